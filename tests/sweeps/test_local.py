import math
import threading

import pandas as pd
import pytest

import fastauction as fa
from fastauction.sweeps import local
from fastauction.sweeps.chunks import Recipe
from fastauction.sweeps.store import Store
from tests.support import run_python

OPTIONS = {"buyers": 9, "sellers": 2, "runs": 6, "chunk_size": 2, "mechanisms": "greedy"}


def test_drawing_clearing_and_writing_go_on_at_the_same_time(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "BRIEF_SECONDS", 0)
    all_three = threading.Barrier(3, timeout=60)

    def meeting(owner, step, start):
        original = getattr(owner, step)

        def wait_first(self, chunk, *arguments):
            if chunk.start == start:
                all_three.wait()
            return original(self, chunk, *arguments)

        monkeypatch.setattr(owner, step, wait_first)

    meeting(Store, "write", 0), meeting(Recipe, "clear", 2), meeting(Recipe, "draw", 4)
    fa.sweep(tmp_path, threads=2, **OPTIONS)
    assert pd.read_parquet(tmp_path).run.tolist() == list(range(6))


def test_each_thread_takes_whole_chunks_once_a_point_has_proved_brief(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "BRIEF_SECONDS", math.inf)
    both, compute, whole = threading.Barrier(2, timeout=60), Recipe.compute, []

    def together(recipe, chunk):
        whole.append((chunk.number, chunk.start))
        both.wait()
        return compute(recipe, chunk)

    options = OPTIONS | {"sellers": [2, 3], "runs": 8}
    fa.sweep(tmp_path / "one", threads=1, **options)
    monkeypatch.setattr(Recipe, "compute", together)
    fa.sweep(tmp_path / "two", threads=2, **options)
    assert sorted(whole) == [(0, 4), (0, 6), (1, 4), (1, 6)]
    assert pd.read_parquet(tmp_path / "two").equals(pd.read_parquet(tmp_path / "one"))


@pytest.mark.parametrize("brief", [0, math.inf])
@pytest.mark.parametrize("step", ["draw", "clear"])
def test_an_interruption_keeps_what_was_cleared_and_leaves_no_thread(
    tmp_path, monkeypatch, step, brief
):
    monkeypatch.setattr(local, "BRIEF_SECONDS", brief)
    original = getattr(Recipe, step)

    def interrupted(recipe, chunk, *arguments):
        if chunk.start == 4:
            raise KeyboardInterrupt
        return original(recipe, chunk, *arguments)

    monkeypatch.setattr(Recipe, step, interrupted)
    with pytest.raises(KeyboardInterrupt):
        fa.sweep(tmp_path, threads=2, **OPTIONS)
    assert pd.read_parquet(tmp_path).run.tolist() == list(range(4))
    assert not [each for each in threading.enumerate() if each.name.startswith("fastauction_")]


def test_a_sweep_runs_on_a_thread_that_outlives_the_main_one(tmp_path):
    source = f"""
        import threading
        import fastauction as fa

        def late():
            threading.main_thread().join()
            print(len(fa.sweep({str(tmp_path / "late")!r}, threads=2, **{OPTIONS})))

        fa.sweep({str(tmp_path / "early")!r}, **{OPTIONS})
        threading.Thread(target=late).start()
    """
    assert run_python(source) == "1"
