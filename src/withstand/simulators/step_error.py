"""How far the steps of a simulation misstate the length of its outages."""

from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import listing
from withstand.damage.state import EXPONENTIAL_DECAY, Damage
from withstand.simulators.network.time.clock import Clock

MATERIAL_FOR_ONE = 0.1  # of one element's outage
MATERIAL_FOR_RESILIENCE = 0.25  # the same for a gradual recovery, which the papers define by whole steps
NOTABLE = 0.02  # of a loss, or of all outages together
NOTABLE_BEHIND_STORAGE = 0.001  # only the end of an outage costs anything there, so a slight error can be much of it
LOSS_MAY_CHANGE = ". Behind storage or a spare route, the loss may change by much more"


class StepError(NamedTuple):
    curves: Mapping[str, str]
    """The recovery curve of each element of `damage`."""
    damage: Damage
    time_unit: str
    has_losses: bool
    has_storage: bool

    def problem(self, substeps: int | None) -> str:
        """Say how much the steps change the outages, or nothing if that is little."""
        curves = np.array(list(self.curves.values()), str)
        stated, simulated = outages(curves, self.damage, Clock.dividing(substeps))
        error = np.abs(simulated - stated)
        rule = (
            "A substep counts as having the damage of its middle throughout"
            if substeps
            else f"A step ({self.time_unit}) that starts with damage counts as damaged throughout"
        )
        material = np.where((curves == "step") | self.has_losses, MATERIAL_FOR_ONE, MATERIAL_FOR_RESILIENCE)
        if (short := error > material * stated).any():
            return (
                f"The repair of {listing(sorted(compress(self.curves, short)), 4)} is short compared with one "
                f"{'substep' if substeps else 'step'}. {rule}, which changes the length of this damage by about "
                f"{error[short].sum() / stated[short].sum():.0%}{LOSS_MAY_CHANGE}."
            )
        if self.has_losses and error.sum() > (NOTABLE_BEHIND_STORAGE if self.has_storage else NOTABLE) * stated.sum():
            return (
                f"{rule}. That changes the length of the outages by about {100 * error.sum() / stated.sum():.2g}%"
                f"{LOSS_MAY_CHANGE}. The intervals do not include this error."
            )
        return ""


def outages(curves: np.ndarray, damage: Damage, clock: Clock) -> tuple[Floats, Floats]:
    """Each element's damage summed over time and scenarios, as stated and as simulated.

    The trigonometric curve has the area of the linear one, and is taken for it.
    """
    ends = np.isfinite(damage.repair_times) & (damage.repair_times > 0)
    time = np.where(ends, damage.repair_times, 1.0)
    start = np.where(ends, damage.start, 0.0)
    onset, first, last = (clock.first_from(each) for each in (damage.at, start, start + time))
    # The progress of the repair at its first reading, from one reading to the next, and the number of readings.
    pace, readings = 1 / (time * clock.substeps), last - first
    progress = (first + clock.offset - start * clock.substeps) * pace
    decay = np.expm1(-EXPONENTIAL_DECAY * pace * readings) / np.expm1(-EXPONENTIAL_DECAY * pace)
    kinds = [curves == "step", curves == "exponential"]
    left = np.select(
        kinds,
        [readings, np.exp(-EXPONENTIAL_DECAY * np.maximum(progress, 0)) * decay],
        readings * (1 - progress - pace * (readings - 1) / 2),
    )
    mean_left = np.select(kinds, [1.0, -np.expm1(-EXPONENTIAL_DECAY) / EXPONENTIAL_DECAY], 0.5)
    weight = ends * np.where(kinds[0], 1.0, damage.share)
    stated, simulated = start - damage.at + time * mean_left, (first - onset + left) / clock.substeps
    return (weight * stated).sum(axis=0), (weight * simulated).sum(axis=0)
