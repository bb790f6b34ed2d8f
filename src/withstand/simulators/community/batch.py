"""The numbers of some scenarios, as the arrays that the kernel reads and writes."""

from collections.abc import Sequence

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.factors import Draws
from withstand.core.quantities import Quantity, Uncertain
from withstand.damage.state import Damage, rate_from_time
from withstand.simulators.community.arrays import NONE, Batch, Outcome, State
from withstand.simulators.community.inventory import PlacedElement, repair_speed
from withstand.simulators.community.layout import Layout
from withstand.simulators.restoration import customer_shares
from withstand.simulators.shortfall import new_shortfall


def repair_rates(elements: Sequence[PlacedElement], shares: Floats, draws: Draws) -> Floats:
    """Return the rates at which these damage shares are repaired, without regard to any fragility."""
    rates, times = zip(*map(repair_speed, elements), strict=True)
    timed = rate_from_time(shares, draws.matrix([time or 0.0 for time in times]))
    return np.where([time is None for time in times], draws.matrix([rate or 0.0 for rate in rates]), timed)


def new_batch(layout: Layout, draws: Draws, damage: Damage) -> Batch:
    def matrix(quantities: Sequence[Quantity]) -> Floats:
        uncertain = any(isinstance(quantity, Uncertain) for quantity in quantities)
        return draws.matrix(quantities) if uncertain else np.array([quantities], dtype=float)

    surges, activities = layout.surges().values(), [activity for *_, activity in layout.activities]
    extra = [layout.community.extra_capacity.get(layout.elements[e.element].name, 0.0) for e in layout.supplies]
    workforce, customers = (
        layout.repairs.crews.at_work(draws, damage),
        [each.customers for each in layout.consumers.values()],
    )
    shares = np.zeros((1, 0))
    if any(each is not None for each in customers):
        shares = np.zeros((len(counts := matrix([each or 0.0 for each in customers])), len(layout.demands)))
        shares[:, list(layout.consumers)] = customer_shares(counts)
    return Batch(
        damage=np.ascontiguousarray(damage.share),
        rate=np.ascontiguousarray(damage.rate),
        start=np.ascontiguousarray(damage.start),
        order=np.ascontiguousarray(layout.repairs.order(draws, damage, workforce), dtype=np.uint32),
        pool=np.ascontiguousarray(workforce.pool),
        crews=workforce.size,
        arrival=workforce.arrival,
        arriving=workforce.arriving,
        arrival_pool=workforce.arrival_pool,
        worked=workforce.worked,
        customers=shares,
        supply=matrix([entry.stated.amount for entry in layout.supplies if entry.stated]) + extra,
        demand=matrix([entry.stated.amount if entry.stated else 0.0 for entry in layout.demands]),
        surge_peak=matrix([surge.peak for surge in surges]),
        surge_decay=matrix([surge.decay for surge in surges]),
        duration=matrix([activity.duration or 0.0 for activity in activities]),
        need=matrix([amount for activity in activities for amount in activity.demand.values()]),
        weight=matrix([layout.community.resources[name].weight for name in layout.served]),
        horizon=matrix([layout.community.disruption.horizon]),
    )


def new_state(layout: Layout, batch: Batch) -> State:
    system = layout.system
    elements, supplies, demands = len(layout.elements), len(layout.supplies), len(layout.demands)
    resources, localities, tables = (
        len(system.resources.role),
        len(layout.community.localities),
        len(system.links.listed),
    )
    sizes = {
        **dict.fromkeys(("damage", "functionality", "effort"), elements),
        **dict.fromkeys(("amount", "offered", "present", "snapshot", "drawn", "routed"), supplies),
        **dict.fromkeys(("usual", "demand", "met"), demands),
        **dict.fromkeys(("ample", "before"), resources),
        "progress": len(layout.activities),
        "surge": len(system.demands.surging),
        "left": len(system.resources.queue_supply),
    }
    return State(
        damaged=np.zeros(elements, np.uint32),
        free_crews=np.zeros(batch.crews.shape[1]),
        active=np.zeros(len(layout.activities), bool),
        stale=np.zeros(resources, bool),
        pool=np.zeros(len(system.resources.queue_supply), np.uint32),
        capacity=np.zeros((tables, localities, localities)),
        row=np.full((tables, localities), NONE, np.int64),
        frontier=np.zeros(localities, np.uint32),
        queued=np.zeros(localities, bool),
        totals=np.zeros((len(layout.tallies), 3)),
        **{name: np.zeros(size) for name, size in sizes.items()},
    )


def new_outcome(layout: Layout, outage: Floats, curve_steps: int, record: bool) -> Outcome:
    scenarios = len(outage)
    recorded = layout.system.resources.due.shape[1] if record else 0
    return Outcome(
        performance=np.full((scenarios, curve_steps), np.nan),
        lack=np.zeros((scenarios, len(layout.served))),
        met_at=np.zeros((scenarios, len(layout.community.goals))),
        counted=np.zeros(scenarios, np.int64),
        series=np.zeros((recorded, len(layout.tallies), 3)),
        damage=np.zeros((recorded, len(layout.elements))),
        work=np.full((len(layout.elements), 2), np.inf),
        unrepaired=np.zeros(scenarios, bool),
        shortfall=new_shortfall(scenarios, len(layout.demands) if layout.community.losses else 0),
        outage=outage,
    )
