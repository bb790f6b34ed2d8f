"""The limit table of one scenario, with a row for each step."""

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined, kernel
from withstand.damage.state import NO_STAIR
from withstand.simulators.network.batch import Batch
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.needs.dependencies import UP, Condition, Dependencies, cascade, shut_links
from withstand.simulators.network.time.timeline import (
    NO_TIME,
    NONE,
    STEP,
    Timeline,
    damage_left,
    descend,
    first_stair,
    impose,
    stock_kept,
    whole_capacity,
)


def new_table(layout: Layout, steps: int, lookahead: int) -> Floats:
    """Allocate a table for the longest scenario, its last plan and the deliveries of its last step."""
    return np.zeros((steps + max([lookahead, *layout.arrival_depth.values()]), layout.width))


@kernel
def fill_table(timeline: Timeline, batch: Batch, scenario: int, reach: int, table: Floats, nodes: Condition) -> None:
    """Write a scenario's capacities, demands and first arrivals, and the nodes that its damage brings down.

    `reach` is the number of steps to be solved, plus the look-ahead.
    """
    arrivals = batch.arrivals[scenario]
    rows = min(reach + len(arrivals), len(table))
    _fill_nominal(timeline.series_start, batch.nominal[scenario], rows, table)
    first = len(timeline.series_start) - 1
    for step in range(len(arrivals)):
        for port in range(arrivals.shape[1]):
            table[step, first + port] = arrivals[step, port]
    for step in range(rows):
        for node in range(nodes.status.shape[1]):
            nodes.status[step, node], nodes.capacity[step, node] = UP, 1.0
    begin_failures(timeline, batch, scenario, 0, reach, table, nodes)


@kernel
def begin_failures(
    timeline: Timeline, batch: Batch, scenario: int, now: int, reach: int, table: Floats, nodes: Condition
) -> None:
    """Write the damage of the failures that begin in this step. Until then, no plan may foresee them."""
    rows, last_change = min(reach + batch.arrivals.shape[1], len(table)), now
    for failure in range(len(timeline.failure_column)):
        if batch.onset[scenario, failure] == now:
            last_change = max(last_change, _fill_damage(timeline, batch, scenario, failure, now, rows, table, nodes))
            if now > 0 and timeline.failure_stock[failure] != NONE:
                _lose_stock(timeline, batch, scenario, failure, table[now])
    for step in range(now, last_change if nodes.status.shape[1] else 0):
        cascade(timeline.dependencies, nodes.status[step], nodes.capacity[step], timeline.dependencies.fully_served)
        shut_links(timeline.dependencies, nodes.status[step], table[step])


@inlined
def _lose_stock(timeline: Timeline, batch: Batch, scenario: int, failure: int, limits: Floats) -> None:
    """A later failure meets the storage that its step has, in which the repair may have begun or ended."""
    slot, storage = timeline.failure_stock[failure], timeline.failure_column[failure]
    column = len(timeline.series_start) - 1 + slot
    if storage != NONE:
        limits[column] = max(0.0, min(limits[column] - batch.lost_stock[scenario, slot], limits[storage]))
    else:
        limits[column] = stock_kept(batch, scenario, slot, limits[column])


@kernel
def spread_outages(dependencies: Dependencies, status: Ints, capacity: Floats, limits: Floats) -> None:
    """In one step, bring down the nodes that need what is down, and shut their links."""
    cascade(dependencies, status, capacity, dependencies.fully_served)
    shut_links(dependencies, status, limits)


@inlined
def damage_in_step(curve: int, magnitude: float, rate: float, elapsed: float, repair_time: float) -> float:
    if magnitude == 0 or elapsed >= repair_time * (1 - 1e-12) - NO_TIME:
        return 0.0
    return damage_left(curve, magnitude, rate, elapsed, repair_time)


@inlined
def _fill_damage(
    timeline: Timeline, batch: Batch, scenario: int, failure: int, now: int, rows: int, table: Floats, nodes: Condition
) -> int:
    """Write one failure's damage into the tables, and return the first step at which the element is whole again."""
    magnitude, rate = batch.magnitude[scenario, failure], batch.recovery_rate[scenario, failure]
    start, time = batch.repair_start[scenario, failure], batch.repair_time[scenario, failure]
    curve, whole = timeline.failure_curve[failure], whole_capacity(timeline, batch, scenario, failure)
    stair, left = first_stair(batch, scenario, failure), 1.0
    curve = curve if stair == NO_STAIR else STEP
    for step in range(now, rows):
        stair, left = descend(batch.stairs[scenario], stair, left, step + NO_TIME)
        damage = left * damage_in_step(curve, magnitude, rate, step - start, time)
        if damage == 0:
            return step
        impose(timeline, failure, damage, whole, table[step], nodes.status[step], nodes.capacity[step])
    return rows


@inlined
def _fill_nominal(series_start: Ints, nominal: Floats, rows: int, table: Floats) -> None:
    count, width = len(series_start) - 1, table.shape[1]
    for column in range(width):
        table[0, column] = nominal[series_start[column]] if column < count else 0.0
    table[0, width - 1] = np.inf
    for step in range(1, rows):
        for column in range(width):
            table[step, column] = table[0, column]
    for column in range(count):
        start, period = series_start[column], series_start[column + 1] - series_start[column]
        for step in range(rows if period > 1 else 0):
            table[step, column] = nominal[start + step % period]
