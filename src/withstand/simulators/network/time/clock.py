"""The unit in which a network's solvers count time.

With substeps, the solvers take each for a step of their own. A capacity or demand keeps its number there, so a unit of
it is `substeps` times smaller than the file's, and stock counts that many times as much.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats
from withstand.simulators.network.schema import Network


class Clock(NamedTuple):
    exact: bool
    substeps: int = 1
    offset: float = 0.0
    """Where in a substep its damage is read: at the start, as in the papers, or at the middle, which has no bias."""

    @classmethod
    def of(cls, network: Network) -> "Clock":
        if not network.is_stepped:
            return cls(exact=True)
        substeps, read_at = network.disruption.substeps, network.disruption.damage_read_at
        return cls(False, substeps or 1, 0.5 if substeps or read_at == "middle" else 0.0)

    def in_substeps(self, time: Floats) -> Floats:
        """A time in substeps. It is rounded, so that 0.3 of ten substeps does not reach into a fourth."""
        return time if self.substeps == 1 else np.round(time * self.substeps, 9)

    def first_from(self, time: Floats | float) -> Floats:
        """The first substep whose damage is read at or after this time. In exact time, the time itself."""
        return np.asarray(time if self.exact else np.ceil(np.round(time * self.substeps - self.offset, 9)) + 0.0)

    def step_means(self, curves: Floats) -> Floats:
        """From [scenario, substep] to [scenario, step]. NaN stands for a time past the scenario's end."""
        if self.substeps == 1:
            return curves
        starts, known = np.arange(0, curves.shape[1], self.substeps), ~np.isnan(curves)
        total, count = (np.add.reduceat(each, starts, axis=1) for each in (np.nan_to_num(curves), known * 1.0))
        return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)
