"""What networks and communities have in common: elements whose damage decisions can alter."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats, Ints
from withstand.core.assumptions import Assumption
from withstand.core.checks import UpperBound, checked_draws
from withstand.core.errors import InputError
from withstand.core.factors import Draws, Factor
from withstand.core.model import Model, ModelBase, Traces, require_model
from withstand.core.outputs import Output
from withstand.core.schema import validate
from withstand.damage.assumptions import crew_assumptions, hazard_assumptions
from withstand.damage.elements import Element
from withstand.damage.exposure import CELLS_AT_ONCE, Retrofit
from withstand.damage.failures import Failures
from withstand.damage.hazard_checks import hazard_notices
from withstand.damage.state import Damage
from withstand.hazard.events import EVENT
from withstand.simulators.community.schema import Community
from withstand.simulators.losses import OUTAGE, UNSERVED, Consumer, Ledger, Losses
from withstand.simulators.network.schema import Network
from withstand.simulators.network.time.clock import Clock
from withstand.simulators.refinement import Refinement

if TYPE_CHECKING:
    from withstand.simulators.community.simulation import Recovery
    from withstand.simulators.network.simulation import Simulation

Described = Network | Community

MOST_RANKED = 40


class Run(NamedTuple):
    """The results of simulating some scenarios."""

    draws: Draws
    damage: Damage
    outputs: dict[str, Floats]
    curves: Floats
    shortfall: Floats
    """The shortfall array that `Ledger` takes. It has no consumers unless the model has `losses`."""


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
    has_storage: bool
    """Whether stock or fuel can put off a loss."""
    clock = Clock()
    finer_steps = "Use a shorter time unit."
    """What to tell a user whose answer depends on the length of a step."""
    _upper_bounds: Sequence[UpperBound]

    @property
    def simulator(self) -> Self:
        return self

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        return self.trace(scenarios).outputs

    def trace(self, scenarios: pd.DataFrame, damage: Damage | None = None) -> Traces:
        """The outputs and performance curves, with `damage` in place of the scenarios' own."""
        run = self.run(scenarios, damage)
        return Traces(pd.DataFrame(run.outputs, index=scenarios.index), run.curves)

    def run(self, scenarios: pd.DataFrame, damage: Damage | None = None) -> Run:
        raise NotImplementedError

    def repairs_end(self, damage: Damage) -> Floats:
        """Per scenario, about when the crews finish; infinite if they never do."""
        raise NotImplementedError

    @property
    def period(self) -> int:
        """The number of steps in its longest profile."""
        return 1

    def note_fixed_times(self, values: Mapping[str, Any] | None) -> None:
        """Say if a single scenario takes a random time of failure at its mean, where the time matters."""

    @property
    def aftermath(self) -> int:
        """For how many steps after the last repair service may still fall short."""
        return 0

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
        self._unused_prices = not losses and (costs or any((c.customers, c.value) != (None, None) for c in consumers))
        return self.ledger.outputs if self.ledger else []

    def notices(self) -> list[str]:
        notices = [*self.damage_notices, *hazard_notices(self.failures)]
        if self.ledger:
            return [*notices, *self.ledger.notices()]
        if self._unused_prices or self.annual_rate:
            notices.append(
                "This model has costs, customers or event rates, but no `losses` section, so no losses are reported. "
                "To get amounts not served, customer outage, cost and annual losses, add `losses: {}` to the model."
            )
        return notices

    def assumed(self) -> list[Assumption]:
        return [*crew_assumptions(self.failures), *hazard_assumptions(self.failures)]

    @property
    def damage_notices(self) -> list[str]:
        """Those of the `assumptions` that describe the damage of trial scenarios. `simulate` gives its own instead."""
        return []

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
        losses = validate(Losses, {"steers_dispatch": False})
        return self.revised(self.description.model_copy(update={"losses": losses}))

    def destruction(self, scenario: pd.DataFrame) -> Damage:
        """Every element destroyed, and repaired as the model says."""
        whole = np.ones((len(scenario), len(self.elements)))
        return self.failures.destroyed(self._damage(self.draws(scenario), whole))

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

    def variant(self, description: Any) -> "Simulator":
        """The same system with other settings. Unlike a revised model, it measures its losses against itself."""
        return self.revised(description)

    def with_horizon(self, horizon: int) -> "Simulator":
        disruption = self.description.disruption.model_copy(update={"horizon": float(horizon)})
        return self.variant(self.description.model_copy(update={"disruption": disruption}))

    def refinements(self) -> list[Refinement]:
        """Costlier ways to simulate it, of which its `assumptions` say nothing since they change no usual result."""
        return []

    def recovery_curves(self) -> dict[str, str]:
        """The shape of each element's recovery, by name."""
        raise NotImplementedError

    def times_exactly(self, element: str) -> bool:
        """Whether the element's damage begins and ends at its own time, even within a step."""
        return False

    def everyday_service(self) -> float:
        """The mean performance without damage, for the kinds of model in which an investment can lower it."""
        return 1.0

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
