"""The elements that name a fragility, under their hazard."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.conventions import Conventions
from withstand.core.distributions import Distribution
from withstand.core.errors import InputError, Place, listing, unknown
from withstand.core.factors import DAMAGE, REPAIR_TIME, Draws, Factor, Meaning
from withstand.core.quantities import Limits
from withstand.core.schema import validate
from withstand.damage.elements import Element
from withstand.hazard.fragility import Consequences, Fragile, States, by_cause, consequences, probability
from withstand.hazard.hazus import hazus_states, is_hazus
from withstand.hazard.intensities import Exposed, Intensities, Site
from withstand.hazard.measures import HAZARDS, UNITS
from withstand.hazard.schema import Hazard
from withstand.hazard.states import DamageState

DAMAGE_DRAW, REPAIR_DRAW = "damage_draw", "repair_draw"
CELLS_AT_ONCE = 1_000_000


class Retrofit(NamedTuple):
    """What investments make of an element's fragility."""

    fragilities: tuple[str, ...] = ()
    """In place of its own, if any."""
    strength: Mapping[str, float] = {}
    """By kind of hazard, the factor on its medians."""


def states_of(
    names: Sequence[str],
    hazard: Hazard,
    time_unit: str,
    all_or_nothing: bool,
    leaks: bool = False,
    by_depth: bool = True,
) -> States:
    causes: list[tuple[list[DamageState], bool]] = []
    for name in sorted(names):
        if name in hazard.fragilities:
            causes += [(own, False) for own in by_cause(hazard.fragilities[name].values())]
        elif is_hazus(name):
            states = hazus_states(name, hazard.hazus, time_unit, all_or_nothing, leaks, by_depth)
            # Hazus's times for pipes are those of one crew. The others are those of a whole region's restoration.
            causes += [(own, not own[0].repairs_per_km) for own in by_cause(states.values())]
        else:
            raise InputError(
                unknown("fragility", name, hazard.fragilities) + " A Hazus class is written as hazus:ESS2."
            )
    causes.sort(key=lambda cause: sorted(cause[0][0].measures))
    return States([own for own, _ in causes], all_or_nothing, [waited for _, waited in causes])


def _lacks_time(states: States) -> bool:
    return any(state.damage and state.repair_time is None for state in states)


