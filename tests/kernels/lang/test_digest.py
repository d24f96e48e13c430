"""What renews cached code and what does not, in a folder, a zip and a frozen program."""

import marshal
import shutil
import zipfile

import pytest

from fastauction.kernels.lang.digest import _readings, source_digest
from tests.kernels.lang.toy import run_toy, write_toy
from tests.support import ROOT

# Imports as PyInstaller's do: bytecode from one archive, under names of files that do not exist.
FROZEN = """
    import importlib.abc, importlib.util, marshal, os, pathlib, sys

    ARCHIVE = marshal.loads(pathlib.Path("archive").read_bytes())

    class Importer(importlib.abc.InspectLoader):
        def find_spec(self, name, path=None, target=None):
            if name in ARCHIVE:
                origin = f"unpacked-{os.getpid()}/{name}.py"
                spec = importlib.util.spec_from_loader(name, self, origin=origin)
                spec.has_location = True
                return spec

        def is_package(self, name):
            return ARCHIVE[name][0]

        def get_code(self, name):
            return ARCHIVE[name][1]

        def get_source(self, name):
            return None

    sys.frozen = True
    sys.meta_path.insert(0, Importer())
"""
FROM_ZIP = "import sys; sys.path.insert(0, 'app.pyz')"


def sources(folder):
    for root, package in ((ROOT, "fastauction"), (folder / "source", "toy")):
        yield from ((path.relative_to(root), path) for path in (root / package).rglob("*.py"))


def as_zip(folder):
    with zipfile.ZipFile(folder / "app.pyz", "w") as archive:
        for name, path in sources(folder):
            archive.write(path, name)
    return FROM_ZIP


def as_frozen(folder):
    archive = {
        ".".join(name.with_suffix("").parts).removesuffix(".__init__"): (
            name.stem == "__init__",
            compile(path.read_bytes(), str(name), "exec"),
        )
        for name, path in sources(folder)
    }
    (folder / "archive").write_bytes(marshal.dumps(archive))
    return FROZEN


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "source").mkdir()
    return write_toy(tmp_path / "source") / "toy"


@pytest.mark.parametrize("pack", [as_zip, as_frozen])
def test_a_packed_program_caches_where_it_is_told_and_notices_a_change(toy, tmp_path, pack):
    def run():
        return run_toy(tmp_path, pack(tmp_path), NUMBA_CACHE_DIR=str(tmp_path / "told"))

    assert run() == ["compiled", "2"]
    (toy / "unrelated.py").write_text("CHANGED = True\n")
    assert run() == ["2"]
    (toy / "limits.py").write_text("STEP = 5\n")
    assert run() == ["compiled", "6"]
    assert {path.parent for path in tmp_path.rglob("*.kernel")} == {tmp_path / "told/fastauction"}


def test_a_zip_uses_the_home_and_does_without_one(toy, tmp_path):
    assert run_toy(tmp_path, as_zip(tmp_path)) == ["compiled", "2"]
    [file] = tmp_path.rglob("*.kernel")
    top = tmp_path / file.relative_to(tmp_path).parts[0]
    shutil.rmtree(top)
    top.touch()  # A file in the folder's place stops even a superuser.
    assert run_toy(tmp_path, FROM_ZIP) == ["compiled", "2"]


def test_an_edit_after_the_import_does_not_give_old_code_a_new_digest(toy):
    edit = """
        import pathlib, toy.steps

        pathlib.Path("toy/limits.py").write_text("STEP = 50")
    """
    assert run_toy(toy.parent, edit) == ["compiled", "2"]
    assert run_toy(toy.parent) == ["compiled", "51"]


@pytest.mark.parametrize(
    "statement",
    [
        "from .limits import STEP",
        "from . import (  # Two (short) names.\n    unrelated,\n    limits as bounds,\n)",
        "import toy.limits",
        "import os, toy.limits as bounds",
        "def later():\n    from toy import limits",
    ],
)
def test_every_form_of_import_is_followed_and_none_is_run(toy, monkeypatch, statement):
    monkeypatch.syspath_prepend(toy.parent)
    (toy / "main.py").write_text(statement)
    digests = set()
    for step in (1, 2):
        (toy / "limits.py").write_text(f"STEP = {step}\nraise SystemExit")
        for name in [name for name in _readings if name.startswith("toy")]:
            del _readings[name]
        digests.add(source_digest("toy.main"))
    assert len(digests - {None}) == 2


def test_a_function_without_a_file_is_compiled_but_not_cached(tmp_path):
    source = """
        from fastauction.kernels.lang.compiler import entry

        print(entry(lambda number: number + 1)(1))
    """
    assert run_toy(tmp_path, source=source, NUMBA_CACHE_DIR=str(tmp_path)) == ["2"]
    assert list(tmp_path.rglob("*.kernel")) == []
