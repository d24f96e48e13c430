"""`warmup` shares its jobs among processes where it can, and does them itself where it cannot."""

import os
import subprocess
import sys
import textwrap

import pytest

import fastauction as fa
from fastauction._warmup.jobs import FEATURES, jobs_for
from tests.kernels.lang.toy import run_toy, write_toy
from tests.support import ROOT, run_python

# Every Python that starts in the folder gets quick jobs in place of the real ones. Each job notes
# the process in which it ran, and whether it had to compile.
TOY_JOBS = """
    import os, pathlib, time
    from fastauction._warmup import processes
    from fastauction.engine.compiling import on_compile
    from toy.main import follow

    role = "helper" if "ROLE" in os.environ else "caller"
    os.environ["ROLE"] = role

    def job(name, number):
        def run():
            with on_compile(lambda: print(role, name, file=open("compiled", "a"), flush=True)):
                follow(number)
            pathlib.Path(f"{role}-{name}").write_text(str(os.getpid()))
            exec(compile(os.environ.get(f"{role}_then".upper(), ""), "then", "exec"))

        return run

    def wait_for(name):
        for _ in range(6000):
            if pathlib.Path(name).exists() and pathlib.Path(name).read_text():
                break
            time.sleep(0.01)

    processes.jobs_for = lambda *order: {"hybrid": job("hybrid", 1), "greedy": job("greedy", 1.5)}
"""
WARMUP = """
import sys, threading
import fastauction as fa
from toy.main import follow

started = []
sys.addaudithook(lambda event, details: event == "subprocess.Popen" and started.append(1))
fa.warmup(threads=2)
print(len(started), len(follow.signatures), threading.active_count())
"""
MEET = "wait_for('helper-greedy')"


@pytest.fixture
def run(tmp_path):
    write_toy(tmp_path)
    (tmp_path / "sitecustomize.py").write_text(textwrap.dedent(TOY_JOBS))

    def run(before="", source=WARMUP, **environment):
        # From a script with no `__main__` guard, which a helper must not run again.
        (tmp_path / "script.py").write_text(textwrap.dedent(before) + textwrap.dedent(source))
        (tmp_path / "compiled").write_text("")
        start = "import runpy; runpy.run_path('script.py', run_name='__main__')"
        search_path = os.pathsep.join(map(str, [tmp_path, ROOT]))
        printed = run_toy(tmp_path, source=start, PYTHONPATH=search_path, **environment)
        return " ".join(printed), sorted((tmp_path / "compiled").read_text().splitlines())

    return run


def test_a_helper_compiles_for_the_caller_and_a_warm_cache_starts_none(run, tmp_path):
    chosen = "import numba; numba.config.CACHE_DIR = 'chosen'\n"
    assert run(chosen, CALLER_THEN=MEET) == ("1 2 1", ["caller hybrid", "helper greedy"])
    assert run(chosen) == ("0 2 1", [])


def test_the_caller_does_the_job_of_a_helper_that_died(run):
    die = "[file.unlink() for file in pathlib.Path().rglob('*.kernel')]; os._exit(1)"
    compiled = ["caller greedy", "caller hybrid", "helper greedy"]
    assert run(CALLER_THEN=MEET, HELPER_THEN=die) == ("1 2 1", compiled)


@pytest.mark.parametrize(
    "obstacle",
    [
        "import sys; sys.frozen = True",
        "import sys; sys.executable = '/opt/simulator'",
        "import os, pathlib; pathlib.Path.mkdir = lambda *_, **__: os.mkdir('')",
    ],
    ids=["frozen", "embedded", "no writable cache"],
)
def test_the_caller_works_alone_where_a_helper_is_of_no_use(run, obstacle):
    assert run(obstacle) == ("0 2 1", ["caller greedy", "caller hybrid"])


