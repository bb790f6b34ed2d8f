"""The numbers of some scenarios, as the arrays that the kernel reads and writes."""

from collections.abc import Sequence

import numpy as np

from withstand.arrays import Floats
from withstand.community.arrays import NONE, Batch, Outcome, State
from withstand.community.layout import Layout
from withstand.model.damage import Strike
from withstand.model.factors import Draws
from withstand.model.hazard import Exposure, hazard_damage, rate_from_time
from withstand.model.quantities import Quantity, Uncertain
from withstand.model.roster import REPAIR, Component


def own_strike(layout: Layout, exposures: dict[int, Exposure], draws: Draws) -> Strike:
    """What the file says, for every component."""
    components, community = layout.components, layout.community
    damage = draws.matrix([each.failure.damage or 0.0 if each.failure else 0.0 for each in components])
    rate = repair_rates(components, damage, draws)
    if exposures and community.hazard:
        shaken = list(exposures)
        damage[:, shaken], time = hazard_damage(community.hazard, list(exposures.values()), draws)
        rate[:, shaken] = rate_from_time(damage[:, shaken], time)
    own = [each.failure.response_time if each.failure else None for each in components]
    return Strike(damage, rate, draws.matrix([community.disruption.response_time if t is None else t for t in own]))


def repair_rates(components: Sequence[Component], damage: Floats, draws: Draws) -> Floats:
    paces = [_pace(each) for each in components]
    values = draws.matrix([value for value, _ in paces])
    return np.where([is_time for _, is_time in paces], rate_from_time(damage, values), values)


def _pace(component: Component) -> tuple[Quantity, bool]:
    """A repair rate or time, and whether it is a time. The failure's own comes before its type's."""
    failure, repair = component.failure, component.activities[REPAIR]
    own = [(failure.repair_rate, False), (failure.repair_time, True)] if failure else []
    stated = (*own, (repair.rate, False), (repair.duration, True))
    return next(((value, is_time) for value, is_time in stated if value is not None), (0.0, False))


def new_batch(layout: Layout, draws: Draws, strike: Strike) -> Batch:
    def matrix(quantities: Sequence[Quantity]) -> Floats:
        uncertain = any(isinstance(quantity, Uncertain) for quantity in quantities)
        return draws.matrix(quantities) if uncertain else np.array([quantities], dtype=float)

    surges, activities = layout.surges().values(), [activity for *_, activity in layout.activities]
    extra = [layout.community.extra_capacity.get(layout.components[e.component].name, 0.0) for e in layout.supplies]
    order = layout.crews.order[None] if strike.order is None else strike.order
    return Batch(
        damage=np.ascontiguousarray(strike.damage),
        rate=np.ascontiguousarray(strike.rate),
        start=np.ascontiguousarray(strike.start),
        order=np.ascontiguousarray(order, dtype=np.uint32),
        crews=layout.crews.size[None],
        supply=matrix([entry.stated.amount for entry in layout.supplies if entry.stated]) + extra,
        demand=matrix([entry.stated.amount if entry.stated else 0.0 for entry in layout.demands]),
        surge_peak=matrix([surge.peak for surge in surges]),
        surge_decay=matrix([surge.decay for surge in surges]),
        duration=matrix([activity.duration or 0.0 for activity in activities]),
        need=matrix([amount for activity in activities for amount in activity.demand.values()]),
        weight=matrix([layout.community.resources[name].weight for name in layout.served]),
    )


def new_state(layout: Layout, batch: Batch) -> State:
    plant = layout.plant
    components, supplies, demands = len(layout.components), len(layout.supplies), len(layout.demands)
    resources, localities, tables = len(plant.resources.role), len(layout.community.localities), len(plant.links.listed)
    sizes = {
        **dict.fromkeys(("damage", "functionality", "effort"), components),
        **dict.fromkeys(("amount", "offered", "present", "snapshot", "drawn", "routed"), supplies),
        **dict.fromkeys(("usual", "demand", "met"), demands),
        **dict.fromkeys(("ample", "before"), resources),
        "progress": len(layout.activities),
        "surge": len(plant.demands.surging),
        "left": len(plant.resources.queue_supply),
    }
    return State(
        damaged=np.zeros(components, np.uint32),
        free_crews=np.zeros(batch.crews.shape[1], np.int64),
        active=np.zeros(len(layout.activities), bool),
        stale=np.zeros(resources, bool),
        pool=np.zeros(len(plant.resources.queue_supply), np.uint32),
        capacity=np.zeros((tables, localities, localities)),
        row=np.full((tables, localities), NONE, np.int64),
        frontier=np.zeros(localities, np.uint32),
        queued=np.zeros(localities, bool),
        totals=np.zeros((len(layout.tallies), 3)),
        **{name: np.zeros(size) for name, size in sizes.items()},
    )


def new_outcome(layout: Layout, scenarios: int, curve_steps: int, record: bool) -> Outcome:
    recorded = layout.plant.resources.due.shape[1] if record else 0
    return Outcome(
        performance=np.full((scenarios, curve_steps), np.nan),
        lack=np.zeros((scenarios, len(layout.served))),
        met_at=np.zeros((scenarios, len(layout.community.goals))),
        counted=np.zeros(scenarios, np.int64),
        series=np.zeros((recorded, len(layout.tallies), 3)),
        damage=np.zeros((recorded, len(layout.components))),
        work=np.full((len(layout.components), 2), np.inf),
    )
