"""The numbers of some scenarios, as the arrays that the solvers read."""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.factors import Draws, Quantities
from withstand.core.indicators import steps_needed
from withstand.core.quantities import peak
from withstand.damage.exposure import Retrofit
from withstand.damage.state import Damage
from withstand.simulators.network.inputs import Inputs, inputs_of
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.schema import Buffer
from withstand.simulators.network.solvers.priorities import by_customers, pursuing_losses, steers


class Batch(NamedTuple):
    """A row per scenario. Amounts are in common units, and times in the substeps of the layout's clock."""

    nominal: Floats
    """The series one after another, each as long as its profile."""
    magnitude: Floats
    recovery_rate: Floats
    repair_start: Floats
    repair_time: Floats
    """Stored separately from magnitude and rate, so that their rounding cannot move the step at which a repair ends."""
    onset: Floats
    """The first step that the failure affects."""
    lost_stock: Floats
    arrivals: Floats
    """[scenario, step, port]: what is in transit or in storage when the failure happens, by its time of arrival."""
    efficiency: Floats
    """Per activity: the share that arrives."""
    priority: Floats
    weight: Floats
    steps: Ints
    horizon: Floats
    """The time up to which shortfalls are counted."""
    unit_size: Floats
    """The size of one common unit in these amounts. It is 1 unless a solver has scaled them to integers."""


def intact_batch(layout: Layout, draws: Draws) -> Batch:
    """The scenarios before the failure, with empty links."""
    inputs = inputs_of(layout)
    weight = draws.matrix(inputs.weight)
    if layout.network.performance == "delivered":  # the file's weights apply to the file's units
        weight /= inputs.user_worth
    unharmed = np.zeros((len(draws), len(layout.failure_scales)))
    nominal, priority = _nominal(inputs, draws), draws.matrix(inputs.priority)
    if layout.ledger and steers(layout.ledger):
        demand = np.maximum.reduceat(nominal, np.cumsum(inputs.lengths) - inputs.lengths, axis=1)[
            :, layout.demand_columns
        ]
        by_amount = np.array(layout.network.performance == "delivered")
        implied = pursuing_losses(
            layout.ledger, draws, weight, np.ascontiguousarray(demand), inputs.user_worth, by_amount
        )
        priority = np.where(
            inputs.states_priority, priority, implied * np.where(by_customers(layout.ledger), demand, 1)
        )
    return Batch(
        nominal=nominal,
        magnitude=unharmed,
        recovery_rate=unharmed,
        repair_start=unharmed,
        repair_time=unharmed,
        onset=unharmed,
        lost_stock=unharmed,
        arrivals=_initial_stock(layout, draws),
        efficiency=draws.matrix(inputs.efficiency),
        priority=np.ascontiguousarray(priority),
        weight=weight,
        steps=np.ones(len(draws), dtype=np.int64),
        horizon=horizon_of(layout, draws),
        unit_size=np.ones(len(draws)),
    )


def horizon_of(layout: Layout, draws: Draws) -> Floats:
    return np.array(layout.clock.in_substeps(draws(layout.network.disruption.horizon)))


def _nominal(inputs: Inputs, draws: Draws) -> Floats:
    values, lengths = draws.matrix(inputs.values), inputs.lengths
    scales = draws.matrix(inputs.scales) if len(inputs.scales.factors) else inputs.scales.constants[None]
    amounts = values * np.repeat(scales, lengths, axis=1)
    if inputs.extra.any():
        # What is added follows the profile: more solar panels give nothing at night.
        peaks = np.repeat(np.maximum.reduceat(values, np.cumsum(lengths) - lengths, axis=1), lengths, axis=1)
        shape = np.divide(values, peaks, out=np.ones_like(values), where=(peaks > 0) & np.isfinite(peaks))
        amounts += shape * inputs.extra
    return np.ascontiguousarray(amounts * inputs.worths)


def _stock_slot(layout: Layout, buffer: int) -> int:
    return layout.arrival_column[layout.activities[buffer].gives[0].port] - len(layout.series)


def _initial_stock(layout: Layout, draws: Draws) -> Floats:
    arrivals = np.zeros((len(draws), max(layout.arrival_depth.values(), default=0), len(layout.arrival_depth)))
    for buffer in layout.buffers:
        activity = layout.activities[buffer]
        node = cast(Buffer, layout.network.nodes[activity.element])
        initial, storage = draws(node.initial), draws(node.storage)
        filled = np.divide(initial, storage, out=np.ones_like(initial), where=storage > 0)
        added = filled * layout.network.extra_capacity.get(activity.element, 0.0)  # as full as any old storage
        arrivals[:, 0, _stock_slot(layout, buffer)] = (initial + added) * activity.worth
    return arrivals


