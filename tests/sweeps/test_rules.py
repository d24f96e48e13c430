"""Users' own mechanisms in sweeps and comparisons."""

import sys

import pandas as pd
import pytest
from distributed import Client

import fastauction as fa
from fastauction.mechanisms.loading import load_object
from tests.sweeps.test_cluster import local_cluster
from tests.sweeps.test_fingerprint import defined

# As a script or a notebook holds it: in no module that a worker could import.
SCRIPT = """
import numba
import numpy as np
import fastauction as fa
from fastauction import jit

POWER = 1.0

def first_fit(market, out):
    free = market.channels.copy()
    for j in np.argsort(-market.bid / market.demand**POWER, kind="mergesort"):
        for i in range(len(free)):
            need = jit.need(market, j, i)
            if need <= free[i]:
                out.seller[j], free[i] = i, free[i] - need
                break

compiled = fa.mechanism(monotone=True, name="compiled")(numba.njit(first_fit))
plain = fa.mechanism(monotone=True, name="plain")(first_fit)

def whole_outcome(market):
    return fa.clear(market, "greedy")

def draw(rng, sellers):
    demand = rng.integers(1, 6, 6)
    return fa.Market(demand, demand * rng.lognormal(size=6), rng.integers(3, 8, sellers))
"""


def options(names, rules=("compiled", "plain", "whole_outcome")):
    mechanisms = [*(names[name] for name in rules), "greedy"]
    return {"scenario": names["draw"], "sellers": [1, 2], "runs": 6, "mechanisms": mechanisms}


@pytest.fixture(scope="module")
def script():
    return defined(SCRIPT)


@pytest.fixture(scope="module")
def expected(script, tmp_path_factory):
    folder = tmp_path_factory.mktemp("rules")
    fa.sweep(folder, threads=1, **options(script))
    return pd.read_parquet(folder)


@pytest.fixture(scope="module")
def client():
    with local_cluster(1) as workers, Client(workers, set_as_default=False) as connected:
        yield connected


def test_every_kind_of_rule_gets_its_rows(expected):
    assert expected.mechanism[:4].tolist() == ["compiled", "plain", "whole_outcome", "greedy"]
    for metric in ("welfare", "revenue", "utilisation"):
        *own, greedy = expected[metric].to_numpy().reshape(-1, 4).T
        assert greedy.sum() > 0
        assert all(values == pytest.approx(greedy, rel=1e-7) for values in own)


def test_threads_and_a_cluster_give_the_same_rows(script, expected, client, tmp_path):
    fa.sweep(tmp_path / "threads", threads=2, chunk_size=4, **options(script))
    fa.sweep(tmp_path / "cluster", client=client, chunk_size=2, **options(script))
    for name in ("threads", "cluster"):
        assert pd.read_parquet(tmp_path / name).equals(expected)


def test_a_users_files_reach_workers_that_do_not_have_them(expected, client, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "my_rules.py").write_text(SCRIPT)
    (tmp_path / "study.py").write_text(
        "import my_rules\nfrom my_rules import plain\n"
        "def draw(rng, sellers): return my_rules.draw(rng, sellers)"
    )
    names = {name: load_object(f"{tmp_path / 'study.py'}:{name}") for name in ("draw", "plain")}
    fa.sweep(tmp_path / "out", client=client, **options(names, ["plain"]))
    same = expected[expected.mechanism.isin(["plain", "greedy"])].reset_index(drop=True)
    rows = pd.read_parquet(tmp_path / "out")
    assert rows.drop(columns="scenario").equals(same.drop(columns="scenario"))


def test_cached_helpers_reach_the_workers_and_a_hidden_change_is_found_there(client, tmp_path):
    (tmp_path / "scale").write_text("1")
    names = defined(f"""
        import functools, pathlib
        import fastauction as fa

        @functools.lru_cache
        def factorial(n):
            return n * factorial(n - 1) if n else 1

        class Band:
            @functools.cached_property
            def channels(self):
                return [4]

        def draw(rng):
            scale = float(pathlib.Path({str(tmp_path / "scale")!r}).read_text())
            return fa.Market([1], [scale * factorial(4)], Band().channels)
    """)
    sweep = {"scenario": names["draw"], "mechanisms": "greedy", "runs": 2, "client": client}
    for _ in range(2):
        assert fa.sweep(tmp_path / "out", **sweep).welfare.tolist() == [24]
    (tmp_path / "scale").write_text("2")
    with pytest.raises(fa.InputError, match="welfare 24 there and 48 here"):
        fa.sweep(tmp_path / "out", **sweep)


