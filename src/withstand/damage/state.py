"""Damage as plain numbers, so that studies and decisions can alter it in any kind of model."""

import math
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints

INSTANT = 1e12
SLIGHT = 1e-6
EXPONENTIAL_DECAY = math.log(200)  # on that curve, 0.5% of the damage is left just before the repair ends
COUNT, DAMAGE, TIME = range(3)
"""Of a kind of job: how many there are, the share of capacity that each takes, and how long each lasts."""
WHEN, LEFT, NEXT = range(3)
NO_STAIR = -1


class Stairs(NamedTuple):
    """How the capacity of elements with several jobs returns."""

    first: Ints
    """[scenario, element]: its first stair, if it has any."""
    table: Floats
    """[scenario, stair]: `WHEN` it comes, the share of the damage that is then `LEFT`, the `NEXT`, and the element."""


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
    cost: Floats | float = np.nan
    """The cost of the repair. NaN means the damage share times the element's `repair_cost`."""
    at: Floats | float = 0.0
    """When it happens."""
    fixed_time: Bools | bool = False
    """Whether its repair takes as long however slight the damage is."""
    needs_no_crew: Bools | bool = False
    """Whether its repair time includes the wait for crews already."""
    jobs: Floats | None = None
    """[scenario, element, kind, 3]: how its damage and repair time divide among its jobs, where it has several."""
    stairs: Stairs | None = None
    """In place of `jobs`, once crews have been assigned."""

    @property
    def harm(self) -> Floats:
        """How hard each element is hit, in capacity or stock. Damage that only costs money counts as `SLIGHT`."""
        harm = np.maximum(self.share, self.loss)
        return np.where((harm == 0) & (self.cost > 0), SLIGHT, harm) if np.ndim(self.cost) else harm

    @property
    def repair_times(self) -> Floats:
        """How long each repair takes; infinite for one that never ends."""
        endless = np.where(self.share > 0, np.inf, 0.0)
        return np.divide(self.share, self.rate, out=endless, where=self.rate > 0)

    @property
    def job_counts(self) -> Floats:
        """How many repairs each element needs, before crews are assigned."""
        is_hit: Floats = np.where(self.share > 0, 1.0, 0.0)
        return is_hit if self.jobs is None else is_hit * np.maximum(self.jobs[..., COUNT].sum(axis=2), 1)

    def scaled(self, kept: Floats, faster: Floats | float = 1.0) -> "Damage":
        """Keep the share `kept` of the damage, lost stock and cost, and multiply the repair rate by `faster`."""
        loss, cost = (each * kept if np.ndim(each) else each for each in (self.loss, self.cost))
        if np.ndim(self.fixed_time):
            faster = faster * np.where(self.fixed_time & (kept > 0), kept, 1.0)
        return self._replace(share=self.share * kept, rate=self.rate * faster, loss=loss, cost=cost)

    def of_columns(self, columns: list[int]) -> "Damage":
        """Keep only these elements. Call it after crews have been assigned, because it drops the repair order."""
        kept = self._replace(
            order=None, stairs=self.stairs and self.stairs._replace(first=self.stairs.first[:, columns])
        )
        return Damage._make(each[:, columns] if isinstance(each, np.ndarray) else each for each in kept)

    def of_rows(self, rows: np.ndarray | slice) -> "Damage":
        kept = self._replace(stairs=self.stairs and Stairs._make(each[rows] for each in self.stairs))
        return Damage._make(each[rows] if isinstance(each, np.ndarray) else each for each in kept)


def rate_from_time(share: Floats, time: Floats) -> Floats:
    """The repair rate that removes the damage in that time."""
    return np.divide(share, time, out=np.full_like(share, INSTANT), where=time * INSTANT > share)
