"""Starting another Python that imports what this one does.

Unlike `multiprocessing`, this never runs the caller's script again, so it needs no `__main__` guard
and works in a notebook.
"""

import os
import subprocess
import sys


def start_python(*arguments: str, **environment: str) -> subprocess.Popen[bytes]:
    """Start Python with pipes for its input and output. Raise OSError if there is none to start."""
    # In a frozen program, or one that embeds Python, `sys.executable` is the program itself.
    name = os.path.basename(sys.executable or "").lower()
    if getattr(sys, "frozen", False) or not name.startswith("python"):
        raise OSError("there is no Python interpreter to start")
    search_path = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment | {"PYTHONPATH": search_path},
        start_new_session=True,  # Ctrl-C is for the caller to handle.
    )
