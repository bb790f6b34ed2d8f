"""Distances between the output's distribution and its distribution given one factor.

Each measure is the best score that a "witness" can reach: for delta, the set of outputs that the factor's
value makes likelier; for Kolmogorov-Smirnov and Kuiper, the thresholds where the two distribution functions
are furthest apart; for Cramér-von Mises and Anderson-Darling, the gap between them itself.

The runs are counted on a grid of ranks, and the witness for each row of the grid is read from the smoothed
rows around it. Scored on a row that it has not seen, it falls short of the truth, whatever the smoothing;
so the smoothing that scores best there, less a price for detail, is taken. Scored on a row that it has seen, it
overshoots by about as much. The estimate lies midway, and the interval spans both, plus the sampling error.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from withstand.arrays import Floats, Ints
from withstand.sensitivity.chance import above_chance
from withstand.sensitivity.grid import Axis, Grid, cells_for, factor_axis, output_axis
from withstand.sensitivity.indices import Z95, Index
from withstand.sensitivity.sample import Sorted

DISTANCES = ("delta", "ks", "kuiper", "cvm", "ad")

WIDEST_SMOOTHING = 0.2  # as a share of all ranks
FINEST_SMOOTHING = 0.3  # in cells
PRICE_OF_DETAIL = 0.15
UNRESOLVED_CELLS = 6  # what an effect that is sharper than the grid may lose


class Distances:
    """The estimator for one output."""

    def __init__(self, output: Sorted) -> None:
        count = len(output.order)
        self._axis = output_axis(output)
        self._cell = np.empty(count, np.int32)
        self._cell[output.order] = np.repeat(np.arange(len(self._axis.sizes)), self._axis.sizes)
        halvings = int(np.log2(WIDEST_SMOOTHING * cells_for(count) / FINEST_SMOOTHING))
        self._widths = [WIDEST_SMOOTHING / 2**step for step in range(halvings + 1)]
        self._blurs = [_blur(self._axis, width) for width in self._widths]
        self._smoothers: dict[bytes, Callable[[int], tuple[Floats, Floats]]] = {}

    def indices(self, factor: Sorted) -> dict[str, Index]:
        rows = factor_axis(factor)
        height, width = len(rows.sizes), len(self._axis.sizes)
        cells = np.repeat(np.arange(height) * width, rows.sizes) + self._cell[factor.order]
        counts = np.bincount(cells, minlength=height * width).reshape(height, width)
        significant, grid = above_chance(counts, rows, self._axis), Grid(counts)
        smoother = self._smoothers_for(rows)

        # Two functions, as one that called itself would keep its tables alive until the next garbage collection.
        @cache
        def across_rows(seen: bool, row: int) -> Floats:
            return smoother(row)[seen] @ grid.surplus

        @cache
        def smoothed(seen: bool, row: int, column: int | None) -> Floats:
            return across_rows(seen, row) if column is None else across_rows(seen, row) @ self._blurs[column]

        return {measure: self._index(measure, grid, smoothed, measure in significant) for measure in DISTANCES}

    def _smoothers_for(self, rows: Axis) -> Callable[[int], tuple[Floats, Floats]]:
        """Factors without ties all have the same rows, so the last factor's smoothers are kept."""
        key = rows.sizes.tobytes() + rows.places.tobytes()
        if key not in self._smoothers:
            widths = self._widths
            self._smoothers = {key: cache(lambda row: _smoother(rows, widths[row]))}
        return self._smoothers[key]

    def _index(self, measure: str, grid: Grid, smoothed: Callable[..., Floats], significant: bool) -> Index:
        blurred = measure not in grid.weights  # the quadratic measures already average over the output

        def attempt(seen: bool, row: int, column: int) -> _Witness:
            return _WITNESSES[measure](grid, smoothed(seen, row, column if blurred else None))

        choices = len(self._widths) if significant else 1
        price = partial(_price, measure, grid.count)
        smoothing, fair = _climb(partial(attempt, False), price, choices, choices if blurred else 1)
        scores = fair.score, attempt(True, *smoothing).score
        margin = Z95 * _error(grid, fair.credit())
        if not significant:  # a distance is never negative, so noise alone would make it look like an effect
            return Index(0.0, 0.0, min(max(*scores, 0) + margin, 1.0), False)
        cells = cells_for(grid.count)
        reach = self._widths[smoothing[0]] * cells
        unresolved = UNRESOLVED_CELLS * max(1, 2 * reach) / cells if reach < 2 else 0
        middle = min(sum(scores) / 2, max(2 * fair.score, margin))  # a wider gap between the two is mostly noise
        estimate, low, high = np.clip([middle, min(scores) - margin, max(scores) * (1 + unresolved) + margin], 0, 1)
        return Index(float(estimate), float(low), float(high), True)


