"""Numba's cache and flags, tried in new processes on copies of the package."""

import shutil
import textwrap

import pytest

from tests.support import ROOT, run_python

# 2.1 MHz takes 7 channels of 0.3 MHz.
CLEAR = """
    import fastauction as fa
    from fastauction.engine.compiling import on_compile

    with on_compile(lambda: print("compiled")):
        print(fa.clear(fa.Market([2.1], [1], [9], 0.3), "greedy").channels[0])
"""
FASTMATH_CALLER = """
    import re
    import numba, numpy as np
    import fastauction as fa

    clear = fa.jit.kernel("greedy")

    @numba.njit(fastmath=True)
    def simulate(bid, one, whole, payment, workspace):
        return clear(one, bid, one, one, None, 0.0, whole, whole, whole, payment, workspace)

    buffers = np.ones(1), np.ones(1, np.int64), np.ones(1), fa.jit.workspace(1, 1)
    statuses = [simulate(np.array([bid]), *buffers) for bid in (1.0, np.nan)]
    code = simulate.inspect_llvm(simulate.signatures[0])
    print(*statuses, " fdiv " in code, re.findall(r" f(?:add|sub|mul|div|cmp) fast ", code))
"""
CACHED_CALLER = """
    import numba, numpy as np
    import fastauction as fa

    clear, WORDS = fa.jit.kernel("greedy"), fa.jit.workspace_size(1, 1)

    @numba.njit(cache=True)
    def simulate():
        one, whole, granted = np.ones(1), np.ones(1, np.int64), np.ones(1, np.int64)
        buffers = whole, granted, whole, np.ones(1), np.ones(WORDS, np.int64)
        return clear(7 * one, one, 9 * one, one, None, 0.0, *buffers), granted[0]
"""


def copy_package(source, folder, *ignored):
    ignore = shutil.ignore_patterns(*ignored)
    shutil.copytree(source / "fastauction", folder / "fastauction", ignore=ignore)
    return folder


def run_in(folder, source, **environment):
    settings = {"NUMBA_CACHE_DIR": "", "NUMBA_BOUNDSCHECK": "0", "PYTHONPATH": str(folder)}
    return run_python(source, cwd=folder, **settings | environment).splitlines()


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    """A copy whose cache was filled by a user's `fastmath` function, and what that printed."""
    folder = copy_package(ROOT, tmp_path_factory.mktemp("install"), "__pycache__")
    first_clear = "fa.clear(fa.Market([1], [1], [1]), 'greedy')"  # Adds only the batch loop.
    return folder, run_in(folder, FASTMATH_CALLER + "    " + first_clear)


def test_a_first_callers_fastmath_is_not_inherited(install):
    assert install[1] == ["0 6 True []"]


def test_a_new_process_hits_the_cache_from_clear_and_from_jit(install):
    embedded = """
    import numpy as np

    one, whole = np.ones(1), np.ones(1, np.int64)
    with on_compile(lambda: print("compiled")):
        buffers = whole, whole, whole, np.ones(1), fa.jit.workspace(1, 1)
        print(fa.jit.kernel("greedy")(one, one, one, one, None, 0.0, *buffers))
    """
    assert run_in(install[0], CLEAR + embedded) == ["7", "0"]


def test_compiled_callers_hold_the_mechanisms_code_and_need_no_other_file(install, tmp_path):
    folder = copy_package(install[0], tmp_path, "clear_packing_*")
    (folder / "simulator.py").write_text(textwrap.dedent(CACHED_CALLER))
    source = """
        from fastauction.engine.compiling import on_compile
        from simulator import simulate

        with on_compile(lambda: print("compiled")):
            print(simulate())
    """
    assert run_in(folder, source) == ["compiled", "(0, 7)"]
    for file in list(folder.rglob("*.kernel")):
        assert not file.name.startswith("clear_packing_")
        file.unlink()
    assert run_in(folder, source) == ["(0, 7)"]


def test_using_one_mechanism_compiles_no_other(install):
    entries = sorted(path.name.partition(".")[0] for path in install[0].rglob("*.kernel"))
    assert entries == ["clear_greedy_auto", "clear_markets", "clear_packing_greedy_shared"]


def test_a_changed_callee_in_another_file_is_noticed(install, tmp_path):
    folder = copy_package(install[0], tmp_path, "*.pyc")
    assert run_in(folder, CLEAR) == ["7"]
    need = folder / "fastauction" / "kernels" / "base" / "need.py"
    need.write_text(need.read_text().replace("(1 - 1e-12)", "(1 + 1e-12)"))
    assert run_in(folder, CLEAR) == ["compiled", "8"]


def test_bounds_checks_are_not_served_from_an_unchecked_cache(install):
    source = "\n    import os" + CLEAR.replace('print("compiled")', "os._exit(0)")
    assert run_in(install[0], source, NUMBA_BOUNDSCHECK="1") == []
    assert run_in(install[0], source) == ["7"]


def test_ctrl_c_while_compiling_is_raised_and_spoils_nothing(tmp_path):
    source = """
        import os, signal
        import fastauction as fa
        from fastauction.engine.compiling import on_compile

        signal.signal(signal.SIGINT, signal.default_int_handler)
        market = fa.Market([2.1], [1], [9], 0.3)
        try:
            with on_compile(lambda: os.kill(os.getpid(), signal.SIGINT)):
                fa.clear(market, "greedy")
        except KeyboardInterrupt:
            print("interrupted", fa.clear(market, "greedy").channels[0])
    """
    assert run_in(ROOT, source, NUMBA_CACHE_DIR=str(tmp_path)) == ["interrupted 7"]


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # Files stand where the folders would go, because permissions do not stop a superuser.
    folder = copy_package(ROOT, tmp_path, "__pycache__")
    for package in list(folder.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    home = folder / "home"
    home.touch()
    before = set(folder.rglob("*"))
    assert run_in(folder, CLEAR, HOME=str(home), XDG_CACHE_HOME=str(home)) == ["compiled", "7"]
    assert set(folder.rglob("*")) == before


def test_numbas_threading_layer_is_never_started(install):
    source = """
        import fastauction as fa
        from numba.np.ufunc import parallel

        fa.clear_batch(fa.Scenario().sample(20), "greedy", threads=2)
        fa.clear(fa.Scenario(400, 20).market(), "greedy", threads=2)
        print(parallel._is_initialized)
    """
    assert run_in(install[0], source) == ["False"]
