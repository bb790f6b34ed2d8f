"""From a scenario's factors to the damage of each element: as stated, by event, or by fragility."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Protocol, cast, runtime_checkable

import numpy as np
import pandas as pd

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.conventions import Conventions
from withstand.core.distributions import Distribution
from withstand.core.errors import InputError, listing, unknown
from withstand.core.factors import Draws, Factor, Quantities
from withstand.core.quantities import Uncertain, typical
from withstand.core.schema import validate
from withstand.damage.disruption import Disruption, Failure
from withstand.damage.elements import Element
from withstand.damage.exposure import Exposure, Retrofit, mean_time, states_of
from withstand.damage.investments import EVERYWHERE, Investment
from withstand.damage.state import COUNT, TIME, Damage, rate_from_time
from withstand.hazard.events import EVENT, Events
from withstand.hazard.fragility import highest_cost, of_all_jobs
from withstand.hazard.hazus import is_flood_class
from withstand.hazard.schema import Hazard


class Described(Protocol):
    """What a model file says that bears on damage."""

    @property
    def disruption(self) -> Disruption: ...

    @property
    def hazard(self) -> Hazard | None: ...

    @property
    def investments(self) -> Mapping[str, Investment]: ...

    @property
    def time_unit(self) -> str: ...

    @property
    def conventions(self) -> Conventions: ...


@runtime_checkable
class _Labelled(Protocol):
    """A description whose elements can be selected by more than their name and type."""

    def labels_of(self, name: str) -> set[str]: ...


def _all_events(disruption: Disruption, hazard: Hazard | None) -> Events:
    """Combine the events of the disruption and the hazard. One event may have both listed damage and intensities."""
    own = hazard.events if hazard else {}
    weights = {name: event.weight for name, event in own.items() if event.weight} | disruption.event_weights
    rates = {name: event.rate for name, event in own.items() if event.rate} | disruption.event_rates
    if weights and (missing := [name for name in own if name not in weights]) and not rates:
        raise InputError(f"no weight is given for {listing(missing)}. Give every event one.", ("hazard", "events"))
    try:
        return Events(list({**disruption.events, **own}), weights, rates)
    except InputError as error:
        raise InputError(str(error), ("hazard", "events") if own and len(error.place) < 3 else error.place) from None


class Failures:
    """The failures of a model's elements. Arrays have a row per scenario or event, and a column per element."""

    def __init__(
        self, description: Described, elements: Sequence[Element], known: Collection[str], as_jobs: bool = False
    ) -> None:
        """`known` are the names of all elements, those that cannot fail included.

        With `as_jobs`, each of an element's repairs is a job of its own.
        """
        self.as_jobs = as_jobs
        self.disruption, self.hazard, self.elements = description.disruption, description.hazard, elements
        self.conventions, self._description = description.conventions, description
        self.events = _all_events(self.disruption, self.hazard)
        self.exposed = [index for index, each in enumerate(elements) if each.failure and each.failure.fragility]
        self.exposure = self._expose(description) if self.exposed else None
        if self.hazard and self.hazard.events and not self.exposed:
            raise InputError("no failure names a `fragility`, so these events damage nothing. Add one.", ("hazard",))
        self._event_damage = self._tabulate_events(known)
        self._stated_time = np.array([each.repair_time is not None for each in elements], dtype=bool)
        self._timed = self._stated_time.copy()
        self._timed[self.exposed] = True

    def _expose(self, description: Described) -> Exposure:
        exposed = [self.elements[index] for index in self.exposed]
        if self.hazard is None:
            raise InputError("a fragility needs a `hazard` section. Add one.", (*exposed[0].place, "fragility"))
        further = list(dict.fromkeys(each.to for each in description.investments.values() if each.to))
        for name, each in description.investments.items():
            try:
                states_of(each.to or (), self.hazard, description.time_unit, False)
            except InputError as error:
                raise InputError(str(error), ("investments", name, "to")) from None
        return Exposure(self.hazard, exposed, self.events.names, description.time_unit, further, self.conventions)

    def retrofitted(self) -> list[tuple[str, Investment, Element]]:
        """Each investment that changes a fragility, by name, with each of its elements."""
        description, selected = self._description, dict[str, list[int]]()
        retrofits = {name: each for name, each in description.investments.items() if each.strengthen or each.to}
        labels_of = description.labels_of if isinstance(description, _Labelled) else None
        for index in self.exposed if retrofits else ():
            element = self.elements[index]
            for label in labels_of(element.name) if labels_of else (element.name, element.type, EVERYWHERE):
                selected.setdefault(label, []).append(index)
        return [
            (name, investment, self.elements[index])
            for name, investment in retrofits.items()
            for index in sorted({index for word in investment.elements for index in selected.get(word, ())})
        ]

    def _tabulate_events(self, known: Collection[str]) -> Floats:
        stated = {each.name: (index, each.failure) for index, each in enumerate(self.elements) if each.failure}
        damage = np.zeros((len(self.events) if self.disruption.events else 0, len(self.elements)))
        for row, (event, hits) in enumerate(self.disruption.events.items()):
            for name, share in hits.items():
                place = ("disruption", "events", event, name)
                if name not in stated:
                    raise InputError(self._why_not_in_an_event(name, known), place)
                if stated[name][1].states_damage:
                    raise InputError(
                        f"the damage of '{name}' is given both here and under `failures`. Remove it from `failures`.",
                        place,
                    )
                damage[row, stated[name][0]] = share
        return damage

    def _why_not_in_an_event(self, name: str, known: Collection[str]) -> str:
        if name in known:
            return f"nothing says how '{name}' is repaired. Add it, or a rule, to `failures`."
        rule = "Unlike `failures`, an event takes only the names of single elements"
        if members := [each.name for each in self.elements if name in (each.type, *each.tags)]:
            return f"'{name}' is a type or tag. {rule}, so list those that it damages: {listing(members)}."
        return f"{unknown('element', name, known)} {rule}."

    def factors(self) -> list[Factor]:
        """Return the factors that are not written in the file: the hazard's random draws and the choice of event."""
        damage = np.array([math.fsum(self.disruption.events.get(name, {}).values()) for name in self.events.names])
        if self.exposure and self.exposure.hazard.events:
            damage += self.exposure.expected_damage()
        return [*(self.exposure.factors() if self.exposure else ()), *self.events.factors(damage)]

    @cached_property
    def _stated(self) -> tuple[Quantities, Quantities, Quantities]:
        failures, shared = [each.failure or Failure.model_construct() for each in self.elements], self.disruption
        return (
            Quantities([failure.damage or 0.0 for failure in failures]),
            Quantities([each.repair_time or 0.0 for each in self.elements]),
            Quantities([shared.response_time if f.response_time is None else f.response_time for f in failures]),
        )

    def damage(
        self,
        draws: Draws,
        rates: Floats,
        further: Floats | float = 0.0,
        instead: Floats | None = None,
        retrofits: Mapping[int, Retrofit] | None = None,
    ) -> Damage:
        """Return the damage and repairs in these scenarios. If `instead` is given, it replaces the damage shares.

        `rates` are the repair rates of elements that have no repair time. `further` is damage that a simulator has
        worked out itself, such as from a `magnitude`. `retrofits` is keyed by the elements' positions.
        """
        share, time, start = map(draws.matrix, self._stated)
        share += further
        events = self.events.drawn(draws) if self.events else np.zeros(len(draws), np.int64)
        if self.disruption.events:
            share += self._event_damage[events]
        cost: Floats | float = np.nan
        needs_no_crew: Bools | bool = False
        jobs = None
        if self.exposure:
            own = (
                {place: retrofits[index] for place, index in enumerate(self.exposed) if index in retrofits}
                if retrofits
                else {}
            )
            columns = self.exposed
            costs, stated, is_stated = (
                draws.matrix(self._full_costs)[:, columns],
                time[:, columns],
                self._stated_time[columns],
            )
            found = self.exposure.consequences(draws, events, own, costs, self.as_jobs and instead is None)
            share[:, columns], time[:, columns] = found.share, np.where(is_stated, stated, found.time)
            if found.jobs.shape[2]:
                found.jobs[..., TIME][:, is_stated] = stated[:, is_stated, None]
                jobs = np.zeros((*share.shape, *found.jobs.shape[2:]))
                jobs[:, columns] = found.jobs
                row, place = np.nonzero(found.jobs[..., COUNT].sum(axis=2) > 1)
                several = row, np.array(columns)[place]
                share[several], time[several] = of_all_jobs(jobs[several])
            if not self.conventions.queues_hazus and self.exposure.may_include_waiting:
                needs_no_crew = np.zeros(share.shape, bool)
                needs_no_crew[:, columns] = (
                    found.includes_waiting if instead is None else self._worst_needs_no_crew
                ) & ~is_stated
            if self.have_costs and instead is None:
                cost = np.full_like(share, np.nan)
                cost[:, columns] = found.cost
        share = share if instead is None else instead
        rates = np.where(self._timed, rate_from_time(share, time), rates)
        return Damage(np.minimum(share, 1), rates, start, cost=cost, needs_no_crew=needs_no_crew, jobs=jobs)

    @cached_property
    def _worst_needs_no_crew(self) -> Bools:
        return np.array([waited for _, waited in cast(Exposure, self.exposure).worst_states()], bool)

    def destroyed(self, whole: Damage, draws: Draws | None = None) -> Damage:
        """Adjust `damage(instead=1)`: an element with a fragility gets its worst state's time and cost.

        Without `draws`, the share that a flood costs is taken of the typical `repair_cost`.
        """
        rate, cost = whole.rate.copy(), np.full_like(whole.rate, np.nan)
        for index, (state, _) in zip(self.exposed, self.exposure.worst_states() if self.exposure else (), strict=True):
            if not self._stated_time[index]:
                rate[:, index] = rate_from_time(np.ones(1), np.array([mean_time(state)]))
            cost[:, index] = np.nan if state.repair_cost is None else state.repair_cost
            element = self.elements[index]
            if self.exposure and element.failure and self._is_priced_by_depth(element.failure):
                full = element.failure.repair_cost or 0.0
                states = self.exposure.states(element, element.failure.fragilities)
                cost[:, index] = highest_cost(states, np.array([typical(full)]) if draws is None else draws(full))
        return whole._replace(rate=rate, cost=cost)

    def _is_priced_by_depth(self, failure: Failure) -> bool:
        return self.conventions.prices_floods_by_depth and any(map(is_flood_class, failure.fragilities))

    @cached_property
    def by_chance(self) -> Bools:
        """Per element, whether an event, a fragility or a distribution may damage it."""
        drawn = [
            bool(each.failure and (each.failure.fragility or isinstance(each.failure.damage, Uncertain)))
            for each in self.elements
        ]
        return np.array(drawn, bool) | self._event_damage.any(axis=0)

    @cached_property
    def have_costs(self) -> bool:
        stated = any(each.failure and each.failure.repair_cost is not None for each in self.elements)
        return stated or bool(self.exposure and self.exposure.has_costs)

    @cached_property
    def _full_costs(self) -> Quantities:
        return Quantities([each.failure.repair_cost or 0.0 if each.failure else 0.0 for each in self.elements])

    def repair_costs(self, draws: Draws, damage: Damage) -> Floats:
        by_share = damage.share * draws.matrix(self._full_costs)
        return np.ascontiguousarray(np.where(np.isnan(damage.cost), by_share, damage.cost))

    def in_place_of_events(self, scenarios: pd.DataFrame) -> tuple[pd.DataFrame, list[Factor]]:
        """Return a column and a factor for the damage of each element whose damage differs between events."""
        varied = np.flatnonzero(np.ptp(self._event_damage, axis=0) > 0)
        shares = self._event_damage[self.events.positions(scenarios[EVENT].to_numpy())][:, varied]
        return self.as_causes(shares, varied, scenarios.index)

    def as_causes(self, shares: Floats, columns: Ints, index: pd.Index) -> tuple[pd.DataFrame, list[Factor]]:
        law = validate(Distribution, {"uniform": [0, 1]})
        factors = [
            Factor(f"{name}.damage", law, label=f"{name} damage", element=name, parameter="damage", role="damage")
            for name in (self.elements[column].name for column in columns.tolist())
        ]
        return pd.DataFrame(shares, index, [factor.name for factor in factors]), factors
