"""From a scenario's factors to the damage of each element: as stated, by event, or by fragility."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.distributions import Distribution
from withstand.core.errors import InputError, Place, unknown
from withstand.core.factors import Draws, Factor, Quantities
from withstand.core.quantities import Quantity
from withstand.core.schema import validate
from withstand.damage.disruption import Disruption, Failure
from withstand.damage.state import Damage, rate_from_time
from withstand.hazard.events import EVENT, Events
from withstand.hazard.fragility import Hazard, expose, hazard_damage, hazard_factors


class Element(NamedTuple):
    """A node, a link or a community's component that can be damaged."""

    name: str
    type: str
    failure: Failure | None
    """None if the model does not say what happens to it."""
    place: Place
    """Where the file says so."""
    repair_time: Quantity | None
    """None if it is repaired at a rate."""
    sites: Sequence[str] = ()
    """Where it stands: its locality, or a link's two ends."""
    networks: Sequence[str] = ()
    """The resources that it gives or carries."""
    tags: Sequence[str] = ()
    size: float = 1.0
    """Its capacity, in a unit that all elements share."""

    @property
    def calibrated(self) -> bool:
        return self.failure is not None

    @property
    def probability(self) -> float | None:
        return self.failure.probability if self.failure else None


class Failures:
    """Arrays have a row per scenario or event, and a column per element."""

    def __init__(
        self, disruption: Disruption, hazard: Hazard | None, elements: Sequence[Element], known: Collection[str]
    ) -> None:
        """`known` are the names of all elements, those that cannot fail included."""
        self.disruption, self.hazard, self.elements = disruption, hazard, elements
        self.exposures = {
            index: expose(hazard, each.name, each.type, fragility, each.sites, (*each.place, "fragility"))
            for index, each in enumerate(elements)
            if each.failure and (fragility := each.failure.fragility)
        }
        self.events = Events(disruption.events, disruption.event_weights, disruption.event_rates)
        self._event_damage = self._tabulate_events(known)
        self._timed = np.array([e.repair_time is not None or i in self.exposures for i, e in enumerate(elements)], bool)

    def _tabulate_events(self, known: Collection[str]) -> Floats:
        stated = {each.name: (index, each.failure) for index, each in enumerate(self.elements) if each.failure}
        damage = np.zeros((len(self.events), len(self.elements)))
        for row, (event, hits) in enumerate(self.disruption.events.items()):
            for name, share in hits.items():
                place = ("disruption", "events", event, name)
                if name not in stated:
                    problem = f"nothing says how '{name}' is repaired. Add it, or a rule, to `failures`."
                    raise InputError(problem if name in known else unknown("element", name, known), place)
                if stated[name][1].states_damage:
                    raise InputError(f"the failure of '{name}' has a damage of its own. Remove it there.", place)
                damage[row, stated[name][0]] = share
        return damage

    def factors(self) -> list[Factor]:
        """Those that no number of the file stands for: the draws of the fragilities, and the event."""
        return [*hazard_factors(list(self.exposures.values())), *self.events.factors()]

    @cached_property
    def _stated(self) -> tuple[Quantities, Quantities, Quantities]:
        failures, shared = [each.failure or Failure.model_construct() for each in self.elements], self.disruption
        return (
            Quantities([failure.damage or 0.0 for failure in failures]),
            Quantities([each.repair_time or 0.0 for each in self.elements]),
            Quantities([shared.response_time if f.response_time is None else f.response_time for f in failures]),
        )

    def damage(
        self, draws: Draws, rates: Floats, further: Floats | float = 0.0, instead: Floats | None = None
    ) -> Damage:
        """What the file says; or how it would repair the damage `instead`.

        `rates` hold where no repair time does. `further` is damage that a simulator states in its own terms.
        """
        share, time, start = map(draws.matrix, self._stated)
        share += further
        if self.events:
            share += self._event_damage[self.events.drawn(draws)]
        cost: Floats | float = np.nan
        if self.hazard and (exposed := list(self.exposures)):
            share[:, exposed], time[:, exposed], costs = hazard_damage(
                self.hazard, list(self.exposures.values()), draws
            )
            if self._states_cost and instead is None:
                cost = np.full_like(share, np.nan)
                cost[:, exposed] = costs
        share = share if instead is None else instead
        rates = np.where(self._timed, rate_from_time(share, time), rates)
        return Damage(np.minimum(share, 1), rates, start, cost=cost)

    def destroyed(self, whole: Damage) -> Damage:
        """Completes `damage(instead=1)`: an element with a fragility is repaired as from its worst state."""
        rate, cost = whole.rate.copy(), np.full_like(whole.rate, np.nan)
        for index, exposure in self.exposures.items() if self.hazard else ():
            *_, state = self.hazard.fragilities[exposure.fragility].values()  # type: ignore[union-attr]
            time = state.repair_time.mean if isinstance(state.repair_time, Distribution) else state.repair_time
            rate[:, index] = rate_from_time(np.ones(1), np.array([time]))
            cost[:, index] = np.nan if state.repair_cost is None else state.repair_cost
        return whole._replace(rate=rate, cost=cost)

    @cached_property
    def _states_cost(self) -> bool:
        fragilities = self.hazard.fragilities if self.hazard else {}
        used = {each.fragility for each in self.exposures.values()}
        return any(state.repair_cost is not None for name in used for state in fragilities[name].values())

    @property
    def have_costs(self) -> bool:
        return self._states_cost or any(e.failure and e.failure.repair_cost is not None for e in self.elements)

    @cached_property
    def _full_costs(self) -> Quantities:
        return Quantities([each.failure.repair_cost or 0.0 if each.failure else 0.0 for each in self.elements])

    def repair_costs(self, draws: Draws, damage: Damage) -> Floats:
        by_share = damage.share * draws.matrix(self._full_costs)
        return np.ascontiguousarray(np.where(np.isnan(damage.cost), by_share, damage.cost))

    def in_place_of_events(self, scenarios: pd.DataFrame) -> tuple[pd.DataFrame, list[Factor]]:
        """The damage of each element that the events vary, as columns and as factors."""
        varied, law = (
            np.flatnonzero(np.ptp(self._event_damage, axis=0) > 0),
            validate(Distribution, {"uniform": [0, 1]}),
        )
        factors = [
            Factor(f"{name}.damage", law, label=f"{name} damage", element=name, parameter="damage", role="damage")
            for name in (self.elements[index].name for index in varied.tolist())
        ]
        shares = self._event_damage[self.events.positions(scenarios[EVENT].to_numpy())][:, varied]
        return pd.DataFrame(shares, scenarios.index, [factor.name for factor in factors]), factors
