"""A model of whose damage nothing is assumed (Blagojević and Stojadinović)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from withstand.errors import InputError
from withstand.model.damage import Strike, damageable
from withstand.model.distributions import Distribution
from withstand.model.factors import Factor, NetworkFactor
from withstand.model.names import name_order
from withstand.model.network import Network
from withstand.model.protocol import Model, Traces, factor_values, one_scenario
from withstand.model.quantities import LARGEST, Limits
from withstand.model.schema import validate

SLOWEST_RATE = 0.002

_PARAMETERS = {"damage": ((0, 1), Limits(0, 1)), "repair_rate": ((SLOWEST_RATE, 1), Limits(0, LARGEST))}


class Uninformed:
    releases_gil = True

    def __init__(self, model: Model) -> None:
        self.base = damageable(model, "An uninformed study").exposed()
        if not self.base.parts:
            raise InputError("nothing in the model can be damaged. Give some element a capacity.")
        self.description, self.outputs = self.base.description, self.base.outputs
        self.name, self.never = f"{self.description.name}, uninformed", getattr(model, "never", {})
        laws = {key: validate(Distribution, {"uniform": bounds}) for key, (bounds, _) in _PARAMETERS.items()}
        self.factors = tuple(
            Factor(
                f"{p.name}.{key}", laws[key], None, f"{p.name} {key.replace('_', ' ')}", "", p.name, key, limits, p.type
            )
            for p in self.base.parts
            for key, (_, limits) in _PARAMETERS.items()
        )
        if isinstance(self.description, Network):  # a design's columns go by name, not by the order of the file
            by_name = sorted(self.factors, key=lambda factor: name_order(factor.name))
            dimension = {factor.name: index for index, factor in enumerate(by_name)}
            self.factors = tuple(NetworkFactor(**vars(f), dimension=dimension[f.name]) for f in self.factors)
        self._means = one_scenario(self.base.factors, None)
        self._start = self.base.strike(self._means).start

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        return self.trace(scenarios).outputs

    def trace(self, scenarios: pd.DataFrame) -> Traces:
        means = np.broadcast_to(self._means.to_numpy(dtype=float), (len(scenarios), self._means.shape[1]))
        return self.base.trace(pd.DataFrame(means, scenarios.index, self._means.columns), self._strike(scenarios))

    def simulate(self, values: Mapping[str, float] | None = None) -> Any:
        return self.base.simulate(damage=self._strike(one_scenario(self.factors, values)))

    def essence(self) -> tuple[Any, ...]:
        return (self.base,)

    def _strike(self, scenarios: pd.DataFrame) -> Strike:
        values = factor_values(self.factors, scenarios)
        return Strike(values[:, ::2], values[:, 1::2], np.repeat(self._start, len(values), axis=0))


def uninformed(model: Model) -> Model:
    """The model with damage uniform on [0, 1] and repair rate on [0.002, 1] for every component.

    In a network those are shares of capacity, for every element that has one. Other factors are at their means.
    """
    return Uninformed(model)
