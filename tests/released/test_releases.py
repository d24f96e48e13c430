"""Programs written against a release still run, and what it stored still opens."""

import functools
import inspect
import io
import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest

import fastauction as fa
from tests.released import recording, samples_6c924c5, samples_d4478f0
from tests.support import run_python

HERE = Path(__file__).parent
SAMPLES = {"d4478f0": samples_d4478f0, "6c924c5": samples_6c924c5}

every_release = pytest.mark.parametrize("release", SAMPLES)


def each(items_of):
    """Return the release beside each of the items of its samples."""
    return [(release, item) for release, samples in SAMPLES.items() for item in items_of(samples)]


@functools.cache
def pinned(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text(encoding="utf-8"))


@functools.cache
def cases(release):
    return list(SAMPLES[release].cases())


def name_of(mechanism):
    return getattr(mechanism, "name", mechanism)


@pytest.mark.parametrize(
    ("release", "name"), each(lambda samples: sorted({name_of(c[2]) for c in samples.cases()}))
)
def test_outcomes(release, name):
    for case, batch, mechanism, rule in cases(release):
        if name_of(mechanism) == name:
            found = recording.cleared(batch, mechanism, rule)
            expected = pinned(release, "outcomes")[case]
            close = pytest.approx(expected["sums"], rel=1e-9 if name == "exact" else 1e-12)
            assert {key: found[key] for key in expected} == expected | {"sums": close}, case


def test_the_first_release_s_optima():
    best = fa.clear_batch(samples_d4478f0.batches()["small"], "exact")
    expected = pinned("d4478f0", "outcomes")["small exact"]["welfare"]
    assert best.welfare == pytest.approx(expected, rel=1e-9)


def test_a_scenario_draws_the_same_markets():
    bids = samples_d4478f0.objects()["Scenario"].sample(2, seed=5, start=3).bid
    assert bids == pytest.approx(pinned("d4478f0", "outcomes")["scenario"], rel=1e-14)


@every_release
def test_every_call_still_binds_as_it_did(release):
    now = recording.signatures()
    for name, old in pinned(release, "signatures").items():
        if not isinstance(old, list):
            assert now[name] == old, name
            continue
        positional = [parameter for parameter in old if "POSITIONAL" in parameter[1]]
        assert now[name][: len(positional)] == positional, name
        assert [parameter for parameter in old if parameter not in now[name]] == [], name
        added = [parameter for parameter in now[name] if parameter not in old]
        assert all(default or "VAR" in kind for _, kind, default in added), name


@every_release
def test_every_command_keeps_its_options(release):
    now = recording.flags()
    for command, flags in pinned(release, "flags").items():
        assert set(flags) <= set(now[command]), command


def assert_kept(found, old, place):
    """Objects may gain keys. Times vary, and a last digit may differ between processors."""
    if isinstance(old, dict):
        for key in old.keys() - {"seconds"}:
            assert_kept(found[key], old[key], (*place, key))
    elif isinstance(old, list):
        for index, pair in enumerate(zip(found, old, strict=True)):
            assert_kept(*pair, (*place, index))
    else:
        assert found == (pytest.approx(old, rel=1e-9) if isinstance(old, float) else old), place


@pytest.mark.parametrize(("release", "command"), each(lambda s: getattr(s, "COMMANDS", ())))
def test_commands_print_what_they_did(release, command):
    texts = recording.printed(command, HERE / release), pinned(release, "printed")[command]
    if command.endswith("json"):
        assert_kept(*map(json.loads, texts), ())
    elif command.startswith("compare"):
        assert texts[0].splitlines()[0] == texts[1].splitlines()[0]
        found, old = (pd.read_csv(io.StringIO(text)).drop(columns="seconds") for text in texts)
        pd.testing.assert_frame_equal(found, old, rtol=1e-9, atol=1e-9)
    else:
        assert texts[0] == texts[1]


def contents(value):
    """What an object holds, in a form that compares by value."""
    if isinstance(value, Exception):
        return value.args, vars(value)
    if isinstance(value, fa.AuditReport):
        return value.outcome, value.trials, value.gain.tolist(), value.lies, value.reversals
    if isinstance(value, fa.BatchAuditReport):
        return value.batch, [contents(report) for report in value]
    return value


