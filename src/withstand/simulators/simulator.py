"""What networks and communities have in common: elements whose damage decisions can alter."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats, Ints
from withstand.core.assumptions import Assumption
from withstand.core.checks import UpperBound, checked_draws
from withstand.core.errors import InputError, listing
from withstand.core.factors import Draws, Factor, at_means
from withstand.core.model import Model, ModelBase, Traces, require_model
from withstand.core.outputs import STILL_OUT, Output, time_to_restore
from withstand.core.quantities import span
from withstand.core.scenarios import one_scenario
from withstand.core.schema import validate
from withstand.damage.assumptions import crew_assumptions, hazard_assumptions
from withstand.damage.disruption import MOST_STEPS
from withstand.damage.elements import Element
from withstand.damage.exposure import CELLS_AT_ONCE, Retrofit
from withstand.damage.failures import Failures
from withstand.damage.hazard_checks import hazard_notices
from withstand.damage.state import Damage
from withstand.hazard.events import EVENT
from withstand.simulators.assumptions import loss_assumptions
from withstand.simulators.community.schema import Community
from withstand.simulators.everyday import after_investment, steps_between_events
from withstand.simulators.losses import Consumer, Ledger, Losses
from withstand.simulators.network.schema import Network
from withstand.simulators.restoration import new_outage, no_outage
from withstand.simulators.shortfall import OUTAGE, UNSERVED, beyond_intact

if TYPE_CHECKING:
    from withstand.simulators.community.simulation import Recovery
    from withstand.simulators.network.simulation import Simulation

Described = Network | Community

MOST_RANKED = 40
FEW_STEPS = 10
SHORTENING = ("speed_repair", "respond_sooner")


class Run(NamedTuple):
    """The results of simulating some scenarios."""

    draws: Draws
    damage: Damage
    outputs: dict[str, Floats]
    curves: Floats
    shortfall: Floats
    """The shortfall array that `Ledger` takes. It has no consumers unless the model has `losses`."""
    outage: Floats
    """As in `restoration`. It has no columns unless the model has the times of restoration."""


class Simulator(ModelBase):
    """A network or a community, as `withstand.load` gives it.

    Attributes
    ----------
    name : str
        The title of its reports.
    factors : sequence of Factor
        Its uncertain inputs.
    outputs : sequence of str
        The names of its results; `output(name)` describes one.
    """

    releases_gil = True
    has_curves = True
    description: Described
    failures: Failures
    elements: Sequence[Element]
    """The elements that can be damaged. They are the columns of a `Damage`."""
    ledger: Ledger | None
    _original: "Simulator | None"
    """The model before any investments. Losses are measured against its intact service."""
    _finer_steps = "Use a shorter time unit."
    _upper_bounds: Sequence[UpperBound]
    _intact_varies: bool
    """Whether any factor affects the intact system."""

    @property
    def simulator(self) -> Self:
        return self

    def evaluate(self, scenarios: pd.DataFrame, damage: Damage | None = None) -> pd.DataFrame:
        """Run scenarios in this thread. `withstand.evaluate` uses all cores, and fills in absent factors.

        Parameters
        ----------
        scenarios : DataFrame
            A row per scenario and a column for every factor.
        damage : Damage, optional
            For the library's own use: damage in place of the scenarios' own.

        Returns
        -------
        DataFrame
            A column per output, with the same index.

        Examples
        --------
        >>> import withstand
        >>> town = withstand.load("town")
        >>> list(town.evaluate(withstand.sample(town, 4)))
        ['mitigation', 'recovery', 'total']
        """
        return pd.DataFrame(self.run(scenarios, damage).outputs, index=scenarios.index)

    def trace(self, scenarios: pd.DataFrame, damage: Damage | None = None) -> Traces:
        """The outputs and performance curves, with `damage` in place of the scenarios' own."""
        run = self.run(scenarios, damage, curves=True)
        return Traces(pd.DataFrame(run.outputs, index=scenarios.index), run.curves)

    def run(
        self, scenarios: pd.DataFrame, damage: Damage | None = None, curves: bool = False, spacing: float = 0.0
    ) -> Run:
        """Without `curves`, those of the result may be empty. With a `spacing` of its points, `outage` has a curve."""
        raise NotImplementedError

    def order_by_benefit(self, scenario: pd.DataFrame, damage: Damage) -> list[int]:
        """The elements in the order in which crews would take them under that policy."""
        raise NotImplementedError

    def _new_outage(self, draws: Draws, origin: Floats, spacing: float) -> Floats:
        if not self.times_restoration:
            return no_outage(len(draws))
        return new_outage(self._usual_outage(draws) if self._intact_varies else self._always_out, origin, spacing)

    @cached_property
    def _always_out(self) -> Floats:
        return self._usual_outage(at_means(self.factors))

    def _usual_outage(self, draws: Draws) -> Floats:
        """The most that is out without any damage."""
        raise NotImplementedError

    def _caused(self, shortfall: Floats, length: Floats, again: Callable[[Any, bool], Floats]) -> Floats:
        """The part of a shortfall that the damage causes.

        `again` gives a model's shortfall over the same time, which has this `length`, with or without the damage.
        """
        intact, original = again(self, False), self._original
        if not (self.ledger and original and original.ledger):
            return beyond_intact(shortfall, intact)
        period = steps_between_events(self.description.time_unit, self.annual_rate)
        before = again(original, False)
        return after_investment(self.ledger, length, period, shortfall, before, intact, lambda: again(original, True))

    def _losses(self, draws: Draws, damage: Damage, shortfall: Floats) -> dict[str, Floats]:
        if self.ledger is None:
            return {}
        repairs = self.failures.repair_costs(draws, damage).sum(axis=1) if self.ledger.cost else 0.0
        return self.ledger.totals(draws, shortfall[:, UNSERVED], shortfall[:, OUTAGE], repairs)

    def _open_ledger(self, consumers: Sequence[Consumer], units: Mapping[str, str | None]) -> list[Output]:
        """Set up the ledger if the model has `losses`, and return the outputs that it adds."""
        losses, costs = self.description.losses, self.failures.have_costs
        self.ledger = Ledger(losses, consumers, units, self.description.time_unit, costs) if losses else None
        self.annual_rate = self.failures.events.annual_rate
        self.times_restoration = bool(losses and self.description.conventions.times_restoration)
        horizon = span(self.description.disruption.horizon)[1]
        times = (
            time_to_restore(name, self.description.time_unit, horizon) for name in STILL_OUT if self.times_restoration
        )
        return [*self.ledger.outputs, *times] if self.ledger else []

    def notices(self) -> list[str]:
        of_file = filter(None, [self.description.conventions.notice])
        of_losses = [*self._step_notices(), *self.ledger.notices()] if self.ledger else []
        return [*of_file, *hazard_notices(self.failures), *of_losses]

    def assumed(self) -> list[Assumption]:
        rows = [*crew_assumptions(self.failures), *hazard_assumptions(self.failures)]
        return [*loss_assumptions(self.description, self.failures), *rows]

    def _steps_of(self, element: str) -> int:
        """Into how many parts a step is divided for the element's damage; 0 if steps do not misstate that."""
        return 1

    def _has_storage(self) -> bool:
        """If so, a loss may be only the last part of a long outage."""
        return False

    def _step_notices(self) -> list[str]:
        """Name the repairs that steps are too coarse for, with every factor at its mean."""
        parts = np.array([self._steps_of(each.name) * each.calibrated for each in self.elements])
        if not parts.any():
            return []
        means = one_scenario(self.factors, None)
        own, whole = self.damage(means), self.destruction(means)
        time = np.where(own.share > 0, own.repair_times, whole.repair_times)[0]
        time, start = np.round(np.minimum(time, MOST_STEPS) * parts, 6), np.round(own.start[0] * parts, 6)
        shortened = any(each.effect in SHORTENING for each in self.description.investments.values())
        coarse = (
            (time > 0) & ((time < FEW_STEPS) | self._has_storage()) & ((time % 1 > 0) | (start % 1 > 0) | shortened)
        )
        if not coarse.any():
            return []
        names = sorted(each.name for each in compress(self.elements, coarse))
        return [
            f"Time advances by steps here, and the repair of {listing(names, 4)} may begin or end within one. That can "
            f"be much of its loss, or of what an investment saves. {self._finer_steps}"
        ]

    @property
    def damage_is_dependent(self) -> bool:
        """Whether elements tend to fail together. A sensitivity index then credits each with the others' losses too."""
        damaging = [index for index, factor in enumerate(self.factors) if factor.role == "damage"]
        linked = self.correlation is not None and np.count_nonzero(self.correlation[np.ix_(damaging, damaging)]) > len(
            damaging
        )
        return bool(linked) or any(factor.common_cause for factor in self.factors)

    def with_unserved(self) -> "Simulator":
        """The same model, dispatched in the same way, with the amounts not served among its outputs."""
        if self.ledger:
            return self
        losses = validate(Losses, {"steers_dispatch": False, "until": "horizon"})
        return self.revised(self.description.model_copy(update={"losses": losses}))

    def destruction(self, scenario: pd.DataFrame) -> Damage:
        """Every element destroyed, and repaired as the model says."""
        whole = np.ones((len(scenario), len(self.elements)))
        draws = self.draws(scenario)
        return self.failures.destroyed(self._damage(draws, whole), draws)

    def simulate(
        self, values: Mapping[str, Any] | None = None, *, damage: pd.DataFrame | Damage | None = None
    ) -> "Simulation | Recovery":
        raise NotImplementedError

    def draws(self, scenarios: pd.DataFrame) -> Draws:
        return checked_draws(self.factors, self._upper_bounds, scenarios)

    def damage(self, scenarios: pd.DataFrame, retrofits: Mapping[int, Retrofit] | None = None) -> Damage:
        """What the model says happens to its elements in these scenarios."""
        return self._damage(self.draws(scenarios), retrofits=retrofits)

    def _damage(
        self, draws: Draws, instead: Floats | None = None, retrofits: Mapping[int, Retrofit] | None = None
    ) -> Damage:
        raise NotImplementedError

    def damage_from_table(self, scenario: pd.DataFrame, table: pd.DataFrame) -> Damage:
        """A user's damage table in one scenario. Where it gives no repair rate, the model's rate or time holds."""
        raise NotImplementedError

    def exposed(self) -> "Simulator":
        """Return the same model, with every element that could be damaged included in `elements`."""
        return self

    def revised(self, description: Any) -> "Simulator":
        """A model of this kind from an altered description."""
        raise NotImplementedError

    def everyday_service(self) -> float:
        """The mean performance without damage."""
        raise NotImplementedError

    def on_one_footing(self, *alternatives: Any) -> "Simulator":
        """The model with settings that also suit these descriptions, so that they can be compared with it."""
        return self

    def causes(self, scenarios: pd.DataFrame) -> tuple[pd.DataFrame, list[Factor]]:
        """Return the columns to rank, and their factors. The event's number is replaced by its damage."""
        if not self.failures.events:
            return super().causes(scenarios)
        if self.description.hazard and self.description.hazard.events:
            table, derived = self.failures.as_causes(*self._most_damaged(scenarios), scenarios.index)
            others = [factor for factor in self.factors if not (factor.levels or factor.is_draw)]
            return pd.concat([scenarios[[factor.name for factor in others]], table], axis=1), [*others, *derived]
        table, derived = self.failures.in_place_of_events(scenarios)
        others = [factor for factor in self.factors if not factor.levels]
        return pd.concat([scenarios.drop(columns=EVENT), table], axis=1), [*others, *derived]

    def _most_damaged(self, scenarios: pd.DataFrame) -> tuple[Floats, Ints]:
        """Return the damage and positions of the elements whose damage varies most, to rank instead of draws."""
        size = max(1, CELLS_AT_ONCE // len(self.elements))
        batches = (scenarios[first : first + size] for first in range(0, len(scenarios), size))
        shares = np.vstack([self.damage(batch).share.astype(np.float32) for batch in batches])
        stated = {factor.element for factor in self.factors if factor.role == "damage" and not factor.is_draw}
        spread = shares.std(axis=0)
        ranked = sorted(range(len(spread)), key=lambda index: (-spread[index], self.elements[index].name))
        columns = np.array([index for index in ranked if self.elements[index].name not in stated][:MOST_RANKED], int)
        return shares[:, columns].astype(float), columns

    def saved(self) -> dict[str, Any]:
        stated = self.description.model_dump(mode="json", by_alias=True, exclude_unset=True, warnings=False)
        return {"file": stated, "solver": "auto"}


def require_simulator(model: Model, purpose: str) -> Simulator:
    declared = require_model(model)
    if declared.simulator is not None:
        return declared.simulator
    if declared.description is not None:
        raise InputError(
            f"{purpose} needs the model's own damage, not uninformed damage. Run it on the model itself, without "
            "`uninformed`."
        )
    raise InputError(f"{purpose} needs a model with components. Give a network or a community.")
