"""Resilience indicators, as plain functions of performance curves.

A curve has one value per step and is constant over [t, t + 1). Curves are the rows of a matrix, and
steps past a curve's horizon may hold anything, NaN included.
"""

import numpy as np

from withstand.arrays import Floats

PHASES = ("mitigation", "recovery", "total")

# Rounding error must not split a point mass, such as the runs with no loss, into a false spread.
DECIMALS = 10

FULL_SERVICE = 1 - 1e-9


def area(curves: Floats, start: Floats | float, end: Floats | float) -> Floats:
    """The integral of each curve from its start to its end, exact for fractional limits."""
    steps = np.arange(curves.shape[1], dtype=float)
    overlap = np.minimum(steps + 1, np.reshape(end, (-1, 1))) - np.maximum(steps, np.reshape(start, (-1, 1)))
    terms = np.where(overlap > 0, overlap * curves, 0.0)
    # A running sum, unlike NumPy's pairwise one, does not depend on how far the rows are padded.
    return np.cumsum(terms, axis=1)[:, -1]


def mean_performance(curves: Floats, start: Floats, end: Floats) -> Floats:
    """The mean of each curve over [start, end]; its value at `start` where that is empty."""
    step = np.minimum(start.astype(np.int64), curves.shape[1] - 1)
    at_start = curves[np.arange(len(curves)), step]
    return np.divide(area(curves, start, end), end - start, out=at_start, where=end > start)


def resilience(
    curves: Floats, response_time: Floats, horizon: Floats, mitigation_share: Floats | None = None
) -> dict[str, Floats]:
    """Resilience by mitigation, by recovery and in total (Liu et al. 2021, equations 10-15).

    The total weights the phases by their length unless `mitigation_share` says otherwise.
    """
    mitigation = mean_performance(curves, np.zeros(len(curves)), response_time)
    recovery = mean_performance(curves, response_time, horizon)
    share = response_time / horizon if mitigation_share is None else mitigation_share
    total = share * mitigation + (1 - share) * recovery
    values = (mitigation, recovery, total)
    return {name: np.round(value, DECIMALS) for name, value in zip(PHASES, values, strict=True)}


def time_to_recover(curve: Floats, level: float = FULL_SERVICE) -> float | None:
    """The first step from which the curve stays at or above `level`; None if it ends below."""
    below = np.flatnonzero(curve < level)
    if len(below) == 0:
        return 0.0
    return None if below[-1] == len(curve) - 1 else float(below[-1] + 1)
