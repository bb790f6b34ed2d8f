"""The numbers of some scenarios, as the arrays that the solvers read."""

from typing import NamedTuple, cast

import numpy as np

from withstand.arrays import Floats, Ints
from withstand.dispatch.layout import Layout
from withstand.metrics import steps_needed
from withstand.model.crews import repair_times
from withstand.model.damage import Strike
from withstand.model.factors import Draws
from withstand.model.failures import EVENT
from withstand.model.hazard import hazard_damage, rate_from_time
from withstand.model.network import Buffer
from withstand.model.network_factors import exposures
from withstand.model.quantities import Quantity, peak


class Batch(NamedTuple):
    """A row per scenario; amounts are in common units."""

    nominal: Floats
    """The series one after another, each as long as its profile."""
    magnitude: Floats
    recovery_rate: Floats
    repair_start: Floats
    repair_time: Floats
    """Given apart from magnitude and rate, whose rounding must not move the step at which a repair ends."""
    arrivals: Floats
    """[scenario, step, port]: what the time before the failure leaves in links and buffers."""
    efficiency: Floats
    """Per activity: the share that arrives."""
    priority: Floats
    weight: Floats
    steps: Ints


def intact_batch(layout: Layout, draws: Draws) -> Batch:
    """The scenarios before the failure, with empty links."""
    users = layout.user_nodes
    weight = draws.matrix([user.weight for user in users])
    if layout.network.performance == "delivered":  # the file's weights apply to the file's units
        weight /= [layout.activities[user].worth for user in layout.users]
    unharmed = np.zeros((len(draws), len(layout.network.disruption.failures)))
    return Batch(
        nominal=_nominal(layout, draws),
        magnitude=unharmed,
        recovery_rate=unharmed,
        repair_start=unharmed,
        repair_time=unharmed,
        arrivals=_initial_stock(layout, draws),
        efficiency=draws.matrix([a.gives[0].amount if a.moves else 1.0 for a in layout.activities]),
        priority=draws.matrix([user.weight if user.priority is None else user.priority for user in users]),
        weight=weight,
        steps=np.ones(len(draws), dtype=np.int64),
    )


def _nominal(layout: Layout, draws: Draws) -> Floats:
    lengths = [len(series.values.profile) for series in layout.series]
    values = draws.matrix([value for series in layout.series for value in series.values.profile])
    scales = draws.matrix([series.values.scale for series in layout.series])
    worths = np.repeat([series.worth for series in layout.series], lengths)
    amounts = values * np.repeat(scales, lengths, axis=1)
    if extra := layout.network.extra_capacity:
        # What is added follows the profile: more solar panels give nothing at night.
        peaks = np.repeat(np.maximum.reduceat(values, np.cumsum([0, *lengths[:-1]]), axis=1), lengths, axis=1)
        shape = np.divide(values, peaks, out=np.ones_like(values), where=(peaks > 0) & np.isfinite(peaks))
        amounts += shape * np.repeat([extra.get(series.element, 0.0) for series in layout.series], lengths)
    return np.ascontiguousarray(amounts * worths)


def _stock_slot(layout: Layout, buffer: int) -> int:
    return layout.arrival_column[layout.activities[buffer].gives[0].port] - len(layout.series)


def _initial_stock(layout: Layout, draws: Draws) -> Floats:
    arrivals = np.zeros((len(draws), max(layout.arrival_depth.values(), default=0), len(layout.arrival_depth)))
    for buffer in layout.buffers:
        activity = layout.activities[buffer]
        node = cast(Buffer, layout.network.nodes[activity.element])
        initial, storage = draws(node.initial), draws(node.storage)
        filled = np.divide(initial, storage, out=np.zeros_like(initial), where=storage > 0)
        added = filled * layout.network.extra_capacity.get(activity.element, 0.0)  # as full as the old storage
        arrivals[:, 0, _stock_slot(layout, buffer)] = (initial + added) * activity.worth
    return arrivals


