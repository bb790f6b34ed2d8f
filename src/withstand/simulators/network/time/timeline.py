"""The limit table of one scenario over time, and what applying a step does to it. All solvers use these."""

import math
from typing import NamedTuple, get_args

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined, kernel
from withstand.core.indicators import DECIMALS
from withstand.damage.state import EXPONENTIAL_DECAY
from withstand.simulators.losses import LAST_OUTAGE, LAST_UNSERVED, OUTAGE, UNSERVED
from withstand.simulators.network.batch import Batch, failing_buffers
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.needs.dependencies import (
    DESTROYED,
    OUT,
    UP,
    Condition,
    Dependencies,
    cascade,
    new_dependencies,
    shut_links,
)
from withstand.simulators.network.schema import Curve

NONE = -1
CURVES = get_args(get_args(Curve)[0])
LINEAR, EXPONENTIAL, TRIGONOMETRIC = (CURVES.index(name) for name in ("linear", "exponential", "trigonometric"))
NOT_QUITE_NOTHING = 1e-300  # an outage lasts while any damage is left
NO_TIME = 1e-9  # a repair that is no longer than this ends in the step at which it starts
NOT_SHORT = 1e-9  # a shortfall below this share of demand is only rounding
RESOLUTION = 10.0**DECIMALS


class Timeline(NamedTuple):
    width: int
    series_start: Ints
    """Where each series starts in a batch's `nominal`, and where the last one ends."""
    failure_column: Ints
    """NONE for the outage of a node."""
    failure_node: Ints
    """NONE unless it is a node that can be down or is needed."""
    failure_outage: Bools
    failure_share: Bools
    """Whether it takes a share of a profile's every value, rather than one amount from each."""
    failure_curve: Ints
    failure_stock: Ints
    """The column of a failing buffer's stock; NONE for other elements."""
    delayed: Ints
    """The activities that deliver later."""
    arrival_cell: Ints
    """For each of those, the cell it delivers to, counted from the present row."""
    users: Ints
    demand_column: Ints
    by_amount: bool
    dependencies: Dependencies