def unpickled(release):
    return pickle.loads((HERE / release / "objects.pickle").read_bytes())


@every_release
def test_a_pickle_of_every_public_class_opens_whole(release):
    stored, fresh = unpickled(release), SAMPLES[release].objects()
    released = [name for name in pinned(release, "signatures") if "." not in name]
    for name in released:
        if inspect.isclass(getattr(fa, name)):
            assert type(stored[name]) is getattr(fa, name)
    for name, value in stored.items():
        assert contents(value) == contents(fresh[name]), name
        for original in (fresh[name], value):
            assert contents(pickle.loads(pickle.dumps(original))) == contents(value), name
        assert repr(value) == repr(fresh[name])
    assert fa.clear(stored["Market"].replace(reserve=0.5), "greedy") == stored["Outcome"]
    assert fa.clear_batch(stored["Batch"][:], "greedy") == stored["BatchOutcome"]
    assert list(stored["Batch"]) == list(fresh["Batch"])
    assert stored["BatchOutcome"][0] == stored["Outcome"]
    assert stored["BatchOutcome"].to_frame().equals(fresh["BatchOutcome"].to_frame())
    assert stored["Scenario"].sample(2) == fresh["Scenario"].sample(2)
    assert not stored["Market"].bid.flags.writeable
    fa.verify(stored["Batch"], stored["BatchOutcome"])


def test_pickled_mechanisms_still_clear():
    stored, market = unpickled("6c924c5"), samples_d4478f0.named_market()
    for mechanism in stored["every mechanism"]:
        assert fa.clear(market, mechanism).welfare == fa.clear(market, mechanism.name).welfare
    assert fa.clear(stored["Market"], stored["own mechanisms"][0]) == stored["own outcome"]
    whole = fa.clear(stored["Market"], stored["own mechanisms"][1])
    assert whole.payment.tolist() == stored["Outcome"].payment.tolist()


@every_release
def test_pickles_open_before_fastauction_is_imported(release):
    path = str(HERE / release / "objects.pickle")
    source = f"""
        import pathlib, pickle
        print(len(pickle.loads(pathlib.Path({path!r}).read_bytes())))
    """
    assert run_python(source) == str(len(unpickled(release)))


@pytest.mark.parametrize("files", recording.FILES, ids=lambda files: files[0])
@pytest.mark.parametrize(("release", "name"), each(lambda samples: samples.stored_markets()))
def test_stored_markets_read_back_equal_and_text_is_written_as_it_was(
    release, name, files, tmp_path
):
    content = SAMPLES[release].stored_markets()[name]
    stored = [HERE / release / f"{name}-{file}" for file in files]
    assert fa.read_market(*stored) == content
    if stored[0].suffix in (".csv", ".tsv", ".json"):
        fa.write_market(content, *(tmp_path / file for file in files))
        assert [(tmp_path / file).read_bytes() for file in files] == [*map(Path.read_bytes, stored)]


# The generator holds a Market, whose fingerprint changes as markets gain fields.
@pytest.mark.filterwarnings("ignore:draw differs from the generator")
@pytest.mark.parametrize(("release", "name"), each(lambda s: getattr(s, "SWEEPS", ())))
def test_a_stored_sweep_resumes_to_the_rows_and_summary_that_it_had(release, name, tmp_path):
    stored, arguments = HERE / release / name, SAMPLES[release].SWEEPS[name]
    folder = shutil.copytree(stored, tmp_path / name)
    for chunk in sorted(folder.glob("part-*"))[1:4]:
        chunk.unlink()
    summary = fa.sweep(folder, **arguments)
    tables = [
        (pd.read_parquet(folder), pd.read_parquet(stored)),
        (pd.read_csv(io.StringIO(summary.to_csv())), pd.read_csv(stored.with_suffix(".csv"))),
    ]
    for found, old in tables:
        assert list(found) == list(old)
        kept = [name for name in old if "_bound" not in name]  # A later bound may be tighter.
        pd.testing.assert_frame_equal(found[kept], old[kept], rtol=1e-9, atol=1e-9)
    for row in pd.read_parquet(stored).query("mechanism in ['greedy', 'refill']").itertuples():
        market = fa.sweep_market(row, arguments.get("scenario"))
        assert fa.clear(market, row.mechanism).welfare == pytest.approx(row.welfare, rel=1e-12)