def test_what_only_a_worker_has_compiled_counts_as_compiled(client, tmp_path):
    names = defined("""
        import numba
        import fastauction as fa

        SCALE = 2
        scale = numba.njit(lambda: SCALE)
        metrics = {"scale": lambda outcome: scale()}
    """)
    sweep = {"mechanisms": "greedy", "runs": 1, "metrics": names["metrics"], "client": client}
    assert fa.sweep(tmp_path / "first", **sweep).scale[0] == 2
    assert not names["scale"].overloads
    names["SCALE"] = 3
    with pytest.raises(fa.InputError, match="keeps the old value"):
        fa.sweep(tmp_path / "second", **sweep)


def test_a_worker_runs_plain_rules_and_metrics_on_one_thread_at_a_time(tmp_path):
    names = defined("""
        import time
        running = []

        def alone(_):
            running.append(None)
            time.sleep(0.01)
            others = len(running) - 1
            running.pop()
            return others

        def rule(market):
            return [0], [alone(market)]
    """)
    sweep = {"buyers": 1, "sellers": 1, "demand": 50, "runs": 16, "chunk_size": 1}
    sweep |= {"mechanisms": names["rule"], "metrics": {"others": names["alone"]}}
    workers = local_cluster(1, threads=4, processes=False, protocol="tcp")
    with workers, Client(workers, set_as_default=False) as client:
        summary = fa.sweep(tmp_path, client=client, **sweep)
    assert summary[["revenue", "others"]].to_numpy().tolist() == [[0, 0]]


def test_what_cannot_be_sent_to_a_worker_is_named(client, tmp_path):
    names = defined("import threading\nLOCK = threading.Lock()\ndef rule(market): return LOCK")
    with pytest.raises(fa.InputError, match=r"cannot be sent to Dask's workers: .*lock"):
        fa.sweep(tmp_path, mechanisms=names["rule"], client=client)
    assert not list(tmp_path.iterdir())


def test_a_cluster_warns_too_of_a_mechanism_that_reuses_nothing(client, tmp_path):
    towns = {"buyers": 5, "sellers": 1, "distance": 50, "runs": 4, "chunk_size": 2}
    with pytest.warns(UserWarning, match="knapsack does not reuse channels") as caught:
        fa.sweep(tmp_path, mechanisms="knapsack", client=client, **towns)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("rule", ["compiled", "plain"])
def test_the_same_rule_resumes_and_a_changed_one_is_refused(script, tmp_path, snapshot, rule):
    summary = fa.sweep(tmp_path, **options(script, [rule]))
    before = snapshot(tmp_path)
    assert fa.sweep(tmp_path, **options(defined(SCRIPT, cells=True), [rule])).equals(summary)
    with pytest.raises(fa.InputError, match=f"the rule {rule} has changed"):
        fa.sweep(tmp_path, **options(defined(SCRIPT.replace("= 1.0", "= 0.5")), [rule]))
    assert snapshot(tmp_path) == before


def test_a_rule_that_takes_a_built_in_name_is_not_mistaken_for_it(script, tmp_path):
    impostor = fa.mechanism(monotone=True, name="greedy")(script["first_fit"])
    small = {"buyers": 3, "sellers": 1, "runs": 2}
    for run in (fa.compare, lambda _, mechanisms: fa.sweep(tmp_path, mechanisms=mechanisms)):
        with pytest.raises(fa.InputError, match="two different mechanisms are named greedy"):
            run(fa.Market([1], [1], [1]), [impostor, "greedy"])
    fa.sweep(tmp_path, mechanisms="greedy", **small)
    with pytest.raises(fa.InputError, match="different sweep"):
        fa.sweep(tmp_path, mechanisms=impostor, **small)


@pytest.mark.parametrize("on_cluster", [False, True])
@pytest.mark.parametrize("fault", ["out.seller[:] = 0", "1 / 0"])
def test_a_fault_in_a_rule_names_the_run_and_the_point(client, tmp_path, fault, on_cluster):
    names = defined(f"""
        import fastauction as fa

        def draw(rng, size):
            return fa.Market([size] * 2, [1 + rng.bit_generator.seed_seq.spawn_key[0]] * 2, [size])

        @fa.mechanism(payment="bid")
        def fragile(market, out):
            if market.bid[0] == 6:
                {fault}
    """)
    sweep = {"scenario": names["draw"], "size": 2, "runs": 8, "chunk_size": 4}
    with pytest.raises(ValueError, match="run 5 at size=2"):
        fa.sweep(
            tmp_path, mechanisms=names["fragile"], client=client if on_cluster else None, **sweep
        )


def test_compare_takes_rules_beside_names(script):
    batch = fa.Scenario(8, 2, width=12).sample(4)
    frame = fa.compare(batch, options(script)["mechanisms"])
    assert frame.truthful.tolist() == [False, False, False, True]
    assert frame.revenue.tolist() == pytest.approx([frame.revenue[3]] * 4, rel=1e-7)
