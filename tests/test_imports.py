"""What importing costs, what is public, and which way imports run."""

import ast
import graphlib
import importlib.util
import re

import pytest

import fastauction as fa
from tests.support import ROOT, run_python

PACKAGE = ROOT / "fastauction"


def imports(path):
    """Yield the full name of everything that a file imports."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


# From the bottom up. A part may import from itself and from the layers beneath its own.
LAYERS = [
    ["kernels.lang"],
    ["kernels.base"],
    ["kernels.packing", "kernels.reuse"],
    ["kernels.paper", "kernels.links"],  # The paper's second baseline starts with greedy.
    ["kernels.driver"],
    ["kernels.custom", "kernels.double", "kernels.rounds", "optimum.kernels"],
    ["model"],
    ["engine", "files"],
    ["optimum"],
    ["mechanisms"],
    ["_clearing", "_exchange", "jit"],
    ["auditing", "comparison", "_warmup"],
    ["testing", "sweeps"],
    ["plots"],
    ["study"],
    ["cli"],
    ["__main__"],
]
LEVELS = {part: level for level, parts in enumerate(LAYERS) for part in parts}
OUTSIDE_THE_LAYERS = {"__init__", "_released", "kernels.__init__"}


def part_of(name):
    return max((p for p in LEVELS if f"{name}.".startswith(f"{p}.")), key=len, default=None)


def test_imports_run_downward():
    crossings = set()
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
        if module in OUTSIDE_THE_LAYERS:
            continue
        assert part_of(module), f"{module} belongs to no layer"
        for name in imports(path):
            top, _, inner = name.partition(".")
            if top == "fastauction" and inner != "__version__":
                # The bare package, and its public names, reach everything but the command line.
                crossings.add((module, part_of(module), part_of(inner) or "study"))
    assert len(crossings) > 100
    upward = [c for c in crossings if c[1] != c[2] and LEVELS[c[2]] >= LEVELS[c[1]]]
    assert upward == []


@pytest.mark.parametrize(
    ("files", "forbidden"),
    [
        ("tests/reference/*.py", r"fastauction|tests\.(?!reference)"),
        ("examples/*.py", r"fastauction\.(?!(jit|testing)$)"),
    ],
)
def test_twins_and_examples_keep_out_of_the_private_modules(files, forbidden):
    found = [(path.name, name) for path in ROOT.glob(files) for name in imports(path)]
    assert found
    assert [pair for pair in found if re.match(forbidden, pair[1])] == []


def test_importing_compiles_nothing_and_loads_no_extra():
    source = """
        import sys
        import fastauction as fa

        print("numba" in sys.modules)
        from fastauction.engine.compiling import on_compile

        with on_compile(lambda: print("compiled")):
            from fastauction import *
            from fastauction import jit, testing

            jit.kernel("knapsack"), Scenario().sample(2)
        extras = {"pandas", "pyarrow", "matplotlib", "dask", "hypothesis", "openpyxl", "typer"}
        print(extras & set(sys.modules))
    """
    assert run_python(source).splitlines() == ["False", "set()"]


def test_type_checkers_see_every_public_name():
    names = {name.rpartition(".")[2] for name in imports(PACKAGE / "__init__.py")}
    assert names - {"importlib", "TYPE_CHECKING", "Any", "_released"} == {
        *fa.__all__,
        "jit",
        "testing",
    }
    assert set(fa.__all__) < set(dir(fa))
    with pytest.raises(AttributeError, match="no attribute 'solve'"):
        _ = fa.solve


@pytest.mark.parametrize(
    ("module", "page"), [(fa, "interface"), (fa.testing, "interface"), (fa.jit, "embedding")]
)
def test_every_public_name_is_in_the_manual(module, page):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    assert [name for name in module.__all__ if not re.search(rf"`{name}[`(]", text)] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports for typing and inside functions count too."""
    paths = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    del paths["fastauction"]  # It names every public module, for type checkers.
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)}
        - {module}
        for module, path in paths.items()
    }
    assert sum(len(needed & paths.keys()) for needed in graph.values()) > 1000
    graphlib.TopologicalSorter(graph).prepare()
