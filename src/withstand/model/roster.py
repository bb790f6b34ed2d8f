"""A community's components one by one, each with its own damage and activities."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from withstand.errors import InputError, Place, unknown
from withstand.model.common import MOST_ELEMENTS
from withstand.model.community import Activity, Community, ComponentType, Damage, Placement
from withstand.model.factors import Factor, Meaning, find_factors, own_copy
from withstand.model.hazard import Exposure, explain_hazard, expose, hazard_factors

REPAIR = "repair"


@dataclass(frozen=True)
class Component:
    name: str
    type: str
    kind: ComponentType
    ends: tuple[str, ...]
    """Its locality, or a link's two."""
    placement: Placement
    activities: dict[str, Activity]
    failure: Damage | None
    failure_place: Place

    def joins(self, ends: tuple[str, ...]) -> bool:
        return self.ends == ends or (self.placement.two_way and self.ends == ends[::-1])


def list_components(community: Community) -> list[Component]:
    """In file order, which decides priorities and the rows of a damage table."""
    if sum(p.count * (len(p.at) + len(p.between)) for p in community.components) > MOST_ELEMENTS:
        raise InputError(f"there are over {MOST_ELEMENTS:,} components. Merge some.", ("components",))
    components: list[Component] = []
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
            components.append(
                Component(
                    name, placement.type, kind, ends, placement, activities, failure, ("disruption", "failures", key)
                )
            )
    return components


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


def exposures(community: Community, components: list[Component]) -> dict[int, Exposure]:
    """By component number."""
    return {
        index: expose(community.hazard, each.name, each.type, fragility, each.ends, (*each.failure_place, "fragility"))
        for index, each in enumerate(components)
        if each.failure and (fragility := each.failure.fragility)
    }


def community_factors(
    community: Community, components: list[Component], outputs: tuple[str, ...]
) -> tuple[Factor, ...]:
    """Amounts are uncertain for a whole type at once; damage and durations, for each component on its own."""
    types = {each.name: each.type for each in components}
    first_with = {id(each.activities): each for each in reversed(components)}
    numbers = {
        "resources": community.resources,
        "types": {name: {"supply": kind.supply, "demand": kind.demand} for name, kind in community.types.items()},
        "disruption": {key: getattr(community.disruption, key) for key in ("response_time", "horizon")},
        "phase_weights": community.phase_weights,
        "hazard": community.hazard,
        "failures": {each.name: each.failure for each in components},
        "activities": {each.name: each.activities for each in components if first_with[id(each.activities)] is each},
    }

    def explain(place: Place) -> Meaning:
        if place[0] == "hazard":
            return explain_hazard(place)
        keys = [str(key) for key in place[1:] if key != "amount"]
        words = " ".join(keys).replace("_", " ")
        unit = community.time_unit if keys[-1] in ("duration", "horizon") or keys[-1].endswith("_time") else ""
        if place[0] in ("failures", "activities"):
            unit = f"per {community.time_unit}" if keys[-1].endswith("rate") else unit
            return Meaning(keys[0], ".".join(keys[1:]), words, unit, types[keys[0]])
        return Meaning(None, ".".join(keys), words[0].upper() + words[1:], unit)

    return find_factors(numbers, explain, outputs, hazard_factors(list(exposures(community, components).values())))