class Exposure:
    """The elements that have a fragility, and their hazard. Arrays have one column per such element."""

    def __init__(
        self,
        hazard: Hazard,
        elements: Sequence[Element],
        events: Sequence[str],
        time_unit: str,
        further: Sequence[Sequence[str]],
        conventions: Conventions,
    ) -> None:
        """`further` names the fragilities that investments may give to elements."""
        self.hazard, self.elements, self._events, self._time_unit = hazard, elements, events, time_unit
        self._by_depth = conventions.prices_floods_by_depth
        self._states: dict[tuple[tuple[str, ...], bool, bool], States] = {}
        self._own = [self.states(each, each.failure.fragilities if each.failure else ()) for each in elements]
        self.measures = {measure for states in self._states.values() for state in states for measure in state.measures}
        others = {
            m for names in further for state in states_of(names, hazard, time_unit, False) for m in state.measures
        }
        sites = [Site(each.name, each.sites, each.length, (*each.place, "fragility")) for each in elements]
        self.intensities = Intensities(hazard, sites, events, self.measures | others, conventions.averages_ends)
        self._column = {each.name: index for index, each in enumerate(elements)}
        self._may_become = [states_of(names, hazard, time_unit, False, True) for names in further]
        self._known = {each: self.intensities.known(each) for each in (self.measures | others if hazard.fields else ())}
        for element, states in zip(elements, self._own, strict=True):
            self.check_measures(element, states)
        # Every element gets both draws, needed or not, if there are no events or if an investment may change its class.
        always = bool(further) or not hazard.events
        self._drawn = {
            DAMAGE_DRAW: [always or any(state.is_random for state in own) for own in self._own],
            REPAIR_DRAW: [always or any(isinstance(s.repair_time, Distribution) for s in own) for own in self._own],
        }

    def states(self, element: Element, names: tuple[str, ...]) -> States:
        key = names, element.all_or_nothing, element.leaks
        try:
            if key not in self._states:
                self._states[key] = states_of(names, self.hazard, self._time_unit, *key[1:], self._by_depth)
        except InputError as error:
            raise InputError(str(error), (*element.place, "fragility")) from None
        if element.repair_time is None and _lacks_time(self._states[key]):
            name = next(n for n in names if _lacks_time(states_of([n], self.hazard, self._time_unit, *key[1:])))
            problem = f"{name} does not say how long the repair takes. Add a `repair_time` here or to its states."
            raise InputError(problem, element.place)
        return self._states[key]

    def measures_of(self, element: Element, names: tuple[str, ...]) -> set[str]:
        """The measures that some event gives, and that can damage the element if it has these fragilities."""
        return {measure for state in self.states(element, names) for measure in state.measures} & self.intensities.given

    def check_measures(self, element: Element, states: States) -> None:
        place, used = (*element.place, "fragility"), {measure for state in states for measure in state.measures}
        if not self.hazard.events and len(self.measures) > 1:
            raise InputError(
                f"the fragilities use {listing(sorted(self.measures))}, but hazard.intensity is a single number. "
                "Give the intensities under hazard.events, each with its `measure`.",
                place,
            )
        if used.isdisjoint(self.intensities.given):
            raise InputError(
                f"the fragility of '{element.name}', or one that an investment gives it, needs "
                f"{' or '.join(sorted(used))}, but the events give "
                f"{listing(sorted(self._measures_of_events)) or 'no intensities'}. Correct the `measure`, "
                "or add a map.",
                place,
            )
        some, missing = self._looked_up(element, used)
        if missing and not some:
            raise InputError(
                f"hazard.fields has no {' or '.join(sorted(used))} for '{element.name}', so the hazard would never "
                "damage it. Add the element to the model file that names the maps, or state its `intensity`.",
                place,
            )
        by_length = any(state.repairs_per_km for state in states)
        if by_length and element.length is None and (len(element.sites) < 2 or element.name not in self._mapped):
            raise InputError(
                f"a fragility with repairs per km applies only to lines and pipes, and '{element.name}' has no "
                "`length`. Give it one.",
                place,
            )

    def _looked_up(self, element: Element, measures: Collection[str]) -> tuple[bool, bool]:
        """Whether some event reaches it, and whether some event's maps were read without it."""
        found = [self._known[measure] for measure in measures if measure in self._known]
        column = self._column[element.name]
        return any(some[column] for some, _ in found), any(missing[column] for _, missing in found)

    def not_looked_up(self) -> list[str]:
        """Return the elements that were added to the model after some of its maps had been read."""
        return [
            element.name
            for element, states in zip(self.elements, self._own, strict=True)
            if self._looked_up(element, {measure for state in states for measure in state.measures})[1]
        ]

    @cached_property
    def _mapped(self) -> set[str]:
        return {name for field in self.hazard.fields for name in field.elements}

    @property
    def _measures_of_events(self) -> set[str]:
        return self.intensities.given | {field.measure for field in self.hazard.fields}

    def factors(self) -> list[Factor]:
        """Uniform draws: the higher they are, the worse an element's state and the longer its repair."""
        law, limits = validate(Distribution, {"uniform": [0, 1]}), Limits(0, 1)
        kinds = {DAMAGE_DRAW: ("damage", DAMAGE), REPAIR_DRAW: ("repair time", REPAIR_TIME)}
        draws = [
            Factor(
                f"{e.name}.{key}",
                law,
                None,
                f"{e.name} {words}",
                "",
                e.name,
                key,
                limits,
                e.type,
                is_draw=True,
                **vars(effect),
            )
            for index, e in enumerate(self.elements)
            for key, (words, effect) in kinds.items()
            if self._drawn[key][index]
        ]
        return [*draws, *self.intensities.factors()]

    @cached_property
    def _draw_names(self) -> dict[str, list[str]]:
        return {
            key: [f"{e.name}.{key}" for e, has in zip(self.elements, own, strict=True) if has]
            for key, own in self._drawn.items()
        }

    @cached_property
    def _groups(self) -> list[Fragile]:
        return self._grouped({})

    def _grouped(self, retrofits: Mapping[int, Retrofit]) -> list[Fragile]:
        groups: dict[int, tuple[States, list[int]]] = {}
        for index, states in enumerate(self._own):
            if changed := retrofits.get(index, Retrofit()).fragilities:
                self.check_measures(self.elements[index], states := self.states(self.elements[index], changed))
            groups.setdefault(id(states), (states, []))[1].append(index)

        def strength(own: list[int]) -> dict[str, Floats]:
            factors = [retrofits[index].strength if index in retrofits else {} for index in own]
            return {kind: np.array([each.get(kind, 1.0) for each in factors]) for kind in set(HAZARDS.values())}

        return [Fragile(states, np.array(own), strength(own)) for states, own in groups.values()]

    def consequences(
        self, draws: Draws, events: Ints, retrofits: Mapping[int, Retrofit], full_cost: Floats, with_jobs: bool
    ) -> Consequences:
        exposed, found = (
            Exposed(self.intensities, len(self.elements), events, draws),
            np.zeros((3, len(draws), len(self.elements))),
        )
        damage_draw, repair_draw = np.full((2, *found.shape[1:]), 0.5)
        for key, own in ((DAMAGE_DRAW, damage_draw), (REPAIR_DRAW, repair_draw)):
            own[:, self._drawn[key]] = draws.columns(self._draw_names[key])
        waited, jobs = np.zeros(found.shape[1:], bool), np.zeros((*found.shape[1:], self.kinds_of_job * with_jobs, 3))
        for group in self._grouped(retrofits) if retrofits else self._groups:
            own_part = consequences(
                group,
                exposed,
                damage_draw[:, group.columns],
                repair_draw[:, group.columns],
                full_cost[:, group.columns],
                jobs.shape[2] > 0,
            )
            found[:, :, group.columns], waited[:, group.columns] = own_part[:3], own_part.includes_waiting
            jobs[:, group.columns, : own_part.jobs.shape[2]] = own_part.jobs
        return Consequences(found[0], found[1], found[2], waited, jobs)

    @cached_property
    def kinds_of_job(self) -> int:
        """The most that an element can have; 0 if none ever has more than one job."""
        every = [*{id(each): each for each in self._own}.values(), *self._may_become]
        if not any(self._has_several(own) or any(s.repairs_per_km and s.damage for s in own) for own in every):
            return 0
        return max(
            sum(
                sum(s.damage > 0 for s in own) if own[0].repairs_per_km else own[-1].damage > 0 for own in each.by_cause
            )
            for each in every
        )

    def with_several_repairs(self) -> list[str]:
        """The elements that one event can take capacity from in two ways."""
        affected = {id(own) for own in self._states.values() if self._has_several(own)}
        return [each.name for each, own in zip(self.elements, self._own, strict=True) if id(own) in affected]

    def _has_several(self, states: States) -> bool:
        return any(
            sum(bool(own[-1].damage) and not measures.isdisjoint(own[0].measures) for own in states.by_cause) > 1
            for measures in self._together
        )

    @cached_property
    def _together(self) -> set[frozenset[str]]:
        """The sets of measures that one event gives."""
        given = defaultdict(set)
        for field in self.hazard.fields:
            for event in field.events:
                given[event].add(field.measure)
        return {frozenset(own) for own in given.values()} | {frozenset([each]) for each in self.measures}

    def without_measure(self) -> list[str]:
        """The events whose written intensities name no measure."""
        events = self.hazard.events
        return [
            name for name, each in events.items() if not each.measure and (each.intensity or each.default_intensity)
        ]

    def worst_states(self) -> list[tuple[DamageState, bool]]:
        """For each element, the state with the most damage and longest repair, and whether that includes waiting."""
        return [
            max(
                ((own[-1], waited) for own, waited in zip(states.by_cause, states.includes_waiting, strict=True)),
                key=lambda each: (each[0].damage, mean_time(each[0]), each[0].repair_cost or 0),
            )
            for states in self._own
        ]

    @cached_property
    def may_include_waiting(self) -> bool:
        return any(any(each.includes_waiting) for each in (*self._own, *self._may_become))

    @cached_property
    def has_costs(self) -> bool:
        return any(state.repair_cost is not None for states in self._states.values() for state in states)

    def probabilities(self, events: Ints, draws: Draws | None = None) -> Iterator[tuple[Ints, DamageState, Floats]]:
        """Yield each state with its elements' columns and the probability [scenario, element] of reaching it."""
        exposed = Exposed(self.intensities, len(self.elements), events, draws)
        return ((g.columns, state, probability(state, g, exposed)) for g in self._groups for state in g.states)

    def in_batches(self) -> list[Ints]:
        """Split the indices of all events into batches that fit in memory."""
        return np.array_split(np.arange(len(self._events)), 1 + len(self._events) * len(self.elements) // CELLS_AT_ONCE)

    def expected_damage(self) -> Floats:
        """Estimate each event's total damage at its median intensities. This only serves to pick the worst event."""
        return np.concatenate(
            [
                sum((p.sum(axis=1) * (state.damage + 0.01) for _, state, p in self.probabilities(own)), 0.0 * own)
                for own in self.in_batches()
            ]
        )

    def ranges(self) -> dict[str, dict[str, float | str]]:
        """By measure, the lowest and highest median intensity at any element that an event reaches."""
        found: dict[str, dict[str, float | str]] = {}
        for measure in sorted(self.intensities.given & self.measures) if self.hazard.events else ():
            peaks = (
                Exposed(self.intensities, len(self.elements), own, None).log_peak(measure) for own in self.in_batches()
            )
            ends = np.exp([(p[p > -np.inf].min(initial=np.inf), p.max(initial=-np.inf)) for p in peaks])
            found[measure] = {
                "lowest": min(ends[:, 0].min(), ends[:, 1].max()),
                "highest": ends[:, 1].max(),
                "unit": UNITS[measure],
            }
        return found


def mean_time(state: DamageState) -> float:
    return state.repair_time.mean if isinstance(state.repair_time, Distribution) else state.repair_time or 0.0


def explain_hazard(place: Place) -> Meaning:
    if place[1] == "intensity":
        return Meaning(None, f"{place[2]}.intensity", f"Intensity at {place[2]}")
    return Meaning(None, str(place[1]), "Strength of the event" if place[1] == "event" else "Intensity")
