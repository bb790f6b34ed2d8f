"""Each distance as the best score that a "witness" can reach, and the sampling error of that score.

The witness is, for delta, the set of outputs that the factor's value makes likelier; for Kolmogorov-Smirnov and Kuiper,
the thresholds where the two distribution functions are furthest apart; for Cramér-von Mises and Anderson-Darling, the
gap between them itself. It is read from a smoothed surplus and scored on the grid's own.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.sensitivity.grid import Axis, Grid

UNSEEN_RUNS = 3  # derived: the rule of three, as what is expected in -ln(0.05) runs is missed one time in twenty


class Witness(NamedTuple):
    score: float
    credit: Callable[[], Floats]
    """What a run in each cell adds to the score, once the margins are allowed for."""


def _delta(grid: Grid, surplus: Floats) -> Witness:
    likelier = surplus > 0
    return Witness(float(np.vdot(likelier, grid.surplus)), lambda: _centred(grid, likelier.astype(float)))


def _ks(grid: Grid, surplus: Floats) -> Witness:
    gap, rows = np.cumsum(surplus, axis=1), np.arange(len(surplus))
    widest = np.abs(gap).argmax(axis=1)
    sign = np.sign(gap[rows, widest])
    return Witness(float(sign @ grid.gap[rows, widest]), lambda: _centred(grid, sign[:, None] * _up_to(widest, grid)))


def _kuiper(grid: Grid, surplus: Floats) -> Witness:
    gap, rows = np.cumsum(surplus, axis=1), np.arange(len(surplus))
    above, below = gap.argmax(axis=1), gap.argmin(axis=1)
    score = float((grid.gap[rows, above] - grid.gap[rows, below]).sum())
    return Witness(score, lambda: _centred(grid, _up_to(above, grid) - _up_to(below, grid)))


def _up_to(cells: Ints, grid: Grid) -> Floats:
    return (np.arange(len(grid.mass)) <= cells[:, None]).astype(float)


def _quadratic(measure: str) -> Callable[[Grid, Floats], Witness]:
    def witness(grid: Grid, surplus: Floats) -> Witness:
        gap, weights = np.cumsum(surplus, axis=1), grid.weights[measure]
        score = ((2 * grid.gap - grid.row_mass[:, None] * gap) * gap).sum(axis=0) @ weights
        return Witness(float(score), partial(_quadratic_credit, measure, grid, gap))

    return witness


def _quadratic_credit(measure: str, grid: Grid, gap: Floats) -> Floats:
    """A run also moves the mass of its row, and the weights, which come from the output's distribution."""
    weights, below = grid.weights[measure], np.cumsum(grid.mass)
    squares, spread = grid.row_mass @ gap**2, below * (1 - below)
    if measure == "cvm":
        own, later = squares - (squares @ weights) * spread, (squares @ weights) * weights
    else:
        own, later = squares, squares * weights / np.maximum(spread, 1e-12)
    by_column = own * weights / grid.mass - _onwards(later * (1 - 2 * below))
    return _centred(grid, 2 * _onwards(gap * weights)) - (gap**2 @ weights)[:, None] + by_column


def _onwards(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def _centred(grid: Grid, credit: Floats) -> Floats:
    return credit - (credit @ grid.mass)[:, None] - grid.row_mass @ credit


WITNESSES = {"delta": _delta, "ks": _ks, "kuiper": _kuiper, "cvm": _quadratic("cvm"), "ad": _quadratic("ad")}


def standard_error(grid: Grid, credit: Floats) -> float:
    """The standard error of a score, by the delta method."""
    variance = np.vdot(grid.shares, credit**2) - np.vdot(grid.shares, credit) ** 2
    return float(np.sqrt(max(float(variance), 0.0) / grid.count))


def unseen_effect(measure: str, grid: Grid, rows: Axis) -> float:
    """The distance that a few runs would make, of a kind so rare that the sample may hold none."""
    if measure not in grid.weights:
        return 2 * UNSEEN_RUNS / grid.count  # a run adds to its own row what it takes from the others
    rarest = int(np.add.reduceat(rows.sizes, np.unique(rows.places, return_index=True)[1]).min())
    below, weights = np.cumsum(grid.mass), grid.weights[measure]
    at_either_end = max(float(weights @ side**2) for side in (below, 1 - below))
    return float(min(UNSEEN_RUNS, rarest) ** 2 / (rarest * grid.count) * at_either_end)
