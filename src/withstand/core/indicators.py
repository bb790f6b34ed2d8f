"""Resilience indicators, as plain functions of performance curves.

A curve has one value per step and is constant over [t, t + 1). Curves are the rows of a matrix, and
steps past a curve's horizon may hold anything, NaN included.
"""

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.outputs import RESILIENCE

# Results are rounded so that runs with the same outcome, such as no loss, get exactly the same number.
DECIMALS = 10

FULL_SERVICE = 1 - 1e-9


def steps_needed(response_time: Floats, horizon: Floats) -> Ints:
    """The number of steps that a curve needs. A recovery phase of length 0 uses the step at which it starts."""
    return np.maximum(np.ceil(horizon), np.floor(response_time) + 1).astype(np.int64)


def areas(curves: Floats, *times: Floats) -> list[Floats]:
    """The integral of each curve from 0 to each of its times, exact for fractional ones."""
    rows, totals = np.arange(len(curves)), np.cumsum(curves, axis=1)

    def area(time: Floats) -> Floats:
        last = np.maximum(np.ceil(time).astype(np.int64) - 1, 0)
        return np.where(last > 0, totals[rows, last - 1], 0.0) + (time - last) * curves[rows, last]

    return [area(time) for time in times]


def _mean(curves: Floats, area: Floats, start: Floats, end: Floats) -> Floats:
    """The mean over [start, end]. If that span lies within one step, or is empty, it is the value of that step."""
    step = start.astype(np.int64)
    return np.divide(area, end - start, out=curves[np.arange(len(curves)), step], where=end > step + 1)


def phase_means(curves: Floats, response_time: Floats, horizon: Floats) -> tuple[Floats, Floats]:
    early, whole = areas(curves, response_time, horizon)
    return _mean(curves, early, np.zeros(len(curves)), response_time), _mean(
        curves, whole - early, response_time, horizon
    )


def resilience(
    curves: Floats, response_time: Floats, horizon: Floats, mitigation_share: Floats | None = None
) -> dict[str, Floats]:
    """Resilience by mitigation, by recovery and in total (Liu et al. 2021, equations 10-15).

    The total weights the phases by their length unless `mitigation_share` says otherwise.
    """
    share = response_time / horizon if mitigation_share is None else mitigation_share
    return of_phases(*phase_means(curves, response_time, horizon), share)


def of_phases(mitigation: Floats, recovery: Floats, mitigation_share: Floats) -> dict[str, Floats]:
    values = (mitigation, recovery, mitigation_share * mitigation + (1 - mitigation_share) * recovery)
    return {each.name: np.clip(np.round(value, DECIMALS), 0, 1) for each, value in zip(RESILIENCE, values, strict=True)}


def time_to_recover(curve: Floats, level: float = FULL_SERVICE) -> float | None:
    """The first step from which the curve stays at or above `level`; None if it ends below."""
    below = np.flatnonzero(curve < level)
    if len(below) == 0:
        return 0.0
    return None if below[-1] == len(curve) - 1 else float(below[-1] + 1)