def new_timeline(layout: Layout) -> Timeline:
    node = {name: index for index, name in enumerate(layout.dependency_nodes)}
    disruption, nodes = layout.network.disruption, layout.network.nodes
    failures = disruption.failures.items()
    delayed = {index: activity for index, activity in enumerate(layout.activities) if activity.delay}
    stock = {i: layout.arrival_column[layout.activities[b].gives[0].port] for i, b in failing_buffers(layout).items()}

    def numbers(values: list[int]) -> Ints:
        return np.array(values, dtype=np.uint32)

    return Timeline(
        layout.width,
        np.cumsum([0, *(len(series.values.profile) for series in layout.series)]),
        np.array(
            [NONE if f.outage and name in nodes else layout.series_of[name] for name, f in failures], dtype=np.int64
        ),
        np.array([node.get(name, NONE) for name, _ in failures], dtype=np.int64),
        np.array([bool(failure.outage) for _, failure in failures], dtype=bool),
        np.array([failure.magnitude is None for _, failure in failures], dtype=bool),
        numbers([CURVES.index(failure.curve or disruption.curve) for failure in disruption.failures.values()]),
        np.array([stock.get(index, NONE) for index in range(len(failures))], dtype=np.int64),
        numbers(list(delayed)),
        numbers([a.delay * layout.width + layout.arrival_column[a.gives[0].port] for a in delayed.values()]),
        numbers(layout.users),
        numbers(layout.demand_columns),
        layout.network.performance == "delivered",
        new_dependencies(layout),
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
                _lose_stock(timeline, failure, batch.lost_stock[scenario, failure], table[now])
    for step in range(now, last_change if nodes.status.shape[1] else 0):
        cascade(timeline.dependencies, nodes.status[step], nodes.capacity[step], timeline.dependencies.fully_served)
        shut_links(timeline.dependencies, nodes.status[step], table[step])


@inlined
def last_onset(batch: Batch, scenario: int) -> float:
    latest = 0.0
    for onset in batch.onset[scenario]:
        latest = max(latest, onset)
    return latest


@inlined
def _lose_stock(timeline: Timeline, failure: int, lost: float, limits: Floats) -> None:
    column, storage = timeline.failure_stock[failure], timeline.failure_column[failure]
    limits[column] = max(0.0, min(limits[column] - lost, np.inf if storage == NONE else limits[storage]))


@kernel
def spread_outages(dependencies: Dependencies, status: Ints, capacity: Floats, limits: Floats) -> None:
    """In one step, bring down the nodes that need what is down, and shut their links."""
    cascade(dependencies, status, capacity, dependencies.fully_served)
    shut_links(dependencies, status, limits)


@inlined
def first_whole_step(batch: Batch, scenario: int) -> float:
    """A step by which every repair has ended; infinite if one never does."""
    latest = 0.0
    for failure, time in enumerate(batch.repair_time[scenario]):
        if time > 0:
            latest = max(latest, np.floor(batch.repair_start[scenario, failure] + time) + 1)
    return latest


@inlined
def _fill_damage(
    timeline: Timeline, batch: Batch, scenario: int, failure: int, now: int, rows: int, table: Floats, nodes: Condition
) -> int:
    """Write one failure's damage into the tables, and return the first step at which the element is whole again."""
    magnitude, rate = batch.magnitude[scenario, failure], batch.recovery_rate[scenario, failure]
    start, curve = batch.repair_start[scenario, failure], timeline.failure_curve[failure]
    column, node, outage = (
        timeline.failure_column[failure],
        timeline.failure_node[failure],
        timeline.failure_outage[failure],
    )
    whole = 0.0
    if not outage:
        for index in range(timeline.series_start[column], timeline.series_start[column + 1]):
            whole = max(whole, batch.nominal[scenario, index])
    for step in range(now, rows):
        damage = damage_left(curve, magnitude, rate, step - start, batch.repair_time[scenario, failure])
        if damage == 0:
            return step
        if column != NONE:
            nominal = table[step, column]
            lost = damage * (nominal / whole) if timeline.failure_share[failure] and nominal < whole else damage
            table[step, column] = 0.0 if outage else max(0.0, nominal - lost)
        if node != NONE and (outage or damage >= whole * (1 - 1e-12)):
            nodes.status[step, node] = OUT if outage else DESTROYED
        elif node != NONE:
            nodes.capacity[step, node] = 1 - damage / whole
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


@inlined
def damage_left(curve: int, magnitude: float, rate: float, elapsed: float, repair_time: float) -> float:
    """All four curves (after Cimellaro, Reinhorn and Bruneau 2010) end when the linear one does."""
    if magnitude == 0 or elapsed >= repair_time * (1 - 1e-12) - NO_TIME:
        return 0.0
    elapsed = max(0.0, elapsed)
    if curve == LINEAR:
        return max(magnitude - rate * elapsed, NOT_QUITE_NOTHING)
    if curve == EXPONENTIAL:
        return magnitude * math.exp(-EXPONENTIAL_DECAY * elapsed / repair_time)
    if curve == TRIGONOMETRIC:
        return max(magnitude * (1 + math.cos(math.pi * elapsed / repair_time)) / 2, NOT_QUITE_NOTHING)
    return magnitude


@kernel
def apply_step(timeline: Timeline, levels: Floats, efficiency: Floats, weight: Floats, limits: Floats) -> float:
    """Carry out one step of activity and return its performance. `limits` is the flat table from now on."""
    for index, activity in enumerate(timeline.delayed):
        limits[timeline.arrival_cell[index]] += levels[activity] * efficiency[activity]
    achieved = possible = 0.0
    for user, activity in enumerate(timeline.users):
        demand = limits[timeline.demand_column[user]]
        stake = weight[user] * demand if timeline.by_amount else weight[user]
        achieved += stake if levels[activity] >= demand else stake * levels[activity] / demand
        possible += stake
    return np.rint(achieved / possible * RESOLUTION) / RESOLUTION if possible > 0 else 1.0


@kernel
def book_shortfall(timeline: Timeline, levels: Floats, limits: Floats, time: float, shortfall: Floats) -> None:
    """Note what each user lacks now, and add that up over `time`."""
    for user in range(shortfall.shape[1]):
        demand = limits[timeline.demand_column[user]]
        lack = demand - levels[timeline.users[user]]
        lack = lack if lack > NOT_SHORT * demand else 0.0
        shortfall[LAST_UNSERVED, user], shortfall[LAST_OUTAGE, user] = lack, lack / demand if lack else 0.0
    prolong_shortfall(time, shortfall)


@inlined
def prolong_shortfall(time: float, shortfall: Floats) -> None:
    for user in range(shortfall.shape[1] if time > 0 else 0):
        shortfall[UNSERVED, user] += time * shortfall[LAST_UNSERVED, user]
        shortfall[OUTAGE, user] += time * shortfall[LAST_OUTAGE, user]
