"""Programs written against release d4478f0 still run, and what it stored still opens."""

import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import fastauction as fa
from tests.released import samples
from tests.support import run_python

FOLDER = Path(__file__).with_name("d4478f0")


def pinned(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(("name", "rule"), samples.PAIRS)
def test_outcomes(name, rule):
    for size, batch in samples.batches().items():
        found = samples.fingerprint(fa.clear_batch(batch, name, rule))
        expected = pinned("outcomes")[f"{size} {name} {rule}"]
        assert found["blocks"] == expected["blocks"]
        assert found["sums"] == pytest.approx(expected["sums"], rel=1e-12)


def test_optima():
    best = fa.clear_batch(samples.batches()["small"], "exact")
    assert best.welfare == pytest.approx(pinned("outcomes")["small exact"]["welfare"], rel=1e-9)


def test_a_scenario_draws_the_same_markets():
    bids = samples.objects()["Scenario"].sample(2, seed=5, start=3).bid
    assert bids == pytest.approx(pinned("outcomes")["scenario"], rel=1e-14)


def test_every_call_still_binds_as_it_did():
    now = samples.signatures()
    for name, old in pinned("signatures").items():
        if not isinstance(old, list):
            assert now[name] == old, name
            continue
        positional = [parameter for parameter in old if "POSITIONAL" in parameter[1]]
        assert now[name][: len(positional)] == positional, name
        assert [parameter for parameter in old if parameter not in now[name]] == [], name
        added = [parameter for parameter in now[name] if parameter not in old]
        assert all(default or "VAR" in kind for _, kind, default in added), name


def test_every_command_keeps_its_options():
    now = samples.flags()
    for command, flags in pinned("flags").items():
        assert set(flags) <= set(now[command]), command


def contents(value):
    """What an object holds, in a form that compares by value."""
    if isinstance(value, Exception):
        return value.args, vars(value)
    if isinstance(value, fa.AuditReport):
        return value.outcome, value.trials, value.gain.tolist(), value.lies, value.reversals
    return value


def test_a_pickle_of_every_public_class_opens_whole():
    stored, fresh = pickle.loads((FOLDER / "objects.pickle").read_bytes()), samples.objects()
    released = [name for name in pinned("signatures") if "." not in name]
    assert set(stored) == {name for name in released if inspect.isclass(getattr(fa, name))}
    for name, value in stored.items():
        assert type(value) is getattr(fa, name)
        assert contents(value) == contents(fresh[name]), name
        assert contents(pickle.loads(pickle.dumps(value))) == contents(value), name
        assert repr(value) == repr(fresh[name])
    assert fa.clear(stored["Market"].replace(reserve=0.5), "greedy") == stored["Outcome"]
    assert fa.clear_batch(stored["Batch"][:], "greedy") == stored["BatchOutcome"]
    assert stored["BatchOutcome"][0] == stored["Outcome"]
    assert stored["Scenario"].sample(2) == fresh["Scenario"].sample(2)
    assert not stored["Market"].bid.flags.writeable
    fa.verify(stored["Batch"], stored["BatchOutcome"])


def test_pickles_open_before_fastauction_is_imported():
    source = f"""
        import pathlib, pickle
        print(len(pickle.loads(pathlib.Path({str(FOLDER / "objects.pickle")!r}).read_bytes())))
    """
    assert run_python(source) == "12"


@pytest.mark.parametrize("files", samples.FILES, ids=lambda files: files[0])
@pytest.mark.parametrize("name", ["market", "batch", "named"])
def test_stored_markets_read_back_equal(name, files):
    found = fa.read_market(*(FOLDER / f"{name}-{file}" for file in files))
    assert found == samples.stored_markets()[name]
    assert np.array_equal(found.bid, samples.stored_markets()[name].bid)


@pytest.mark.parametrize("files", [samples.FILES[0], samples.FILES[1], samples.FILES[3]])
@pytest.mark.parametrize("name", ["market", "batch", "named"])
def test_text_files_are_written_byte_for_byte_as_they_were(name, files, tmp_path):
    fa.write_market(samples.stored_markets()[name], *(tmp_path / file for file in files))
    for file in files:
        assert (tmp_path / file).read_bytes() == (FOLDER / f"{name}-{file}").read_bytes()
