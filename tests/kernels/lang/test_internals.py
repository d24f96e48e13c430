"""Each private part of Numba, taken away."""

import gc
import itertools
import math

import numba
import pytest

from fastauction.kernels.lang import internals
from fastauction.kernels.lang.callees import callee_options
from fastauction.kernels.lang.compiler import _uncollected, kernel
from tests.kernels.lang.toy import CALL, run_toy, write_toy

# Numba needs most of these parts itself, so they are hidden from fastauction's modules alone.
HIDE = """
    from fastauction.kernels.lang import internals

    find, HIDDEN = internals.find, {names!r}
    internals.find = lambda module, name: None if name in HIDDEN else find(module, name)
"""
# A dispatcher that does all that Numba's does, but offers none of the attributes that are hooked.
PLAIN_DISPATCHER = """
    import sys
    from numba.core.registry import CPUDispatcher

    def guard(access):
        def guarded(self, name, *value):
            caller = sys._getframe(1)
            ours = caller.f_globals.get("__name__", "").startswith("fastauction.kernels")
            # Numba's C code has no frame of its own, so see that our code spells the name.
            ours = ours and name in (*caller.f_code.co_names, *caller.f_code.co_consts)
            if ours and name in ("_cache", "_compile_for_args", "get_call_template"):
                raise AttributeError(name)
            return access(self, name, *value)
        return guarded

    CPUDispatcher.__getattribute__ = guard(CPUDispatcher.__getattribute__)
    CPUDispatcher.__setattr__ = guard(CPUDispatcher.__setattr__)
"""
DETAILS = """
from toy.steps import advance
print(len(advance.signatures), "_compile_for_args" in vars(follow), "_nrt" in follow.targetoptions)
"""


def hiding(*names):
    return HIDE.format(names=names)


def suffixes(folder):
    return {path.suffix for path in folder.rglob("*") if path.suffix in (".kernel", ".nbi")}


def test_with_every_hook_a_callee_is_compiled_once_for_all_constants(tmp_path):
    assert run_toy(write_toy(tmp_path), "", CALL + DETAILS)[1:] == ["2", "1", "True", "True"]
    assert suffixes(tmp_path) == {".kernel"}


def test_without_the_dispatchers_hooks_numba_compiles_and_caches_in_its_own_way(tmp_path):
    printed = run_toy(write_toy(tmp_path), PLAIN_DISPATCHER, CALL + DETAILS)
    assert printed == ["compiled", "2", "2", "False", "True"]
    assert (run_toy(tmp_path, PLAIN_DISPATCHER), suffixes(tmp_path)) == (["2"], {".nbi"})
    (tmp_path / "toy" / "limits.py").write_text("STEP = 50\n")
    assert run_toy(tmp_path, PLAIN_DISPATCHER) == ["compiled", "51"]


@pytest.mark.parametrize(
    "name",
    ["CompileResult._reduce", "CompileResult._rebuild", "JITCPUCodegen.magic_tuple", "dumps"],
)
def test_without_a_part_that_the_cache_needs_numbas_own_serves(tmp_path, name):
    assert run_toy(write_toy(tmp_path), hiding(name)) == ["compiled", "2"]
    assert suffixes(tmp_path) == {".nbi"}


def test_without_the_quick_start_and_the_home_folder_cached_code_still_loads(tmp_path):
    run_toy(write_toy(tmp_path))
    assert run_toy(tmp_path, hiding("rtsys.initialize", "user_cache_dir")) == ["2"]


def test_without_private_options_or_hooks_a_real_mechanism_clears(tmp_path):
    source = """
        import fastauction as fa
        from fastauction.kernels.lang.options import jit_options

        print(*sorted(jit_options(from_python=False)))
        print(*fa.clear(fa.Market([2, 2], [5, 3], [3]), "greedy").payment)
    """
    before = hiding("CPUTargetOptions", "JITCodeLibrary") + PLAIN_DISPATCHER
    printed = run_toy(tmp_path, before, source, NUMBA_CACHE_DIR=str(tmp_path))
    assert printed == ["error_model", "fastmath", "nogil", "3.0", "0.0"]


@pytest.mark.parametrize(
    ("version", "missing", "quick"),
    [
        ("0.61.0", None, True),
        ("0.68.2rc1", None, True),
        ("0.99.0", None, False),
        ("0.68.0", "_finalize_dynamic_globals", False),
    ],
)
def test_callees_skip_machine_code_only_on_a_known_numba(monkeypatch, version, missing, quick):
    monkeypatch.setattr(numba, "__version__", version)
    if missing:
        monkeypatch.delattr(numba.core.codegen.CPUCodeLibrary, missing)
    assert ("pipeline_class" in callee_options.__wrapped__()) == quick


def test_a_callee_may_print_and_raise_and_the_collector_is_left_as_it_was(capsys):
    @kernel
    def checked(number):
        if number < 0:
            raise ValueError("negative")
        return number

    @kernel
    def show(number):
        print("number", checked(number))

    call = _uncollected(numba.njit(lambda number: show(number)))
    call(2.5)
    with pytest.raises(ValueError, match="negative"):
        call(-1.0)
    assert (capsys.readouterr().out, gc.isenabled()) == ("number 2.5\n", True)


def test_a_callees_min_and_max_are_pythons():
    def extremes(first, second, whole):
        return min(first, second), max(first, second, whole), min(whole, 2), max(whole, True)

    callee = kernel(extremes)
    call = numba.njit(lambda *numbers: callee(*numbers))
    for numbers in itertools.product(*[[-0.0, 0.0, 1.5, math.nan, math.inf]] * 2, [-3, 7]):
        found, expected = call(*numbers), extremes(*numbers)
        assert [repr(float(each)) for each in found] == [repr(float(each)) for each in expected]
        assert list(map(type, found)) == [float, float, int, int]


def test_a_missing_module_or_attribute_is_not_found():
    assert internals.find("numba.core.gone", "part") is None
    assert internals.find("numba.core.compiler", "CompileResult.gone") is None


def test_a_missing_essential_part_names_the_supported_versions(monkeypatch):
    monkeypatch.delattr(numba.core.cgutils, "create_struct_proxy")
    with pytest.raises(ImportError, match=r"create_struct_proxy.*supports Numba 0\.61 to"):
        internals.require_essentials()


def test_a_command_reports_a_missing_essential_part_in_one_line(tmp_path):
    source = """
        import sys, numba
        from fastauction.cli import main

        del numba.core.base.BaseContext.add_linking_libs
        sys.stderr = sys.stdout
        try:
            main(["warmup", "greedy"])
        except SystemExit as exit:
            print(exit.code)
    """
    printed = " ".join(run_toy(tmp_path, source=source))
    assert printed.startswith("Error: fastauction needs numba.core.base.BaseContext.add_linking")
    assert printed.endswith("or a newer fastauction 2")
