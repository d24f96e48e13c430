import contextlib
import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import fastauction as fa
from fastauction import sweep
from fastauction.sweeps import store

SMALL = {"buyers": 10, "sellers": [2, 3], "runs": 12, "mechanisms": ["greedy", "knapsack"]}
LONG = SMALL | {"runs": 60}


def chunks(folder):
    return sorted(folder.glob("part-*"))


def start(folder, options, prelude=""):
    script = f"from fastauction import sweep\n{prelude}\n"
    script += f"sweep({str(folder)!r}, **{options!r})"
    return subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    def rows(options):
        folder = tmp_path_factory.mktemp("unbroken")
        sweep(folder, **options)
        return pd.read_parquet(folder)

    return rows


@pytest.fixture
def folder(tmp_path):
    sweep(tmp_path / "sweep", chunk_size=5, **SMALL)
    return tmp_path / "sweep"


def test_a_resume_computes_only_what_is_missing_whatever_its_chunk_size(folder, snapshot, unbroken):
    chunks(folder)[1].unlink()
    chunks(folder)[-1].unlink()
    before = snapshot(folder)[1]
    sweep(folder, chunk_size=3, threads=2, **SMALL)
    assert before.items() < snapshot(folder)[1].items()
    assert pd.read_parquet(folder).equals(unbroken(SMALL))


def test_the_same_sweep_spelled_otherwise_changes_nothing(folder, snapshot):
    before = snapshot(folder)
    sweep(folder, payment="critical", demand=[(50.0, 200.0)], reserve=0, **SMALL | {"buyers": [10]})
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"runs": 13},
        {"sellers": [2]},
        {"snr": (100, 201)},
        {"mechanisms": ["greedy"]},
        {"payment": "bid"},
    ],
)
def test_a_different_sweep_is_refused_untouched(folder, snapshot, change):
    chunks(folder)[0].unlink()
    (folder / ".part-000000-000000000000.0a1b.parquet").write_bytes(b"PAR1")
    before = snapshot(folder)
    with pytest.raises(fa.InputError, match=f"different sweep: {next(iter(change))}"):
        sweep(folder, **SMALL | change)
    assert snapshot(folder) == before


@pytest.mark.parametrize("name", ["notes.txt", ".hidden", "part-000000-000000000000.parquet"])
def test_a_foreign_folder_is_refused_untouched(tmp_path, snapshot, name):
    (tmp_path / name).write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(fa.InputError, match="and no sweep"):
        sweep(tmp_path, **SMALL)
    with pytest.raises(fa.InputError, match="is a file"):
        sweep(tmp_path / name, **SMALL)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda manifest: json.dumps(manifest | {"version": 4}), "format version 4"),
        (lambda manifest: json.dumps(manifest | {"chunk_size": -5}), "its chunk_size is -5"),
        (lambda manifest: json.dumps(manifest | {"chunk_size": 4}), "not a chunk of this sweep"),
        (lambda manifest: json.dumps(manifest)[:30], "not valid JSON"),
        (lambda manifest: json.dumps(manifest | {"sweep": {"runs": "9"}}), "its runs is '9'"),
        (lambda manifest: "[]", "not the manifest"),
    ],
)
def test_an_unreadable_manifest_is_refused_untouched(folder, snapshot, edit, message):
    path = folder / "_sweep.json"
    path.write_text(edit(json.loads(path.read_text())))
    before = snapshot(folder)
    with pytest.raises(fa.InputError, match=message):
        sweep(folder, **SMALL)
    assert snapshot(folder) == before


def test_a_chunk_copied_from_another_sweep_is_refused(folder, tmp_path, snapshot):
    sweep(tmp_path / "other", chunk_size=5, seed=1, **SMALL)
    chunks(tmp_path / "other")[2].replace(chunks(folder)[2])
    before = snapshot(folder)
    with pytest.raises(fa.InputError, match=r"000010\.parquet is not a chunk of this sweep"):
        sweep(folder, **SMALL)
    assert snapshot(folder) == before


def test_damaged_chunks_are_computed_again(folder, unbroken):
    cut, emptied, flipped = chunks(folder)[:3]
    cut.write_bytes(cut.read_bytes()[:-100])
    emptied.write_bytes(b"")
    welfare = pd.read_parquet(flipped).welfare.to_numpy()[:1].tobytes()
    flipped.write_bytes(flipped.read_bytes().replace(welfare, welfare[::-1]))
    sweep(folder, **SMALL)
    assert pd.read_parquet(folder).equals(unbroken(SMALL))