def test_ctrl_c_ends_the_helpers(run):
    source = """
        import os, pathlib, threading
        import fastauction as fa

        try:
            fa.warmup(threads=2)
        except KeyboardInterrupt:
            try:
                os.kill(int(pathlib.Path("helper-greedy").read_text()), 0)
            except ProcessLookupError:
                print("gone", threading.active_count())
    """
    interrupt = f"{MEET}; raise KeyboardInterrupt"
    assert run("", source, CALLER_THEN=interrupt, HELPER_THEN="time.sleep(600)")[0] == "gone 1"


def test_the_jobs_follow_from_what_each_mechanism_takes():
    assert list(jobs_for(["greedy", "hybrid", "greedy"], [])) == ["greedy", "hybrid"]
    assert list(jobs_for(["knapsack", "exact"], FEATURES)) == [
        *("knapsack", "exact", "knapsack with asks", "exact with asks", "exact with conflicts"),
        *("exact with links", "knapsack with rounds", "knapsack in jit.kernel"),
    ]
    with pytest.raises(fa.InputError, match="threads"):
        fa.warmup("greedy", threads=0)
    with pytest.raises(fa.InputError, match="unknown feature 'ask'; choose from plain, asks"):
        fa.warmup("greedy", only="ask")


def test_after_the_command_no_kind_of_market_compiles_anything():
    source = """
        import contextlib, itertools, warnings
        import numpy as np
        import fastauction as fa
        from fastauction.engine.compiling import on_compile

        warnings.simplefilter("ignore")
        rng, plain = np.random.default_rng(0), fa.Scenario(30, 9).market()
        strength = rng.uniform(1, 2, (30, 9))
        fields = {
            "ask": [np.arange(9) % 3, np.arange(9) / 2],
            "conflicts": [[(0, 1), (1, 2)]],
            "demand": [plain.demand[:, None] * strength],
            "bid": [plain.bid[:, None] * strength],
            "duration": [rng.integers(1, 4, 30)],
            "occupied": [[(0, 2, 1)]],
        }
        markets = [fa.Market([1] * 5, [1, 2, 3, 4, 5], [1] * 3, ask=[1, 2, 3])]
        for values in itertools.product(*([None, *forms] for forms in fields.values())):
            markets.append(plain.replace(**{f: v for f, v in zip(fields, values) if v is not None}))
        for market, (name, row) in itertools.product(markets, fa.MECHANISMS.items()):
            with on_compile(lambda: print(name, market)):
                if row.takes(market):
                    fa.clear(market, name, time_limit=0.02)
                    fa.clear_batch(fa.Batch([market, markets[0]]), name, "none", time_limit=0.02)
        with on_compile(lambda: print("exact, given time")):
            for market in (plain, plain.replace(bid=fields["bid"][0])):
                fa.clear(market, "exact", time_limit=0.5)
        for market, metric in itertools.product(markets, ["welfare", "gains_from_trade"]):
            with on_compile(lambda: print(metric, market)), contextlib.suppress(fa.InputError):
                fa.upper_bound(market, metric=metric)
        with on_compile(lambda: print("a rule, an exchange or jit")):
            for market in markets[:5]:
                fa.clear(market, lambda market, out: None)
            exchange = fa.Exchange([9], 2)
            exchange.submit([3, 4], [5, 6], duration=2), exchange.step()
            exchange.recall(0, 0, 1, 1), exchange.step(), exchange.outcome()
            for name, row in fa.MECHANISMS.items():
                arrays = np.ones(2), np.ones(2), np.array([1]), np.ones(1), None, 0.0
                outputs = *np.zeros((3, 2), np.int64), np.zeros(2), fa.jit.workspace(2, 1)
                assert not row.compiled or fa.jit.kernel(name)(*arrays, *outputs) == fa.jit.OK
    """
    command = [sys.executable, "-m", "fastauction", "warmup"]
    notes = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr
    assert all(f"{name} is ready" in notes for name in [*fa.MECHANISMS, "upper_bound"])
    assert run_python(source) == ""
