"""What is past a limit is refused before it can use up memory or time."""

import numpy as np
import pytest

import fastauction as fa
from fastauction.kernels.base import limits
from tests.support import COMPILED, run_python

REFUSALS = {
    "fa.Market(ones(10**8 + 1), [1], [1])": "InputError demand has 100,000,001 values",
    "fa.Market([1], [1], ones(10**6 + 1))": "InputError channels has 1,000,001 values",
    "fa.Market(range(1, 10**12), [1], [1])": "InputError demand is range",
    "fa.Market([1], [1], [10**9 + 1])": "InputError channels[0] is 1000000001",
    "fa.Market(*[ones(10**6)] * 4, ones(10**6, 10**6))": "InputError eligible would hold",
    "fa.Batch([fa.Market(*[ones(10**6)] * 3)] * 10**4)": "InputError this batch would hold",
    "fa.Batch.from_arrays(ones(10**12, 1), [1], [1])": "InputError this batch would hold",
    "fa.Batch.from_arrays(*[ones(1, 10**8 + 1)] * 2, [1])": "InputError market 0 has 100,000,001",
    "fa.Scenario(buyers=10**9)": "InputError buyers is 1,000,000,000",
    "fa.Scenario().sample(10**9)": "InputError this batch would hold",
    "fa.Scenario(0, 0).sample(10**30)": "InputError this batch would hold",
    "fa.Scenario(10**8, 10**6, eligibility=0.5).market()": "InputError this batch would hold",
    "fa.jit.workspace(10**9, 1)": "InputError buyers is 1,000,000,000",
    "fa.clear(square, 'hybrid')": "LimitError this market is too large for hybrid",
    "fa.clear(square, 'km-swap')": "LimitError this market is too large for km-swap",
    "fa.clear(wide, 'knapsack')": "LimitError this market is too large for knapsack",
    "fa.clear(deep, 'knapsack')": "LimitError this market is too large for knapsack",
    "fa.clear_batch(fa.Batch([tiny, wide]), 'knapsack')": "LimitError market 1 is too large",
}


def test_refusals_come_under_a_cap_on_memory_and_processor_time():
    fa.warmup(*COMPILED, only="plain")
    source = f"""
        import resource, time
        import numpy as np
        import fastauction as fa

        def ones(*shape):
            return np.broadcast_to(1.0, shape)

        fa.warmup(*{COMPILED}, only="plain")
        tiny, square = fa.Market([1], [1], [1]), fa.Scenario(20_000, 20_000).market()
        wide = fa.Market([6e8, 6e8 + 1], [1, 2], [10**9])
        deep = fa.Market(np.arange(10**5, 2 * 10**5), ones(10**5), [10**7])
        with open("/proc/self/statm") as usage:
            memory = int(usage.read().split()[0]) * resource.getpagesize() + 2**29
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
        resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 30,) * 2)
        for call in {list(REFUSALS)}:
            try:
                print(eval(call))
            except fa.InputError as error:
                print(type(error).__name__, error)
    """
    lines = run_python(source).splitlines()
    for line, start in zip(lines, REFUSALS.values(), strict=True):
        assert line.startswith(start)
        assert "Use greedy" in line or start.startswith("InputError")


@pytest.mark.parametrize("mechanism", COMPILED)
def test_the_extreme_numbers_that_are_accepted_clear_soundly(mechanism):
    market = fa.Market(
        demand=[limits.MIN_BANDWIDTH] * 2 + [limits.MAX_BANDWIDTH] * 2,
        bid=[limits.MAX_MONEY, 5e-324] * 2,
        channels=[limits.MAX_CHANNELS, 1, 1],
        width=[1e-3, limits.MIN_BANDWIDTH, limits.MAX_BANDWIDTH],
    )
    outcome = fa.clear(market, mechanism)
    fa.verify(market, outcome)
    assert outcome.won[0]
    assert np.isfinite([outcome.welfare, outcome.revenue]).all()
