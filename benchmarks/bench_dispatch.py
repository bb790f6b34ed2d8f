"""The cost of one gas-power scenario."""

import time
from functools import partial

from measuring import baseline_cost, duration, markdown_table, seconds

import withstand

RUNS, SLOW_RUNS, ROUNDS = 16_384, 32, 5


def section() -> str:
    model, highs = withstand.load("gas-power"), withstand.load("gas-power", solver="highs")
    table = withstand.sample(model, RUNS)
    few = table[:SLOW_RUNS]
    baseline, difference = baseline_cost(model, few)
    general = seconds(partial(withstand.evaluate, highs, few, workers=1)) / SLOW_RUNS
    one, two = (partial(withstand.evaluate, model, table, workers=workers) for workers in (1, 2))
    flow = seconds(one) / RUNS
    walls = [[seconds(work, 1, time.perf_counter) for work in (one, two)] for _ in range(ROUNDS)]
    alone, together = map(min, zip(*walls, strict=True))
    costs = {"Baseline": baseline, "HiGHS solver": general, "Flow solver": flow}
    rows = [(name, duration(cost), f"{baseline / cost:.1f}") for name, cost in costs.items()]
    return f"""## Dispatch of gas-power

{markdown_table(["One core", "CPU time per scenario", "Times the baseline's speed"], rows)}

Two threads make the flow solver {alone / together:.2f} times as fast as one, by wall time.

The look-ahead is 16. Times are the best of three or more calls of `withstand.evaluate`, on {RUNS:,} scenarios for
the flow solver and {SLOW_RUNS} for the others. The baseline's total resilience differs from ours by a median
of {difference:.0e}."""
