"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, and give the compiled results."""

import pickle
from functools import partial

import numpy as np
import pytest

import fastauction as fa
from tests.kernels.double.exchanges import SHAPES, exchanges, unit_exchanges
from tests.support import ONE_SIDED, run_python

pytestmark = pytest.mark.filterwarnings("ignore::fastauction.NoReuseWarning")

EVALUATE = """
    import pathlib, pickle, warnings
    import fastauction as fa

    warnings.simplefilter("error", RuntimeWarning)
    file = pathlib.Path({file!r})
    file.write_bytes(pickle.dumps([call() for call in pickle.loads(file.read_bytes())]))
"""


def without_jit(calls, folder):
    file = folder / "calls.pickle"
    file.write_bytes(pickle.dumps(calls))
    run_python(EVALUATE.format(file=str(file)), NUMBA_DISABLE_JIT="1")
    return pickle.loads(file.read_bytes())


def market(seed, most_buyers, extras):
    """Masks, reserves, ties, bids of 0, and sellers with few or with hundreds of channels."""
    rng = np.random.default_rng(seed)
    buyers = most_buyers if seed % 10 == 9 else rng.integers(1, min(most_buyers, 25))
    sellers, scale = rng.integers(1, 6), 50 if seed % 3 == 2 else 1
    bid = rng.uniform(0, 9, buyers).round(0 if seed % 4 == 0 else 6)
    pairs = np.argwhere(np.triu(rng.random((buyers, buyers)) < 0.4, 1))
    return fa.Market(
        demand=rng.uniform(0.5, 8, buyers) * scale,
        bid=bid * scale * (rng.random(buyers) > 0.1),
        channels=rng.integers(0, 12 * scale, sellers),
        width=rng.choice([0.5, 1, 2], sellers),
        eligible=rng.random((buyers, sellers)) < 0.6 if seed % 2 else None,
        reserve=0.2 * (seed % 5 == 0),
        ask=rng.choice([0, 0.5, 1], sellers) if extras and seed % 7 < 2 else None,
        conflicts=pairs if extras and seed % 7 in (1, 2, 3) else None,
    )


@pytest.mark.parametrize("name", ONE_SIDED)
def test_every_mechanism(name, tmp_path):
    if fa.MECHANISMS[name].compiled:
        batch = fa.Batch([market(seed, 70, extras=seed >= 30) for seed in range(50)])
        calls = [partial(fa.clear_batch, batch, name, rule) for rule in ("auto", "vickrey")]
        for found, call in zip(without_jit(calls, tmp_path), calls, strict=True):
            assert found == call()
    else:
        # Of several optima the search may find any, so only the welfare has to agree.
        markets = [market(seed, 7 if seed > 9 else 22, extras=seed > 9) for seed in range(17)]
        call = partial(fa.clear_batch, fa.Batch(markets), name, "none", time_limit=300)
        [found] = without_jit([call], tmp_path)
        assert found.optimal.all()
        assert found.welfare == pytest.approx(call().welfare, rel=1e-9)


def test_the_two_sided_mechanisms(tmp_path):
    any_shape = fa.Batch([market for shape in SHAPES for market in exchanges(0, 8, shape)])
    calls = [
        partial(fa.clear_batch, any_shape, "double"),
        partial(fa.clear_batch, fa.Batch(list(unit_exchanges(0, 20))), "mcafee"),
        partial(fa.clear_batch, any_shape[:4], "double-exact", time_limit=300),
    ]
    *found, exact = without_jit(calls, tmp_path)
    assert found == [call() for call in calls[:2]]
    assert exact.gains_from_trade == pytest.approx(calls[2]().gains_from_trade, rel=1e-9)


def test_the_upper_bound(tmp_path):
    batch = fa.Batch([market(seed, 12, extras=False) for seed in range(6)])
    [found] = without_jit([partial(fa.upper_bound, batch)], tmp_path)
    assert found == pytest.approx(fa.upper_bound(batch), rel=1e-6)


def test_spans_of_narrow_integers_read_as_int64_and_wrap_when_written():
    source = """
        import numpy as np
        from fastauction.kernels.lang.compiler import entry
        from fastauction.kernels.lang.span import part, span_of, take

        @entry
        def calculate(memory, divisor):
            small = part(take(span_of(memory), 4, np.uint8), 1, 2)
            small[0], small[1] = 200, 300
            return small[0] + small[0], small[1] - small[0], small[0] / span_of(divisor)[0]

        print(*calculate(np.array([1, 0, 0]), np.zeros(1)))
    """
    printed = [
        run_python(source, NUMBA_DISABLE_JIT=off, PYTHONWARNINGS="error::RuntimeWarning")
        for off in "01"
    ]
    assert printed == ["400 -156 inf"] * 2
