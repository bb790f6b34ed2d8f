"""The numbers of some scenarios, as the arrays that the solvers read."""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.factors import Draws, Quantities
from withstand.core.quantities import peak
from withstand.core.references import by_reference
from withstand.damage.exposure import Retrofit
from withstand.damage.state import INSTANT, WHEN, Damage
from withstand.simulators.network.inputs import Inputs, inputs_of
from withstand.simulators.network.layout import Layout, Role
from withstand.simulators.network.schema import Buffer
from withstand.simulators.network.solvers.priorities import by_customers, pursuing_losses, steers
from withstand.simulators.restoration import customer_shares

MOST_FILL = 1000  # times all demand; a faster fill would only cost the flow solver digits


@by_reference
class Batch(NamedTuple):
    """A row per scenario. Amounts are in common units, and times in the substeps of the layout's clock."""

    nominal: Floats
    """The series one after another, each as long as its profile."""
    magnitude: Floats
    recovery_rate: Floats
    """Exact time has no use for it."""
    repair_start: Floats
    repair_time: Floats
    """Stored separately from magnitude and rate, so that their rounding cannot move the step at which a repair ends."""
    first_stair: Ints
    stairs: Floats
    """As in `Stairs`, or empty."""
    onset: Floats
    """The first step that the failure affects; in exact time, when it happens."""
    lost_stock: Floats
    kept_stock: Floats
    """Per port, as in `arrivals`: what a failure spills, and the most that it then leaves."""
    arrivals: Floats
    """[scenario, step, port]: what is in transit or in storage when the failure happens, by its time of arrival."""
    efficiency: Floats
    """Per activity: the share that arrives."""
    priority: Floats
    weight: Floats
    customers: Floats
    """Each user's share of all; empty if the model has none."""
    fastest_fill: Floats
    """In exact time, a rate at which a buffer is as good as filled at once."""
    unit_size: Floats
    """The size of one common unit in these amounts. It is 1 unless a solver has scaled them to integers."""

    def of_rows(self, rows: slice) -> "Batch":
        return Batch._make(each[rows] for each in self)


def intact_batch(layout: Layout, draws: Draws) -> Batch:
    """The scenarios before the failure, with empty links."""
    inputs = inputs_of(layout)
    weight = draws.matrix(inputs.weight)
    if layout.network.performance == "delivered":  # the file's weights apply to the file's units
        weight /= inputs.user_worth
    unharmed = np.zeros((len(draws), len(layout.failure_scales)))
    nominal, priority = _nominal(inputs, draws), draws.matrix(inputs.priority)
    if layout.ledger and steers(layout.ledger):
        demand = peak_limits(layout, nominal)[:, layout.demand_columns]
        by_amount = np.array(layout.network.performance == "delivered")
        implied = pursuing_losses(
            layout.ledger, draws, weight, np.ascontiguousarray(demand), inputs.user_worth, by_amount
        )
        priority = np.where(
            inputs.states_priority, priority, implied * np.where(by_customers(layout.ledger), demand, 1)
        )
    stock = _initial_stock(layout, draws)
    return Batch(
        nominal=nominal,
        magnitude=unharmed,
        recovery_rate=unharmed,
        repair_start=unharmed,
        repair_time=unharmed,
        first_stair=np.zeros((len(draws), 0), np.int64),
        stairs=np.zeros((len(draws), 0, 4)),
        onset=unharmed,
        lost_stock=np.zeros((len(draws), stock.shape[2])),
        kept_stock=np.full((len(draws), stock.shape[2]), np.inf),
        arrivals=stock,
        efficiency=draws.matrix(inputs.efficiency),
        priority=np.ascontiguousarray(priority),
        weight=weight,
        customers=shares_of_customers(layout, draws),
        fastest_fill=_fastest_fill(layout, nominal),
        unit_size=np.ones(len(draws)),
    )


def shares_of_customers(layout: Layout, draws: Draws) -> Floats:
    ledger = layout.ledger
    return customer_shares(draws.matrix(ledger.customers) if ledger and ledger.outage else np.zeros((len(draws), 0)))


def peak_limits(layout: Layout, nominal: Floats) -> Floats:
    """[scenario, series]: the highest value of each."""
    return np.maximum.reduceat(nominal, layout.series_start[:-1], axis=1) if layout.has_profiles else nominal


