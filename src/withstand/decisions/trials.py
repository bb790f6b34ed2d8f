"""The same scenarios under different alterations, so that these are compared on common random numbers."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats, Ints
from withstand.core.design import Design
from withstand.core.model import ModelBase
from withstand.core.outputs import by_name
from withstand.core.scenarios import one_scenario
from withstand.damage.state import Damage
from withstand.runs.fingerprints import digest
from withstand.runs.runner import Running, run_in_batches
from withstand.sampling.space import space_filling
from withstand.simulators.simulator import Simulator

Alter = Callable[[Damage, Floats, np.ndarray], Damage]
"""Takes some scenarios' damage, a row of settings for each, and their positions in the sample."""


def scenarios_of(model: Simulator, n: int, seed: int, method: str = "sobol") -> pd.DataFrame:
    """A sample, or the only scenario that a model without factors has."""
    return space_filling(model, n, method, seed).table() if model.factors else one_scenario((), None)


class Trials(ModelBase):
    """A model whose rows are a position in a fixed sample, followed by the settings of an alteration."""

    releases_gil = True

    def __init__(self, model: Simulator, scenarios: pd.DataFrame, output: str | Sequence[str], alter: Alter) -> None:
        self.base, self.scenarios, self.alter = model, scenarios, alter
        self.declared_outputs = by_name(map(model.output, [output] if isinstance(output, str) else output))
        self._columns = [output] if isinstance(output, str) else list(output)
        self.damage = model.damage(scenarios)
        self.seconds_per_run = 1e-3
        """Kept from call to call, as searches make many small ones."""

    @cached_property
    def harm(self) -> Floats:
        return self.damage.harm

    @cached_property
    def checkpoint_key(self) -> str:
        """Its digest, worked out once."""
        return digest(self.base, self.scenarios, self.outputs, self.alter)

    def evaluate(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        values = scenarios.to_numpy()
        rows = values[:, 0].astype(np.int64)
        damage = self.alter(self.damage.of_rows(rows), values[:, 1:], rows)
        outputs = self.base.evaluate(self.scenarios.iloc[rows], damage)
        return outputs[list(self.outputs)].set_axis(scenarios.index)

    def run(self, settings: Floats, running: Running) -> Floats:
        """[alteration, scenario]: the output of all scenarios under each row of settings."""
        size = len(self.scenarios)
        return self.run_pairs(settings, *np.divmod(np.arange(len(settings) * size), size), running).reshape(-1, size)

    def run_pairs(self, settings: Floats, alterations: Ints, scenarios: Ints, running: Running) -> Floats:
        """The output of each listed scenario under the row of settings listed with it."""
        return self.run_table(settings, alterations, scenarios, running)[:, 0]

    def run_table(self, settings: Floats, alterations: Ints, scenarios: Ints, running: Running) -> Floats:
        """The same, with a column for each output."""

        def start() -> Callable[[int], Floats]:
            done = 0

            def take(count: int) -> Floats:
                nonlocal done
                rows, done = slice(done, done + count), done + count
                return np.column_stack([scenarios[rows], settings[alterations[rows]]]).astype(float)

            return take

        design = Design(["scenario", *(f"setting {i}" for i in range(settings.shape[1]))], len(scenarios), start)
        batches = [
            (batch.outputs[self._columns].to_numpy(), batch.seconds)
            for batch in run_in_batches(self, design, **running)
        ]
        self.seconds_per_run = min(seconds / len(values) for values, seconds in batches)
        return np.concatenate([values for values, _ in batches])
