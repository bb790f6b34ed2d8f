"""What networks and communities have in common: elements whose damage decisions can alter."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from withstand.core.checks import UpperBound, checked_draws
from withstand.core.errors import InputError
from withstand.core.factors import Draws, Factor
from withstand.core.model import Model, ModelBase, Traces, require_model
from withstand.damage.failures import Element, Failures
from withstand.damage.state import Damage
from withstand.hazard.events import EVENT
from withstand.simulators.community.schema import Community
from withstand.simulators.network.schema import Network

if TYPE_CHECKING:
    from withstand.simulators.community.simulation import Recovery
    from withstand.simulators.network.simulation import Simulation

Described = Network | Community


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
    """Those that can be damaged: the columns of a `Damage`."""
    _upper_bounds: Sequence[UpperBound]

    @property
    def simulator(self) -> Self:
        return self

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        return self.trace(scenarios).outputs

    def trace(self, scenarios: pd.DataFrame, damage: Damage | None = None) -> Traces:
        """The outputs and performance curves, with `damage` in place of the scenarios' own."""
        raise NotImplementedError

    def simulate(
        self, values: Mapping[str, Any] | None = None, *, damage: pd.DataFrame | Damage | None = None
    ) -> "Simulation | Recovery":
        raise NotImplementedError

    def draws(self, scenarios: pd.DataFrame) -> Draws:
        return checked_draws(self.factors, self._upper_bounds, scenarios)

    def damage(self, scenarios: pd.DataFrame) -> Damage:
        """What the model says happens to its elements in these scenarios."""
        return self._damage(self.draws(scenarios))

    def _damage(self, draws: Draws) -> Damage:
        raise NotImplementedError

    def damage_from_table(self, scenario: pd.DataFrame, table: pd.DataFrame) -> Damage:
        """A user's damage table in one scenario. Where it gives no repair rate, the model's rate or time holds."""
        raise NotImplementedError

    def exposed(self) -> "Simulator":
        """The same model with all that could be damaged among its `elements`."""
        return self

    def revised(self, description: Any) -> "Simulator":
        """A model of this kind from an altered description."""
        raise NotImplementedError

    def on_one_footing(self, *alternatives: Any) -> "Simulator":
        """The model with settings that also suit these descriptions, so that they can be compared with it."""
        return self

    def causes(self, scenarios: pd.DataFrame) -> tuple[pd.DataFrame, list[Factor]]:
        """The columns to rank, and their factors. An event's number explains nothing, so its damage stands in."""
        if not self.failures.events:
            return super().causes(scenarios)
        table, derived = self.failures.in_place_of_events(scenarios)
        others = [factor for factor in self.factors if not factor.levels]
        return pd.concat([scenarios.drop(columns=EVENT), table], axis=1), [*others, *derived]

    def saved(self) -> dict[str, Any]:
        stated = self.description.model_dump(mode="json", by_alias=True, exclude_unset=True, warnings=False)
        return {"file": stated, "solver": "auto"}


def require_simulator(model: Model, purpose: str) -> Simulator:
    declared = require_model(model)
    if declared.simulator is not None:
        return declared.simulator
    if declared.description is not None:
        raise InputError(f"{purpose} needs the model's own damage, not uninformed damage. Leave that out.")
    raise InputError(f"{purpose} needs a model with components. Give a network or a community.")
