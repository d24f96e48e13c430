"""`warmup` shares its jobs among processes where it can, and does them itself where it cannot."""

import os
import subprocess
import sys
import textwrap

import pytest

import fastauction as fa
from fastauction import _warmup
from tests.kernels.lang.toy import run_toy, write_toy
from tests.support import ROOT, run_python

# Every Python that starts in the folder gets quick jobs in place of the real ones. Each job notes
# the process in which it ran, and whether it had to compile.
TOY_JOBS = """
    import os, pathlib, time
    from fastauction import _warmup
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

    _warmup._jobs = lambda mechanisms: {"hybrid": job("hybrid", 1), "greedy": job("greedy", 1.5)}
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
        "import os; os.access = lambda path, mode: False",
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


def test_names_choose_their_jobs_and_exact_brings_the_mechanisms_it_starts_from():
    assert list(_warmup._jobs(["greedy", "hybrid", "greedy"])) == ["hybrid", "greedy"]
    assert set(_warmup._jobs(["exact"])) >= {"part 1 of exact", "part 3 of exact", "hybrid"}
    assert "greedy" not in _warmup._jobs(["exact"])
    with pytest.raises(fa.InputError, match="threads"):
        fa.warmup("greedy", threads=0)


def test_after_the_command_no_kind_of_market_compiles_anything():
    source = """
        import warnings
        import fastauction as fa
        from fastauction.engine.compiling import on_compile

        warnings.simplefilter("ignore")
        plain = fa.Scenario(30, 4).market()
        for ask in (None, [0, 1, 2, 3]):
            for conflicts in (None, [(0, 1), (1, 2)]):
                market = plain.replace(ask=ask, conflicts=conflicts)
                for name in fa.MECHANISMS:
                    with on_compile(lambda: print(name, ask, conflicts)):
                        fa.clear(market, name, time_limit=0.2)
                        fa.clear_batch(fa.Batch([market]), name, "none", time_limit=0.2)
                with on_compile(lambda: print("upper_bound", ask, conflicts)):
                    fa.upper_bound(market)
    """
    command = [sys.executable, "-m", "fastauction", "warmup"]
    notes = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr
    assert all(f"{name} is ready" in notes for name in [*fa.MECHANISMS, "upper_bound"])
    assert run_python(source) == ""