def stated_damage(
    layout: Layout, draws: Draws, instead: Floats | None = None, retrofits: Mapping[int, Retrofit] | None = None
) -> Damage:
    """Return the file's damage, with amounts as shares of peak capacity. If given, `instead` replaces the shares."""
    inputs, capacity = inputs_of(layout), _peaks(layout, draws)

    def shares(amounts: Quantities, whole: Floats) -> Floats:
        if not (amounts.factors or amounts.constants.any()):
            return np.zeros(whole.shape)
        return np.divide(draws.matrix(amounts), whole, out=np.zeros_like(whole), where=whole > 0)

    rates, lost = shares(inputs.recovery_rate, capacity), shares(inputs.magnitude, capacity)
    damage = layout.failures.damage(draws, rates, lost, instead, retrofits)
    if inputs.happen_later:
        at = draws.matrix(inputs.at) + draws(layout.network.disruption.at)[:, None]
        damage = damage._replace(at=at, start=at + damage.start)
    if instead is not None or not inputs.loses_stock:
        return damage
    # The loss is a share of the storage in the file, so that added storage does not increase it.
    spared = inputs.may_be_spared & (damage.share == 0)
    return damage._replace(loss=np.where(spared, 0.0, shares(inputs.loss, draws.matrix(inputs.storage))))


def _peaks(layout: Layout, draws: Draws) -> Floats:
    """[scenario, failure]: the failing element's highest capacity, in the file's units."""
    inputs = inputs_of(layout)
    peaks = draws.matrix(inputs.first_capacity)
    for index, profile in inputs.profiled.items():
        peaks[:, index] = peak(profile, draws)
    return peaks + inputs.failure_extra


def damaged(intact: Batch, layout: Layout, draws: Draws, damage: Damage) -> Batch:
    """The same scenarios once the damage is done."""
    disruption, capacity, worth = layout.network.disruption, _peaks(layout, draws), inputs_of(layout).failure_worth
    clock = layout.clock
    onset = np.full(capacity.shape, clock.first_from(damage.at))
    lost_stock = _lost_stock(layout, draws, damage)
    return intact._replace(
        magnitude=np.ascontiguousarray(damage.share * capacity * worth),
        recovery_rate=np.ascontiguousarray(damage.rate * capacity * worth / clock.substeps),
        repair_start=np.ascontiguousarray(damage.start * clock.substeps - clock.offset),
        repair_time=np.ascontiguousarray(damage.repair_times * clock.substeps),
        onset=onset,
        lost_stock=lost_stock,
        arrivals=_surviving_stock(intact.arrivals, layout, damage, capacity, lost_stock, onset),
        steps=steps_needed(clock.in_substeps(draws(disruption.response_time)), horizon_of(layout, draws)),
    )


def failing_buffers(layout: Layout) -> dict[int, int]:
    """Map the position of each failure of a buffer to that buffer's activity."""
    buffers = {layout.activities[buffer].element: buffer for buffer in layout.buffers}
    return {index: buffers[name] for index, name in inputs_of(layout).failing_buffers}


def _lost_stock(layout: Layout, draws: Draws, damage: Damage) -> Floats:
    lost = np.zeros(damage.share.shape)
    for index, buffer in failing_buffers(layout).items():
        activity = layout.activities[buffer]
        storage = draws(cast(Buffer, layout.network.nodes[activity.element]).storage)
        lost[:, index] = np.broadcast_to(damage.loss, lost.shape)[:, index] * storage * activity.worth
    return lost


def _surviving_stock(
    arrivals: Floats, layout: Layout, damage: Damage, capacity: Floats, lost: Floats, onset: Floats
) -> Floats:
    """A buffer that fails at once keeps what its `loss` leaves, as far as that fits into its damaged storage."""
    arrivals = arrivals.copy()
    for index, buffer in failing_buffers(layout).items():
        activity = layout.activities[buffer]
        outage = layout.network.disruption.failures[activity.element].outage
        room = np.inf if outage else (1 - damage.share[:, index]) * capacity[:, index] * activity.worth
        stock = arrivals[:, 0, _stock_slot(layout, buffer)]
        stock[:] = np.where(onset[:, index] > 0, stock, np.maximum(0, np.minimum(stock - lost[:, index], room)))
    return arrivals


def in_transit(layout: Layout, cycle: Floats, efficiency: Floats) -> Floats:
    """Return what is still in transit at the failure, given the steady cycle as [scenario, step, activity]."""
    depth = max(layout.arrival_depth.values(), default=0)
    arrivals = np.zeros((len(cycle), depth, len(layout.arrival_depth)))
    for index, activity in enumerate(layout.activities):
        if activity.moves and activity.delay:
            sent = cycle[:, np.arange(-activity.delay, 0) % cycle.shape[1], index]
            slot = layout.arrival_column[activity.gives[0].port] - len(layout.series)
            arrivals[:, : activity.delay, slot] += sent * efficiency[:, [index]]
    return arrivals
