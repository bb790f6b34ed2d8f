"""The simulation of each step in equal parts, so that damage can begin and end within a step.

The solvers take each substep for a step of their own. A capacity or demand keeps its number there, so a unit of it is
`substeps` times smaller than the file's, and stock counts that many times as much.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats


class Clock(NamedTuple):
    substeps: int = 1
    offset: float = 0.0
    """Where in a substep its damage is read: at the start, as in the papers, or at the middle, which has no bias."""

    @classmethod
    def dividing(cls, substeps: int | None) -> "Clock":
        return cls(substeps, 0.5) if substeps else cls()

    def in_substeps(self, time: Floats) -> Floats:
        """A time in substeps. It is rounded, so that 0.3 of ten substeps does not reach into a fourth."""
        return time if self.substeps == 1 else np.round(time * self.substeps, 9)

    def first_from(self, time: Floats | float) -> Floats:
        """The first substep whose damage is read at or after this time."""
        return np.asarray(np.ceil(np.round(time * self.substeps - self.offset, 9)) + 0.0)

    def step_means(self, curves: Floats) -> Floats:
        """From [scenario, substep] to [scenario, step]. NaN stands for a time past the scenario's end."""
        if self.substeps == 1:
            return curves
        starts, known = np.arange(0, curves.shape[1], self.substeps), ~np.isnan(curves)
        total, count = (np.add.reduceat(each, starts, axis=1) for each in (np.nan_to_num(curves), known * 1.0))
        return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)
