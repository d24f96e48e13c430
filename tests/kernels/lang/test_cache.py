"""A fault of the cache costs a recompile, and nothing else."""

import errno
import importlib
import os
import pickle
import sys
import threading
from pathlib import Path

import numba
import pytest

from fastauction.kernels.lang import cache
from tests.kernels.lang.toy import run_toy, write_toy


def forget_toy():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


@pytest.fixture
def new_entry(tmp_path, monkeypatch):
    """A function that imports the toy afresh and returns its entry, as a new process would."""
    monkeypatch.syspath_prepend(write_toy(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load():
        forget_toy()
        return importlib.import_module("toy.main").follow

    yield load
    forget_toy()


def call(follow, number=1):
    result = follow(number)
    return result, "loaded" if follow.stats.cache_hits else "compiled"


def saved(folder):
    return sorted(path for path in (folder / "cache").rglob("*") if path.is_file())


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


DAMAGE = {
    "empty": lambda data: b"",
    "cut in the checksum": lambda data: data[:10],
    "cut in half": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "one bit": flip_a_bit,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(new_entry, tmp_path, damage):
    new_entry()(1)
    [file] = saved(tmp_path)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [call(new_entry()), call(new_entry())] == [(2, "compiled"), (2, "loaded")]


def test_a_sound_file_that_numba_cannot_use_is_compiled_again(new_entry, tmp_path):
    new_entry()(1)
    [file] = saved(tmp_path)
    cache._write(file, pickle.dumps(((numba.int64,), [()])))
    assert call(new_entry()) == (2, "compiled")


def test_code_under_another_signatures_name_is_never_run(new_entry, tmp_path):
    new_entry()(1), new_entry()(1.5)
    first, second = saved(tmp_path)
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1]), second.write_bytes(contents[0])
    assert [call(new_entry()), call(new_entry(), 1.5)] == [(2, "compiled"), (2.5, "compiled")]


def test_a_save_in_the_middle_of_another_spoils_neither(new_entry, tmp_path, monkeypatch):
    first, same, other = new_entry(), new_entry(), new_entry()
    replace = Path.replace

    def let_the_others_save_first(draft, target):
        monkeypatch.setattr(Path, "replace", replace)
        same.compile((numba.int64,)), other.compile((numba.float64,))
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", let_the_others_save_first)
    first.compile((numba.int64,))
    assert len(saved(tmp_path)) == 2
    assert [call(new_entry()), call(new_entry(), 1.5)] == [(2, "loaded"), (2.5, "loaded")]


def test_processes_that_save_at_the_same_moment_leave_sound_code(tmp_path):
    meet_before_saving = """
        import os, pathlib, time

        def replace(draft, target):
            pathlib.Path(f"waiting-{os.getpid()}").touch()
            for _ in range(6000):
                if len(list(pathlib.Path().glob("waiting-*"))) == 2:
                    return os.replace(draft, target)
                time.sleep(0.01)

        pathlib.Path.replace = replace
        from toy.main import follow
    """
    write_toy(tmp_path)
    savers = [
        threading.Thread(target=run_toy, args=(tmp_path, meet_before_saving, f"follow({number})"))
        for number in (1, 1.5)
    ]
    [saver.start() for saver in savers], [saver.join() for saver in savers]
    check = "print(follow(1.5), len(follow.stats.cache_misses))"
    assert run_toy(tmp_path, "from toy.main import follow; print(follow(1))", check) == [
        "2",
        "2.5",
        "0",
    ]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_keeps_the_result_and_leaves_no_file(new_entry, tmp_path, monkeypatch, code):
    def fill_the_disk(path, data):
        path.write_text("a start")
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    assert call(new_entry()) == (2, "compiled")
    assert saved(tmp_path) == []


def protect(folder, monkeypatch):
    """Refuse new files, though `os.access` allows them. Permissions do not stop a superuser."""
    open_file = os.open

    def refuse(path, flags, *rest, **keywords):
        if flags & os.O_CREAT and folder in Path(path).parents:
            raise PermissionError(errno.EACCES, "Access is denied")
        return open_file(path, flags, *rest, **keywords)

    monkeypatch.setattr(os, "open", refuse)


def test_an_images_read_only_cache_serves_behind_a_writable_folder(
    new_entry, tmp_path, monkeypatch
):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    new_entry()(1)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "fresh"))
    assert call(new_entry()) == (2, "compiled")
    protect(tmp_path / "toy", monkeypatch)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    assert (call(new_entry()), saved(tmp_path)) == ((2, "loaded"), [])


def test_a_cache_serves_where_no_folder_is_writable(new_entry, tmp_path, monkeypatch):
    new_entry()(1)
    protect(Path(tmp_path.anchor), monkeypatch)
    assert [call(new_entry()), call(new_entry(), 1.5)] == [(2, "loaded"), (2.5, "compiled")]


def test_a_read_only_cache_serves_and_new_code_goes_to_the_next_folder(
    new_entry, tmp_path, monkeypatch
):
    new_entry()(1)
    protect(tmp_path / "cache", monkeypatch)
    assert [call(new_entry()), call(new_entry(), 1.5)] == [(2, "loaded"), (2.5, "compiled")]
    assert call(new_entry(), 1.5) == (2.5, "loaded")
    assert len(saved(tmp_path)) == len(list(tmp_path.glob("toy/__pycache__/*.kernel"))) == 1


def test_only_the_last_three_versions_of_an_entry_are_kept(new_entry, tmp_path):
    def at_step(step):
        (tmp_path / "toy" / "limits.py").write_text(f"STEP = {step}\n")
        for file in saved(tmp_path):  # A second passes.
            os.utime(file, (0, file.stat().st_mtime - 1))
        return call(new_entry())

    steps = {1: "compiled", 2: "compiled", 3: "compiled"}
    assert [at_step(step) for step in steps] == [(1 + step, "compiled") for step in steps]
    assert [at_step(1), at_step(4)] == [(2, "loaded"), (5, "compiled")]
    assert len(saved(tmp_path)) == 3
    assert [at_step(1), at_step(2)] == [(2, "loaded"), (3, "compiled")]


def test_a_full_folder_loses_what_was_used_longest_ago(new_entry, tmp_path, monkeypatch):
    folder = tmp_path / "cache" / "fastauction"
    folder.mkdir(parents=True)
    names = ["notes.txt", "gone.0.0.kernel", "killed.0.0.draft.kernel", "recent.0.0.kernel"]
    for used, name in enumerate(names):
        (folder / name).write_bytes(bytes(600_000))
        os.utime(folder / name, (used, used))
    monkeypatch.setattr(cache, "_MOST_BYTES", 1_000_000)
    new_entry()(1)
    assert [path.name.split(".")[0] for path in saved(tmp_path)] == ["follow", "notes", "recent"]


def test_recompile_and_stats_work_as_for_any_numba_function(new_entry, tmp_path):
    follow = new_entry()
    follow(1), follow.recompile()
    assert (sum(follow.stats.cache_misses.values()), follow(1)) == (2, 2)
    assert follow.stats.cache_path == str(tmp_path / "cache" / "fastauction")
