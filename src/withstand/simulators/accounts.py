"""A model that also gives its losses by consumer."""

from typing import Any

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.model import ModelBase, Traces
from withstand.core.outputs import by_name
from withstand.simulators.losses import Ledger
from withstand.simulators.shortfall import OUTAGE, UNSERVED
from withstand.simulators.simulator import Simulator


class Accounts(ModelBase):
    """A model with extra output columns for each consumer's losses."""

    releases_gil = True
    has_curves = True

    def __init__(self, model: Simulator, ledger: Ledger) -> None:
        self.base, self.ledger, self.factors = model, ledger, model.factors
        self.summed = [each for each in (ledger.outage, ledger.cost) if each]
        further = (1 + len(self.summed)) * len(ledger.consumers)
        self.declared_outputs = {**model.declared_outputs, **by_name(f" {index}" for index in range(further))}

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        return self.trace(scenarios, curves=False).outputs

    def trace(self, scenarios: pd.DataFrame, curves: bool = True) -> Traces:
        run = self.base.run(scenarios, curves=curves)
        unserved, outage = run.shortfall[:, UNSERVED], run.shortfall[:, OUTAGE]
        parts = self.ledger.by_consumer(run.draws, unserved, outage).values()
        values = np.column_stack([*run.outputs.values(), unserved, *parts])
        return Traces(pd.DataFrame(values, scenarios.index, list(self.outputs)), run.curves)

    def split(self, values: Floats) -> list[Floats]:
        """Split into the model's outputs, and each kind of loss for each consumer."""
        return np.split(values, [len(self.base.outputs)], axis=1)

    def fingerprint(self) -> tuple[Any, ...]:
        return "accounts", self.base
