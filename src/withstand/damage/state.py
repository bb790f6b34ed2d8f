"""Damage as plain numbers, so that studies and decisions can alter it in any kind of model."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints

INSTANT = 1e12


class Damage(NamedTuple):
    """What a disruption does: a row per scenario and a column per element."""

    share: Floats
    """From 0 (none) to 1 (destroyed)."""
    rate: Floats
    """The share that is repaired per step."""
    start: Floats
    """The earliest time at which its repair can start."""
    order: Ints | None = None
    """Each row lists the elements in the order in which crews take them. None is the model's own order."""
    loss: Floats | float = 0.0
    """The stock that a buffer loses, as a share of its storage."""

    @property
    def harm(self) -> Floats:
        """How hard each element is hit, in capacity or in stock."""
        return np.maximum(self.share, self.loss)

    @property
    def repair_times(self) -> Floats:
        """How long each repair takes; infinite for one that never ends."""
        endless = np.where(self.share > 0, np.inf, 0.0)
        return np.divide(self.share, self.rate, out=endless, where=self.rate > 0)

    def scaled(self, kept: Floats, faster: Floats | float = 1.0) -> "Damage":
        """With this share of its damage and lost stock, and repairs this many times as fast."""
        return self._replace(share=self.share * kept, rate=self.rate * faster, loss=self.loss * kept)

    def of_rows(self, rows: np.ndarray) -> "Damage":
        return Damage._make(each[rows] if isinstance(each, np.ndarray) else each for each in self)


def rate_from_time(share: Floats, time: Floats) -> Floats:
    """The repair rate that removes the damage in that time."""
    return np.divide(share, time, out=np.full_like(share, INSTANT), where=time * INSTANT > share)
