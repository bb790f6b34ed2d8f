"""What a decision aims at: the mean of an output, or the mean of its worst tenth."""

from dataclasses import dataclass

import numpy as np

from withstand.arrays import Floats
from withstand.errors import require_choice
from withstand.metrics import PHASES
from withstand.model.damage import Damageable
from withstand.runs.summaries import mean_with_interval

OBJECTIVES = ("mean", "worst")
TAIL = 0.1


@dataclass(frozen=True)
class Objective:
    output: str
    worst: bool
    never: float
    """What a goal that is never met counts as."""

    @property
    def sign(self) -> int:
        """Resilience is wanted high; lack of it and times to a goal, low."""
        return 1 if self.output in PHASES else -1

    def scores(self, values: Floats) -> Floats:
        """Per scenario (the last axis), numbers whose mean is the objective, signed so that more is better.

        For the worst tenth this is Rockafellar and Uryasev's form, so paired intervals work as for the mean.
        """
        signed = self.sign * np.where(np.isinf(values), self.never, values)
        if not self.worst:
            return signed
        edge = np.quantile(signed, TAIL, axis=-1, keepdims=True, method="inverted_cdf")
        return edge - np.maximum(edge - signed, 0) / TAIL

    def value(self, values: Floats) -> tuple[float, float, float]:
        """The objective in the output's own sense, with its 95% interval."""
        return exact_or_interval(self.sign * self.scores(values))


def exact_or_interval(values: Floats) -> tuple[float, float, float]:
    """A single value comes from a model without factors, and has no sampling error."""
    return mean_with_interval(values) if len(values) > 1 else (float(values[0]),) * 3


def objective_for(model: Damageable, output: str, objective: str = "mean") -> Objective:
    require_choice("output", output, model.outputs)
    require_choice("objective", objective, OBJECTIVES)
    return Objective(output, objective == "worst", getattr(model, "never", {}).get(output, np.inf))
