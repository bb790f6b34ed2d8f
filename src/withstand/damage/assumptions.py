"""What is assumed about hazards, damage and crews."""

from collections.abc import Iterator

from withstand.core.assumptions import Assumption
from withstand.core.errors import listing
from withstand.damage.elements import Element
from withstand.damage.exposure import Exposure
from withstand.damage.failures import Failures
from withstand.damage.retrofit_checks import retrofit_assumptions
from withstand.hazard.fields import RETURN_PERIOD_REMARK
from withstand.hazard.hazus import LEAK_SHARE, LOST, class_of, classes, is_flood_class, is_hazus
from withstand.hazard.measures import UNITS
from withstand.hazard.states import DamageState

SLIGHT_DAMAGE = 0.5


def hazard_assumptions(failures: Failures) -> list[Assumption]:
    if (exposure := failures.exposure) is None:
        return []
    return [
        *_of_intensities(exposure, failures),
        *_of_fragilities(exposure, failures.as_jobs),
        *_of_hazus(exposure, failures),
        *retrofit_assumptions(failures),
    ]


def _of_intensities(exposure: Exposure, failures: Failures) -> Iterator[Assumption]:
    if any(notice.endswith(RETURN_PERIOD_REMARK) for field in exposure.hazard.fields for notice in field.notices):
        yield Assumption(
            "Return-period maps",
            "Each map is one event, so everything on it fails together. That overstates the worst losses of a wide "
            "network, but not the annual repair cost.",
            "Give a set of events under `event_sets`.",
        )
        yield Assumption(
            "Return-period maps",
            "Between the maps' own periods, the loss by return period is that of the nearest map. The annual loss is "
            "interpolated.",
        )
    if len(exposure.measures) == 1 and exposure.measures != {"pga"} and (unnamed := exposure.without_measure()):
        [measure] = exposure.measures
        yield Assumption(
            "Intensities",
            f"The intensities of {listing(unnamed, 4)} are {measure} in {UNITS[measure]}, as the fragilities use that.",
            "State the event's `measure`.",
        )
    if not failures.conventions.averages_ends and (links := _hit_at_one_end(exposure)):
        yield Assumption(
            "Intensities",
            f"In some event, {listing(links, 4)} has an intensity at only one end, and so counts as unharmed.",
            "Give the link an `intensity` of its own.",
        )


def _hit_at_one_end(exposure: Exposure) -> dict[str, None]:
    return {
        element.name: None
        for event in exposure.hazard.events.values()
        if event.intensity
        for element in exposure.elements
        if len(element.sites) == 2 and element.name not in event.intensity
        if sum(event.intensity.get(end, event.default_intensity or 0) > 0 for end in element.sites) == 1
    }


def _of_fragilities(exposure: Exposure, as_jobs: bool) -> Iterator[Assumption]:
    if (several := exposure.with_several_repairs()) and as_jobs:
        yield Assumption(
            "Fragilities",
            f"One event can damage {listing(several, 4)} in two ways. Each is a job, but only the higher cost counts.",
            "Split the element into two in series, each with one fragility.",
        )
    elif several:
        yield Assumption(
            "Fragilities",
            f"One event can damage {listing(several, 4)} in two ways, which is one repair. It has the higher cost and "
            "the larger damage, and lasts until as much capacity is lost as by both.",
            "Split the element into two in series, each with one fragility.",
        )
    switched = (each for each in exposure.elements if each.all_or_nothing)
    if names := [each.name for each in switched if any(map(_is_slight, exposure.states(each, _fragilities(each))))]:
        yield Assumption(
            "Fragilities",
            f"Any damage takes {listing(names, 4)} out altogether until the repair ends, however slight it is.",
            "Give a state that only costs money `damage: 0` and a `cost_ratio`, and add a state for the outage, with "
            "`cost_ratio: 0`.",
        )


def _is_slight(state: DamageState) -> bool:
    return any(0 < state.damage * share < SLIGHT_DAMAGE for _, share in state.damage_curve or [(0, 1)]) or bool(
        state.damage and state.damage_curve and state.damage_curve[0][1] == 0
    )


def _fragilities(element: Element) -> tuple[str, ...]:
    return element.failure.fragilities if element.failure else ()


def _of_hazus(exposure: Exposure, failures: Failures) -> Iterator[Assumption]:
    if not (elements := [each for each in exposure.elements if any(map(is_hazus, _fragilities(each)))]):
        return
    yield Assumption(
        "Hazus", "The Hazus figures are second-hand, so check them against FEMA's manuals before you quote a result."
    )
    stated = exposure.hazard.hazus.damage if exposure.hazard.hazus else {}
    leaks = "leak" not in stated and any(each.leaks for each in elements)
    yield Assumption(
        "Hazus",
        "Hazus does not say how much capacity a damage state takes, so these shares are used: "
        f"{listing(f'{state} {share:.0%}' for state, share in (LOST | stated).items())}. An element without a capacity "
        "is down from 50%" + f", and under pressure a leak opens {LEAK_SHARE:.0%} of the `leak_area`" * leaks + ".",
        "Change the shares under hazard.hazus.damage.",
    )
    priced = (each for each in elements if each.failure and each.failure.repair_cost)
    flooded = [each.name for each in priced if any(map(is_flood_class, _fragilities(each)))]
    if flooded and "depth" in exposure.intensities.given and not failures.conventions.prices_floods_by_depth:
        yield Assumption(
            "Hazus",
            f"A flood that takes {listing(flooded, 4)} out of service costs its whole `repair_cost`.",
            "For Hazus's share of it by depth, write `format: 2`.",
        )
    if not any(_waits_for_crews(each, failures) and _has_restoration_times(each) for each in elements):
        return
    if not failures.conventions.queues_hazus:
        unqueued = "Hazus's restoration times allow for scarce crews already, so those repairs wait for no crew."
        yield Assumption("Hazus", unqueued, "Give the failure a `repair_time` of its own.")
    else:
        yield Assumption(
            "Hazus",
            "Repairs with Hazus's restoration times wait for `crews`, although those times already allow for scarce "
            "crews.",
            "List `crews` under a tag that only the other elements have.",
        )


def _waits_for_crews(element: Element, failures: Failures) -> bool:
    crews = failures.disruption.crews
    return bool(
        crews.keys() & {element.type, *element.networks, *element.tags}
        if isinstance(crews, dict)
        else crews is not None
    )


def _has_restoration_times(element: Element) -> bool:
    """Hazus's times for pipes are those of one crew, so they are meant to be queued."""
    return any(classes()[class_of(name)][0]["restoration_days"] for name in filter(is_hazus, _fragilities(element)))


def crew_assumptions(failures: Failures) -> list[Assumption]:
    disruption = failures.disruption
    if not disruption.has_crews:
        return []
    if disruption.repair_policy == "benefit":
        chosen = (
            "Crews know all damage as soon as it happens, and lose no time on the way. They take the jobs that end "
        )
        rows = [Assumption("Crews", f"{chosen}the most loss for each crew-hour.", "Set `repair_order`.")]
        if unstaffed := listing((each.name for each in failures.elements if not _waits_for_crews(each, failures)), 4):
            rows.append(Assumption("Crews", f"The repair of {unstaffed} never waits for a crew.", "List more `crews`."))
        return rows
    waits = any(each.failure and each.failure.response_time is not None for each in failures.elements)
    return [
        Assumption(
            "Crews",
            "Crews take the repairs in a fixed order, and stay with each until it is done."
            + " A crew waits for its repair's response time, even while others could start." * waits,
            "Write `repair_policy: benefit`, or set `repair_order`.",
        )
    ]
