"""A model in which every element's damage and repair rate are uniformly uncertain (Blagojević and Stojadinović)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from withstand.core.assumptions import Assumption
from withstand.core.distributions import Distribution
from withstand.core.errors import InputError
from withstand.core.factors import DAMAGE, REPAIR_RATE, Factor
from withstand.core.model import Model, ModelBase, Traces
from withstand.core.names import name_order
from withstand.core.quantities import LARGEST, Limits
from withstand.core.scenarios import factor_values, one_scenario
from withstand.core.schema import validate
from withstand.damage.assumptions import hazard_assumptions
from withstand.damage.hazard_checks import hazard_notices
from withstand.damage.state import Damage
from withstand.simulators.community.simulation import Recovery
from withstand.simulators.network.schema import Network
from withstand.simulators.network.simulation import Simulation
from withstand.simulators.simulator import require_simulator

SLOWEST_RATE = 0.002

_PARAMETERS = {
    "damage": ((0, 1), Limits(0, 1), DAMAGE),
    "repair_rate": ((SLOWEST_RATE, 1), Limits(0, LARGEST), REPAIR_RATE),
}


class Uninformed(ModelBase):
    releases_gil = True
    has_curves = True

    def __init__(self, model: Model) -> None:
        self.base = require_simulator(model, "An uninformed study").exposed()
        if not self.base.elements:
            raise InputError("nothing in the model can be damaged. Give some element a capacity.")
        self.description, self.declared_outputs = self.base.description, self.base.declared_outputs
        self.name = f"{self.base.name}, uninformed"
        laws = {key: validate(Distribution, {"uniform": bounds}) for key, (bounds, *_) in _PARAMETERS.items()}
        self.factors = tuple(
            Factor(
                f"{each.name}.{key}",
                laws[key],
                label=f"{each.name} {key.replace('_', ' ')}",
                element=each.name,
                parameter=key,
                limits=limits,
                element_type=each.type,
                **vars(effect),
            )
            for each in self.base.elements
            for key, (_, limits, effect) in _PARAMETERS.items()
        )
        if isinstance(self.description, Network):  # a design's columns go by name, not by the order of the file
            by_name = sorted(self.factors, key=lambda factor: name_order(factor.name))
            dimension = {factor.name: index for index, factor in enumerate(by_name)}
            self.factors = tuple(replace(factor, dimension=dimension[factor.name]) for factor in self.factors)
        self._means = one_scenario(self.base.factors, None)
        self._usual = self.base.damage(self._means)

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        return self.base.evaluate(self._at_means(scenarios), self._damage(scenarios))

    def trace(self, scenarios: pd.DataFrame) -> Traces:
        return self.base.trace(self._at_means(scenarios), self._damage(scenarios))

    def _at_means(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        means = np.broadcast_to(self._means.to_numpy(dtype=float), (len(scenarios), self._means.shape[1]))
        return pd.DataFrame(means, scenarios.index, self._means.columns)

    def simulate(
        self, values: Mapping[str, float] | None = None, *, damage: pd.DataFrame | None = None
    ) -> Simulation | Recovery:
        own = self._damage(one_scenario(self.factors, values))
        return self.base.simulate(damage=own if damage is None else damage)

    def notices(self) -> list[str]:
        unused = hazard_notices(self.base.failures)  # the hazard is replaced
        return [notice for notice in self.base.notices() if notice not in unused]

    def assumed(self) -> list[Assumption]:
        unused = hazard_assumptions(self.base.failures)
        return [row for row in self.base.assumed() if row not in unused]

    def fingerprint(self) -> tuple[Any, ...]:
        return (self.base,)

    def work_per_run(self) -> float | None:
        return self.base.work_per_run()

    def saved(self) -> dict[str, Any]:
        return {"uninformed": self.base.saved()}

    def _damage(self, scenarios: pd.DataFrame) -> Damage:
        values = factor_values(self.factors, scenarios)
        usual = self._usual.of_rows(np.zeros(len(values), np.int64))
        return Damage(values[:, ::2], values[:, 1::2], usual.start, at=usual.at)


def uninformed(model: Model) -> ModelBase:
    """Replace a model's damage with uniform uncertainty, for when nothing is known about the hazard.

    Every component gets a damage that is uniform on [0, 1], and a repair rate that is uniform on [0.002, 1]. In a
    network those are shares of capacity, for every element that has one. Other factors are at their means.

    Parameters
    ----------
    model : Model
        A network or a community.

    Returns
    -------
    ModelBase
        A model with two factors for each component.

    Examples
    --------
    >>> import withstand
    >>> model = withstand.uninformed(withstand.load("town"))
    >>> [factor.parameter for factor in model.factors[:2]]
    ['damage', 'repair_rate']
    """
    return Uninformed(model)