class _Witness(NamedTuple):
    score: float
    credit: Callable[[], Floats]
    """What a run in each cell adds to the score."""


def _delta(grid: Grid, surplus: Floats) -> _Witness:
    likelier = surplus > 0
    return _Witness(float(np.vdot(likelier, grid.surplus)), lambda: likelier.astype(float))


def _ks(grid: Grid, surplus: Floats) -> _Witness:
    gap, rows = np.cumsum(surplus, axis=1), np.arange(len(surplus))
    widest = np.abs(gap).argmax(axis=1)
    sign = np.sign(gap[rows, widest])
    return _Witness(float(sign @ grid.gap[rows, widest]), lambda: sign[:, None] * _up_to(widest, grid))


def _kuiper(grid: Grid, surplus: Floats) -> _Witness:
    gap, rows = np.cumsum(surplus, axis=1), np.arange(len(surplus))
    above, below = gap.argmax(axis=1), gap.argmin(axis=1)
    score = float((grid.gap[rows, above] - grid.gap[rows, below]).sum())
    return _Witness(score, lambda: _up_to(above, grid) - _up_to(below, grid))


def _up_to(cells: Ints, grid: Grid) -> Floats:
    return (np.arange(len(grid.mass)) <= cells[:, None]).astype(float)


def _quadratic(measure: str) -> Callable[[Grid, Floats], _Witness]:
    def witness(grid: Grid, surplus: Floats) -> _Witness:
        gap, weights = np.cumsum(surplus, axis=1), grid.weights[measure]
        score = ((2 * grid.gap - grid.row_mass[:, None] * gap) * gap).sum(axis=0) @ weights
        return _Witness(float(score), lambda: 2 * np.cumsum((gap * weights)[:, ::-1], axis=1)[:, ::-1])

    return witness


_WITNESSES = {"delta": _delta, "ks": _ks, "kuiper": _kuiper, "cvm": _quadratic("cvm"), "ad": _quadratic("ad")}


def _closeness(axis: Axis, width: float) -> Floats:
    return np.exp(-0.5 * np.minimum((np.subtract.outer(axis.places, axis.places) / width) ** 2, 200))


def _blur(axis: Axis, width: float) -> Floats:
    """Spreads each cell's surplus over its neighbours, keeping the sum."""
    spread = _closeness(axis, width) * axis.sizes
    return spread / spread.sum(axis=1, keepdims=True)


def _smoother(axis: Axis, width: float) -> tuple[Floats, Floats]:
    """Matrices that average the rows near each row, per unit of mass: without that row, and with it."""
    near, mass = _closeness(axis, width), axis.sizes / axis.sizes.sum()
    others = near - np.eye(len(near))
    others[others < 1e-12] = 0
    return others / np.maximum(others @ mass, 1e-300)[:, None], near / (near @ mass)[:, None]


def _price(measure: str, count: int, strength: float, row: int, column: int) -> float:
    """What a smoothing must earn: a small part of its overshoot on pure noise, which grows with its cells.

    Without a price, a weak effect's scores are all noise, and the finest smoothing may win by luck. The further
    an effect stands above that noise, the less it pays.
    """
    cells = {"delta": 2 ** (row + column), "ks": 16 * 2**row, "kuiper": 16 * 2**row}.get(measure, 0)
    return PRICE_OF_DETAIL * float(np.sqrt(cells / count) / max(1, strength * np.sqrt(count)))


def _climb(
    attempt: Callable[[int, int], _Witness], price: Callable[[float, int, int], float], rows: int, columns: int
) -> tuple[tuple[int, int], _Witness]:
    """The best pair of smoothings: the best along the diagonal, then uphill from there."""
    diagonal = [(row, min(row, columns - 1)) for row in range(0, rows, 2)]
    tried = {pair: attempt(*pair) for pair in diagonal}
    strength = max(witness.score for witness in tried.values())
    while True:
        best = max(tried, key=lambda pair: tried[pair].score - price(strength, *pair))
        fresh = [pair for pair in _beside(best, rows, columns) if pair not in tried]
        if not fresh:
            return best, tried[best]
        tried |= {pair: attempt(*pair) for pair in fresh}


def _beside(pair: tuple[int, int], rows: int, columns: int) -> Iterator[tuple[int, int]]:
    row, column = pair
    for r, c in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
        if 0 <= r < rows and 0 <= c < columns:
            yield r, c


def _error(grid: Grid, credit: Floats) -> float:
    """The standard error of a score, whose margins are estimated from the same runs."""
    influence = credit - (credit @ grid.mass)[:, None] - grid.row_mass @ credit
    variance = np.vdot(grid.shares, influence**2) - np.vdot(grid.shares, influence) ** 2
    return float(np.sqrt(max(variance, 0) / grid.count))