def _fastest_fill(layout: Layout, nominal: Floats) -> Floats:
    if not (layout.clock.exact and layout.buffers):
        return np.zeros(len(nominal))
    peaks, supplies = peak_limits(layout, nominal), layout.limit_columns(Role.SUPPLY)
    supply, demand = (np.ascontiguousarray(peaks[:, each]).sum(axis=1) for each in (supplies, layout.demand_columns))
    return np.asarray(np.minimum(supply + demand, MOST_FILL * demand))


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


def _initial_stock(layout: Layout, draws: Draws) -> Floats:
    depths = [1] * len(layout.buffers) if layout.clock.exact else list(layout.arrival_depth.values())
    arrivals = np.zeros((len(draws), max(depths, default=0), len(depths)))
    for buffer in layout.buffers:
        activity = layout.activities[buffer]
        node = cast(Buffer, layout.network.nodes[activity.element])
        initial, storage = draws(node.initial), draws(node.storage)
        filled = np.divide(initial, storage, out=np.ones_like(initial), where=storage > 0)
        added = filled * layout.network.extra_capacity.get(activity.element, 0.0)  # as full as any old storage
        arrivals[:, 0, layout.stock_slot(buffer)] = (initial + added) * activity.worth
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
    capacity, worth, clock = _peaks(layout, draws), inputs_of(layout).failure_worth, layout.clock
    rates = capacity[:, :0] if clock.exact else damage.rate * capacity * worth / clock.substeps
    batch = intact._replace(
        magnitude=np.ascontiguousarray(damage.share * capacity * worth),
        recovery_rate=np.ascontiguousarray(rates),
        repair_start=np.ascontiguousarray(damage.start * clock.substeps - clock.offset),
        repair_time=np.ascontiguousarray(damage.repair_times * clock.substeps),
        onset=np.full(capacity.shape, clock.first_from(damage.at)),
    )
    if damage.stairs:
        stairs = damage.stairs.table.copy()
        stairs[:, :, WHEN] = stairs[:, :, WHEN] * clock.substeps - clock.offset
        batch = batch._replace(first_stair=np.ascontiguousarray(damage.stairs.first), stairs=stairs)
    return _with_stock_lost(batch, layout, draws, damage) if inputs_of(layout).failing_buffers else batch


def failing_buffers(layout: Layout) -> dict[int, int]:
    """Map the position of each failure of a buffer to that buffer's activity."""
    buffers = {layout.activities[buffer].element: buffer for buffer in layout.buffers}
    return {index: buffers[name] for index, name in inputs_of(layout).failing_buffers}


def _with_stock_lost(batch: Batch, layout: Layout, draws: Draws, damage: Damage) -> Batch:
    """A buffer keeps what its `loss` leaves, as far as that fits. A destroyed one is out until its repair ends."""
    network = layout.network
    lost, kept, arrivals = (each.copy() for each in (batch.lost_stock, batch.kept_stock, batch.arrivals))
    start, time = batch.repair_start.copy(), batch.repair_time.copy()
    for index, buffer in failing_buffers(layout).items():
        activity, slot = layout.activities[buffer], layout.stock_slot(buffer)
        storage = draws(cast(Buffer, network.nodes[activity.element]).storage)
        lost[:, slot] = np.broadcast_to(damage.loss, damage.share.shape)[:, index] * storage * activity.worth
        failure = network.disruption.failures[activity.element]
        if not failure.outage or (failure.loss is None and network.conventions.destroys_buffers):
            whole = storage + network.extra_capacity.get(activity.element, 0.0)
            kept[:, slot] = (1 - damage.share[:, index]) * whole * activity.worth
        if network.shuts_when_destroyed(activity.element):
            out = (damage.share[:, index] >= 1) & np.isfinite(time[:, index])
            start[out, index], time[out, index] = start[out, index] + time[out, index], 1 / INSTANT
        if not layout.clock.exact:  # what is in transit is added later, as it is not lost
            stock = arrivals[:, 0, slot]
            stock[:] = np.where(batch.onset[:, index] > 0, stock, np.clip(stock - lost[:, slot], 0, kept[:, slot]))
    return batch._replace(lost_stock=lost, kept_stock=kept, arrivals=arrivals, repair_start=start, repair_time=time)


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
