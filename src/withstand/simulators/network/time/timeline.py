"""What damage does to a row of limits, and what service a dispatch gives. Both ways of advancing time use these."""

import math
from typing import NamedTuple, get_args

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined
from withstand.core.indicators import DECIMALS
from withstand.core.references import by_reference
from withstand.damage.state import EXPONENTIAL_DECAY, LEFT, NEXT, NO_STAIR, WHEN
from withstand.simulators.network.batch import Batch, failing_buffers
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.needs.dependencies import DESTROYED, OUT, Dependencies, indices, new_dependencies
from withstand.simulators.network.schema import Curve

NONE = -1
CURVES = get_args(get_args(Curve)[0])
LINEAR, EXPONENTIAL, TRIGONOMETRIC, STEP = map(CURVES.index, ("linear", "exponential", "trigonometric", "step"))
NOT_QUITE_NOTHING = 1e-300  # an element is damaged until its repair ends
NO_TIME = 1e-9  # a repair that is no longer than this ends as it starts
RESOLUTION = 10.0**DECIMALS


@by_reference
class Timeline(NamedTuple):
    width: int
    series_start: Ints
    failure_column: Ints
    """NONE for the outage of a node."""
    failure_node: Ints
    """NONE unless it is a node that can be down or is needed."""
    failure_outage: Bools
    failure_status: Ints
    """The status of its node while no capacity is left."""
    failure_share: Bools
    """Whether it takes a share of a profile's every value, rather than one amount from each."""
    failure_curve: Ints
    failure_stock: Ints
    """The slot of a failing buffer's stock; NONE for other elements."""
    users: Ints
    demand_column: Ints
    by_amount: bool
    dependencies: Dependencies


def new_timeline(layout: Layout) -> Timeline:
    node, network = {name: index for index, name in enumerate(layout.dependency_nodes)}, layout.network
    failures = network.disruption.failures.items()
    stock = {index: layout.stock_slot(buffer) for index, buffer in failing_buffers(layout).items()}
    columns = [NONE if f.outage and name in network.nodes else layout.series_of[name] for name, f in failures]
    return Timeline(
        width=layout.width,
        series_start=layout.series_start,
        failure_column=np.array(columns, dtype=np.int64),
        failure_node=np.array([node.get(name, NONE) for name, _ in failures], dtype=np.int64),
        failure_outage=np.array([bool(failure.outage) for _, failure in failures], dtype=bool),
        failure_status=indices(
            [OUT if f.outage or network.shuts_when_destroyed(n) else DESTROYED for n, f in failures]
        ),
        failure_share=np.array([failure.magnitude is None for _, failure in failures], dtype=bool),
        failure_curve=indices([CURVES.index(curve) for curve in network.disruption.curves.values()]),
        failure_stock=np.array([stock.get(index, NONE) for index in range(len(failures))], dtype=np.int64),
        users=indices(layout.users),
        demand_column=indices(layout.demand_columns),
        by_amount=network.performance == "delivered",
        dependencies=new_dependencies(layout),
    )


@inlined
def whole_capacity(timeline: Timeline, batch: Batch, scenario: int, failure: int) -> float:
    """The highest capacity of the failing element; 0 for an outage."""
    whole, column = 0.0, timeline.failure_column[failure]
    if not timeline.failure_outage[failure]:
        for index in range(timeline.series_start[column], timeline.series_start[column + 1]):
            whole = max(whole, batch.nominal[scenario, index])
    return whole


@inlined
def impose(
    timeline: Timeline, failure: int, damage: float, whole: float, limits: Floats, status: Ints, capacity: Floats
) -> None:
    """Take some damage, which is above 0, from the limits of one moment."""
    column, node, outage = (
        timeline.failure_column[failure],
        timeline.failure_node[failure],
        timeline.failure_outage[failure],
    )
    if column != NONE:
        nominal = limits[column]
        lost = damage * (nominal / whole) if timeline.failure_share[failure] and nominal < whole else damage
        limits[column] = 0.0 if outage else max(0.0, nominal - lost)
    if node != NONE and (outage or damage >= whole * (1 - 1e-12)):
        status[node] = timeline.failure_status[failure]
    elif node != NONE:
        capacity[node] = 1 - damage / whole


@inlined
def first_stair(batch: Batch, scenario: int, failure: int) -> int:
    return int(batch.first_stair[scenario, failure]) if batch.first_stair.shape[1] else NO_STAIR


@inlined
def descend(stairs: Floats, stair: int, left: float, time: float) -> tuple[int, float]:
    """Pass the stairs up to a time. Returns the next one, and the share of the damage that is left."""
    while stair != NO_STAIR and stairs[stair, WHEN] <= time:
        stair, left = int(stairs[stair, NEXT]), stairs[stair, LEFT]
    return stair, left


@inlined
def stock_kept(batch: Batch, scenario: int, slot: int, stock: float) -> float:
    """What a buffer's failure leaves of its stock."""
    return float(max(0.0, min(stock - batch.lost_stock[scenario, slot], batch.kept_stock[scenario, slot])))


@inlined
def damage_left(curve: int, magnitude: float, rate: float, elapsed: float, repair_time: float) -> float:
    """Until the repair ends. All four curves (after Cimellaro, Reinhorn and Bruneau 2010) take the same time."""
    elapsed = max(0.0, elapsed)
    if curve == LINEAR:
        return max(magnitude - rate * elapsed, NOT_QUITE_NOTHING)
    if curve == EXPONENTIAL:
        return magnitude * math.exp(-EXPONENTIAL_DECAY * elapsed / repair_time)
    if curve == TRIGONOMETRIC:
        return max(magnitude * (1 + math.cos(math.pi * elapsed / repair_time)) / 2, NOT_QUITE_NOTHING)
    return magnitude


@inlined
def repair_speed(curve: int, magnitude: float, elapsed: float, repair_time: float) -> float:
    """The rate at which `damage_left` falls during a gradual repair."""
    if curve == EXPONENTIAL:
        return magnitude / repair_time * EXPONENTIAL_DECAY * math.exp(-EXPONENTIAL_DECAY * elapsed / repair_time)
    if curve == TRIGONOMETRIC:
        return magnitude / repair_time * math.pi / 2 * max(0.0, math.sin(math.pi * elapsed / repair_time))
    return magnitude / repair_time


@inlined
def performance_of(timeline: Timeline, levels: Floats, weight: Floats, limits: Floats) -> float:
    achieved = possible = 0.0
    for user, activity in enumerate(timeline.users):
        demand = limits[timeline.demand_column[user]]
        stake = weight[user] * demand if timeline.by_amount else weight[user]
        achieved += stake if levels[activity] >= demand else stake * levels[activity] / demand
        possible += stake
    return np.rint(achieved / possible * RESOLUTION) / RESOLUTION if possible > 0 else 1.0


@inlined
def customers_out(customers: Floats, lack: Floats, limits: Floats, demand_column: Ints) -> float:
    out = 0.0
    for user, share in enumerate(customers):
        out += share * lack[user] / limits[demand_column[user]] if lack[user] else 0.0
    return out