def own_strike(layout: Layout, draws: Draws, instead: Floats | None = None) -> Strike:
    """What the file says, with amounts as shares of peak capacity; or how it would repair the damage `instead`."""
    network, disruption = layout.network, layout.network.disruption
    failures, capacity = disruption.failures.values(), _peaks(layout, draws)

    def shares(amounts: list[Quantity]) -> Floats:
        return np.divide(draws.matrix(amounts), capacity, out=np.zeros_like(capacity), where=capacity > 0)

    damage = shares([f.magnitude or 0.0 for f in failures]) + draws.matrix([f.damage or 0.0 for f in failures])
    if disruption.events:
        damage += layout.damage_in(draws.columns([EVENT])[:, 0])
    time = draws.matrix([failure.repair_time or 0.0 for failure in failures])
    if network.hazard and (shaken := exposures(network)):
        damage[:, list(shaken)], time[:, list(shaken)] = hazard_damage(network.hazard, list(shaken.values()), draws)
    damage = damage if instead is None else instead
    timed = [failure.repair_time is not None or failure.fragility is not None for failure in failures]
    rate = np.where(timed, rate_from_time(damage, time), shares([f.recovery_rate or 0.0 for f in failures]))
    starts = [disruption.response_time if f.response_time is None else f.response_time for f in failures]
    strike, losses = Strike(np.minimum(damage, 1), rate, draws.matrix(starts)), [f.loss or 0.0 for f in failures]
    if instead is not None or not any(losses):
        return strike
    storage = _storage(layout, draws)
    return strike._replace(loss=np.divide(draws.matrix(losses), storage, out=np.zeros_like(storage), where=storage > 0))


def _storage(layout: Layout, draws: Draws) -> Floats:
    """[scenario, failure]: as in the file, so that added storage loses no more stock."""
    return draws.matrix(
        [getattr(layout.network.nodes.get(name), "storage", 0.0) for name in layout.network.disruption.failures]
    )


def _peaks(layout: Layout, draws: Draws) -> Floats:
    """[scenario, failure]: the failing element's highest capacity, in the file's units."""
    profiles = [scale.values for scale in layout.failure_scales]
    peaks = draws.matrix([each.profile[0] for each in profiles])
    for index, each in enumerate(profiles):
        if len(each.profile) > 1 or each.scale != 1:
            peaks[:, index] = peak(each, draws)
    extra, failures = layout.network.extra_capacity, layout.network.disruption.failures
    return peaks + [0.0 if failure.outage else extra.get(name, 0.0) for name, failure in failures.items()]


def damaged(intact: Batch, layout: Layout, draws: Draws, strike: Strike) -> Batch:
    """The same scenarios once the failure has struck."""
    disruption, capacity = layout.network.disruption, _peaks(layout, draws)
    worth = [scale.worth for scale in layout.failure_scales]
    return intact._replace(
        magnitude=np.ascontiguousarray(strike.damage * capacity * worth),
        recovery_rate=np.ascontiguousarray(strike.rate * capacity * worth),
        repair_start=np.ascontiguousarray(strike.start),
        repair_time=np.ascontiguousarray(repair_times(strike)),
        arrivals=_surviving_stock(intact.arrivals, layout, draws, strike, (1 - strike.damage) * capacity),
        steps=steps_needed(draws(disruption.response_time), draws(disruption.horizon)),
    )


def _surviving_stock(arrivals: Floats, layout: Layout, draws: Draws, strike: Strike, room_left: Floats) -> Floats:
    """A buffer keeps what its `loss` leaves, as far as that fits into its damaged storage."""
    network, arrivals = layout.network, arrivals.copy()
    buffers = {layout.activities[buffer].element: buffer for buffer in layout.buffers}
    for index, (name, failure) in enumerate(network.disruption.failures.items()):
        if name in buffers:
            worth = layout.activities[buffers[name]].worth
            room = np.inf if failure.outage else room_left[:, index] * worth
            stock = arrivals[:, 0, _stock_slot(layout, buffers[name])]
            lost = np.broadcast_to(strike.loss, room_left.shape)[:, index] * draws(network.nodes[name].storage)  # type: ignore[union-attr]
            stock[:] = np.maximum(0, np.minimum(stock - lost * worth, room))
    return arrivals


def in_transit(layout: Layout, cycle: Floats, efficiency: Floats) -> Floats:
    """What a steady cycle of activity, as [scenario, step, activity], leaves to arrive after the failure."""
    depth = max(layout.arrival_depth.values(), default=0)
    arrivals = np.zeros((len(cycle), depth, len(layout.arrival_depth)))
    for index, activity in enumerate(layout.activities):
        if activity.moves and activity.delay:
            sent = cycle[:, np.arange(-activity.delay, 0) % cycle.shape[1], index]
            slot = layout.arrival_column[activity.gives[0].port] - len(layout.series)
            arrivals[:, : activity.delay, slot] += sent * efficiency[:, [index]]
    return arrivals