def test_kill_9_at_any_moment_loses_nothing(tmp_path, unbroken):
    prelude = (  # However late the kill comes, the sweep will not have finished.
        "import itertools, os, time\n"
        "calls, fsync = itertools.count(), os.fsync\n"
        "os.fsync = lambda file: time.sleep(600) if next(calls) == 40 else fsync(file)"
    )
    with start(tmp_path, LONG | {"chunk_size": 2}, prelude) as process:
        while len(chunks(tmp_path)) < 5 and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    expected = unbroken(LONG)
    partial = pd.read_parquet(tmp_path)
    assert len(partial) < len(expected)
    assert partial.equals(expected[: len(partial)])
    sweep(tmp_path, **LONG)
    assert pd.read_parquet(tmp_path).equals(expected)


@pytest.mark.parametrize("flushes", [0, 3], ids=["manifest", "chunk"])
def test_kill_9_in_the_middle_of_a_write_loses_nothing(tmp_path, unbroken, flushes):
    prelude = (
        "import itertools, os\n"
        "calls = itertools.count()\n"
        "def fsync(file):\n"
        f"    if next(calls) == {flushes}:\n"
        "        os.ftruncate(file, 50)\n"
        "        os.kill(os.getpid(), 9)\n"
        "os.fsync = fsync"
    )
    with start(tmp_path, SMALL | {"chunk_size": 5}, prelude) as process:
        assert process.wait() == -signal.SIGKILL
    assert len(list(tmp_path.glob(".*"))) == 1
    assert len(pd.read_parquet(tmp_path)) == (20 if flushes else 0)
    sweep(tmp_path, **SMALL)
    assert pd.read_parquet(tmp_path).equals(unbroken(SMALL))
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("room", [0, 3], ids=["manifest", "chunk"])
def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, unbroken, room):
    flushed = []

    def fsync(file):
        if len(flushed) == room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        flushed.append(file)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space left") as caught:
            sweep(tmp_path, chunk_size=5, **SMALL)
    assert Path(caught.value.filename).parent == tmp_path
    assert len(list(tmp_path.iterdir())) == room
    sweep(tmp_path, **SMALL)
    assert pd.read_parquet(tmp_path).equals(unbroken(SMALL))


def test_a_write_cut_short_by_the_system_leaves_no_part_of_a_chunk(tmp_path, unbroken):
    expected = unbroken(SMALL)
    prelude = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    with start(tmp_path, SMALL, prelude) as process:
        assert "File too large" in process.communicate()[1]
    assert [path.name for path in tmp_path.iterdir()] == ["_sweep.json"]
    sweep(tmp_path, **SMALL)
    assert pd.read_parquet(tmp_path).equals(expected)


def test_two_processes_on_one_folder_do_no_harm(tmp_path, unbroken):
    expected = unbroken(LONG)
    processes = [start(tmp_path, LONG | {"chunk_size": size}) for size in (2, 3)]
    for process in processes:
        with process:
            assert process.communicate()[1] == ""
        assert process.returncode == 0
    assert pd.read_parquet(tmp_path).equals(expected)


@pytest.mark.parametrize("links", [True, False])
def test_of_two_sweeps_that_find_a_folder_empty_only_one_gets_it(
    tmp_path, monkeypatch, snapshot, links
):
    def no_links(*paths):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    if not links:
        monkeypatch.setattr(os, "link", no_links)
    sweep(tmp_path, **SMALL)
    before = snapshot(tmp_path)[1]
    monkeypatch.setattr(store, "_holds_sweep", lambda folder: False)
    with pytest.raises(fa.InputError, match="different sweep"):
        sweep(tmp_path, seed=1, **SMALL)
    assert snapshot(tmp_path)[1] == before


def test_a_writer_survives_another_finishing_the_sweep_under_it(folder, monkeypatch, unbroken):
    chunks(folder)[0].unlink()
    write_bytes = Path.write_bytes

    def overtaken(path, content):
        monkeypatch.undo()
        write_bytes(path, content)
        sweep(folder, **SMALL)
        assert not path.exists()

    monkeypatch.setattr(Path, "write_bytes", overtaken)
    sweep(folder, **SMALL)
    assert pd.read_parquet(folder).equals(unbroken(SMALL))


@pytest.mark.parametrize("whole", [True, False])
def test_a_chunk_that_another_process_holds_open_is_left_to_it(folder, monkeypatch, whole):
    path = chunks(folder)[0]
    content = path.read_bytes()
    path.unlink()

    def held_open(draft, target):  # As on Windows.
        path.write_bytes(content if whole else b"")
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    monkeypatch.setattr(os, "replace", held_open)
    with contextlib.nullcontext() if whole else pytest.raises(PermissionError):
        assert sweep(folder, **SMALL).runs.tolist() == [12] * 4
