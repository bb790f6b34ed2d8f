"""A community's elements one by one, each with its own damage and activities."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from withstand.core.errors import InputError, Place, unknown
from withstand.core.factors import REPAIR_TIME, Factor, Meaning, find_factors, own_copy
from withstand.core.quantities import Quantity
from withstand.damage.elements import Element
from withstand.damage.exposure import explain_hazard
from withstand.damage.failures import Failures
from withstand.simulators.community.schema import (
    Activity,
    Community,
    CommunityFailure,
    ComponentType,
    Demand,
    Placement,
)
from withstand.simulators.description import MOST_ELEMENTS
from withstand.simulators.losses import Consumer

REPAIR = "repair"


@dataclass(frozen=True)
class PlacedElement:
    name: str
    type: str
    kind: ComponentType
    ends: tuple[str, ...]
    """Its locality, or a link's two."""
    placement: Placement
    activities: dict[str, Activity]
    failure: CommunityFailure | None
    failure_place: Place

    def joins(self, ends: tuple[str, ...]) -> bool:
        return self.ends == ends or (self.placement.two_way and self.ends == ends[::-1])


def take_inventory(community: Community) -> list[PlacedElement]:
    """In file order, which decides priorities and the rows of a damage table."""
    if sum(p.count * (len(p.at) + len(p.between)) for p in community.components) > MOST_ELEMENTS:
        raise InputError(f"there are over {MOST_ELEMENTS:,} components. Merge some.", ("components",))
    elements: list[PlacedElement] = []
    seen: Counter[str] = Counter()
    failures = community.disruption.failures
    for placement, ends in _places(community):
        kind, stem = community.types[placement.type], f"{placement.type} {'-'.join(ends)}"
        activities = _with_repair({} if placement.spare else kind.activities)  # a spare never needs any
        for copy in range(placement.count):
            seen[stem] += 1
            name = stem if seen[stem] == 1 else f"{stem} #{seen[stem]}"
            key = name if name in failures else placement.type
            failure = None if placement.spare else failures.get(name) or own_copy(failures.get(placement.type), name)
            if copy == 0:
                activities = own_copy(activities, name)
            elements.append(
                PlacedElement(
                    name, placement.type, kind, ends, placement, activities, failure, ("disruption", "failures", key)
                )
            )
    return elements


def _with_repair(activities: dict[str, Activity]) -> dict[str, Activity]:
    return activities if REPAIR in activities else {**activities, REPAIR: Activity()}  # type: ignore[call-arg]


def _places(community: Community) -> Iterator[tuple[Placement, tuple[str, ...]]]:
    for index, placement in enumerate(community.components):
        if placement.type not in community.types:
            raise InputError(unknown("type", placement.type, community.types), ("components", index, "type"))
        if not placement.at and not placement.between:
            raise InputError("say where they are, with `at` or `between`.", ("components", index))
        for ends in (*((locality,) for locality in placement.at), *placement.between):
            for end in ends:
                if end not in community.localities:
                    raise InputError(unknown("locality", end, community.localities), ("components", index))
            yield placement, ends


def repair_speed(element: PlacedElement) -> tuple[Quantity | None, Quantity | None]:
    """Return its repair rate and repair time, of which one is None. The failure's value overrides its type's."""
    failure, repair = element.failure, element.activities[REPAIR]
    if failure and (failure.repair_rate is not None or failure.repair_time is not None):
        return failure.repair_rate, failure.repair_time
    return repair.rate, repair.duration


def networks_of(community: Community, element: PlacedElement) -> list[str]:
    """The served resources that it supplies or carries."""
    supply = element.kind.supply
    return [
        name
        for name, each in community.resources.items()
        if each.role in ("utility", "local") and (name in supply or each.carried_by in supply)
    ]


def crew_words(community: Community, element: PlacedElement) -> set[str]:
    """The keys of `crews` that may cover this element: its type, and the resources that it supplies or carries."""
    carried = (name for name, each in community.resources.items() if each.carried_by in element.kind.supply)
    return {element.type, *element.kind.supply, *carried}


def consumer_of(community: Community, element: PlacedElement, resource: str, demand: Demand | None) -> Consumer:
    """Describe one demand as a consumer. `demand` is None for a recovery activity's demand, which has no customers."""
    kind, shared = element.kind, community.losses.value.get(resource) if community.losses else None
    if demand is None:
        return Consumer(element.name, resource, (element.type,), 0.0 if _has_customers(community) else None, shared)
    value = next((each for each in (demand.value, kind.value) if each is not None), shared)
    customers = kind.customers if demand.customers is None else demand.customers
    return Consumer(element.name, resource, (element.type,), customers, value)


def _has_customers(community: Community) -> bool:
    kinds = community.types.values()
    stated = [kind.customers for kind in kinds] + [each.customers for kind in kinds for each in kind.demand.values()]
    return any(customers is not None for customers in stated)


def community_failures(community: Community, inventory: list[PlacedElement], vulnerable: list[int]) -> Failures:
    elements = [
        Element(
            each.name,
            each.type,
            each.failure,
            each.failure_place,
            each.failure.repair_time if each.failure and each.failure.fragility else repair_speed(each)[1],
            each.ends,
            networks_of(community, each),
            (each.type,),
        )
        for each in map(inventory.__getitem__, vulnerable)
    ]
    return Failures(community, elements, dict.fromkeys(each.name for each in inventory))


def community_factors(
    community: Community, elements: list[PlacedElement], failures: Failures, outputs: Sequence[str]
) -> tuple[Factor, ...]:
    """List the factors. An uncertain amount is one factor per type; damage and durations are one per element."""
    types = {each.name: each.type for each in elements}
    first_with = {id(each.activities): each for each in reversed(elements)}
    numbers = {
        "resources": community.resources,
        "types": {
            name: {"supply": kind.supply, "demand": kind.demand, "customers": kind.customers, "value": kind.value}
            for name, kind in community.types.items()
        },
        "disruption": community.disruption.model_copy(update={"failures": {}}),
        "phase_weights": community.phase_weights,
        "hazard": community.hazard,
        "losses": community.losses,
        "failures": {each.name: each.failure for each in elements},
        "activities": {each.name: each.activities for each in elements if first_with[id(each.activities)] is each},
    }

    def explain(place: Place) -> Meaning:
        if place[0] == "hazard":
            return explain_hazard(place)
        keys = [str(key) for key in place[1:] if key != "amount"]
        words = " ".join(keys).replace("_", " ")
        unit = community.time_unit if keys[-1] in ("duration", "horizon") or keys[-1].endswith("_time") else ""
        if place[0] in ("failures", "activities"):
            unit = f"per {community.time_unit}" if keys[-1].endswith("rate") else unit
            effect = REPAIR_TIME if keys[1:] == [REPAIR, "duration"] else None
            return Meaning(keys[0], ".".join(keys[1:]), words, unit, types[keys[0]], effect)
        return Meaning(None, ".".join(keys), words[0].upper() + words[1:], unit)

    return find_factors(numbers, explain, outputs, failures.factors())
