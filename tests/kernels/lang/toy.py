"""A package with one tiny entry, which compiles in a moment, and ways to run it."""

import textwrap

from tests.support import ROOT, run_python

FILES = {
    "__init__.py": "",
    "limits.py": "STEP = 1\n",
    "unrelated.py": "",
    "steps.py": """
        from fastauction.kernels.lang.compiler import kernel

        from . import limits

        @kernel
        def advance(number, times):
            return number + times * limits.STEP
    """,
    "main.py": """
        from fastauction.kernels.lang.compiler import entry
        from toy.steps import advance

        @entry
        def follow(number):
            return advance(advance(number, 0), 1)
    """,
}
CALL = """
from fastauction.engine.compiling import on_compile
from toy.main import follow

with on_compile(lambda: print("compiled")):
    print(follow(1))
"""


def write_toy(folder):
    (folder / "toy").mkdir()
    for name, source in FILES.items():
        (folder / "toy" / name).write_text(textwrap.dedent(source))
    return folder


def run_toy(folder, before="", source=CALL, **environment):
    """Run `before` and then `source` in a new process that has `folder` as its home."""
    settings = {
        "PYTHONPATH": str(ROOT),
        "NUMBA_CACHE_DIR": "",
        "HOME": str(folder),
        "XDG_CACHE_HOME": str(folder / ".cache"),
    }
    program = "\n".join(map(textwrap.dedent, [before, source]))
    return run_python(program, cwd=folder, **settings | environment).split()
