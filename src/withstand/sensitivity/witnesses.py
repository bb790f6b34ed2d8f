"""Each distance as the best score that a "witness" can reach, and the sampling error of that score.

The witness is, for delta, the set of outputs that the factor's value makes likelier; for Kolmogorov-Smirnov and Kuiper,
the thresholds where the two distribution functions are furthest apart; for Cramér-von Mises and Anderson-Darling, the
gap between them itself. It is read from a smoothed surplus and scored on the grid's own.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.sensitivity.grid import Axis, Grid

UNSEEN_RUNS = 3  # derived: the rule of three, as what is expected in -ln(0.05) runs is missed one time in twenty


class Witness(NamedTuple):
    """For one table, or for each of a stack."""

    score: Floats
    credit: Callable[[], Floats]
    """What a run in each cell adds to the score, once the margins are allowed for."""


def _delta(grid: Grid, surplus: Floats) -> Witness:
    likelier = (surplus > 0).astype(float)
    return Witness(_inner(likelier, grid.surplus), lambda: _centred(grid, likelier))


def _ks(grid: Grid, surplus: Floats) -> Witness:
    gap = np.cumsum(surplus, axis=-1)
    widest = np.abs(gap).argmax(axis=-1)
    sign = np.sign(_at(gap, widest))
    score = np.vecdot(sign, _at(grid.gap, widest))
    return Witness(score, lambda: _centred(grid, sign[..., None] * _up_to(widest, grid)))


def _kuiper(grid: Grid, surplus: Floats) -> Witness:
    gap = np.cumsum(surplus, axis=-1)
    above, below = gap.argmax(axis=-1), gap.argmin(axis=-1)
    score = (_at(grid.gap, above) - _at(grid.gap, below)).sum(axis=-1)
    return Witness(score, lambda: _centred(grid, _up_to(above, grid) - _up_to(below, grid)))


def _inner(first: Floats, second: Floats) -> Floats:
    """The sum of the products over each table."""
    flat = (*first.shape[:-2], -1)
    return np.vecdot(first.reshape(flat), second.reshape(flat))


def _at(tables: Floats, cells: Ints) -> Floats:
    """One cell of each row."""
    return tables.take(np.arange(0, tables.size, tables.shape[-1]).reshape(cells.shape) + cells)


def _up_to(cells: Ints, grid: Grid) -> Floats:
    return (np.arange(len(grid.mass)) <= cells[..., None]).astype(float)


def _quadratic(measure: str) -> Callable[[Grid, Floats], Witness]:
    def witness(grid: Grid, surplus: Floats) -> Witness:
        gap, weights = np.cumsum(surplus, axis=-1), grid.weights[measure]
        score = np.vecdot(((2 * grid.gap - grid.row_mass[:, None] * gap) * gap).sum(axis=-2), weights)
        return Witness(score, partial(_quadratic_credit, measure, grid, gap))

    return witness


def _quadratic_credit(measure: str, grid: Grid, gap: Floats) -> Floats:
    """A run also moves the mass of its row, and the weights, which come from the output's distribution."""
    weights, below = grid.weights[measure], np.cumsum(grid.mass)
    squares, spread = grid.row_mass @ gap**2, below * (1 - below)
    if measure == "cvm":
        total = np.vecdot(squares, weights)[..., None]
        own, later = squares - total * spread, total * weights
    else:
        own, later = squares, squares * weights / np.maximum(spread, 1e-12)
    by_column = own * weights / grid.mass - _onwards(later * (1 - 2 * below))
    return _centred(grid, 2 * _onwards(gap * weights)) - (gap**2 @ weights)[..., None] + by_column[..., None, :]


def _onwards(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def _centred(grid: Grid, credit: Floats) -> Floats:
    return credit - (credit @ grid.mass)[..., None] - (grid.row_mass @ credit)[..., None, :]


WITNESSES = {"delta": _delta, "ks": _ks, "kuiper": _kuiper, "cvm": _quadratic("cvm"), "ad": _quadratic("ad")}


def standard_errors(grid: Grid, credit: Floats) -> list[float]:
    """Of a stack's scores, by the delta method."""
    moments = zip(_inner(grid.shares, credit**2), _inner(grid.shares, credit), strict=True)
    return [math.sqrt(max(square - mean**2, 0.0) / grid.count) for square, mean in moments]


def unseen_effect(measure: str, grid: Grid, rows: Axis) -> float:
    """The distance that a few runs would make, of a kind so rare that the sample may hold none."""
    if measure not in grid.weights:
        return 2 * UNSEEN_RUNS / grid.count  # a run adds to its own row what it takes from the others
    rarest = int(np.add.reduceat(rows.sizes, np.unique(rows.places, return_index=True)[1]).min())
    below, weights = np.cumsum(grid.mass), grid.weights[measure]
    at_either_end = max(float(weights @ side**2) for side in (below, 1 - below))
    return float(min(UNSEEN_RUNS, rarest) ** 2 / (rarest * grid.count) * at_either_end)
