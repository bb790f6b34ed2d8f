"""Runs counted on a grid of ranks: rows by a factor, columns by the output."""

from typing import NamedTuple

import numpy as np

from withstand.arrays import Floats, Ints
from withstand.sensitivity.sample import Sorted

MOST_CELLS = 256


class Axis(NamedTuple):
    """Sorted runs, cut into cells."""

    sizes: Ints
    places: Floats
    """Each cell's mid-rank as a share of all runs. Cells that hold one value share a place."""


def cells_for(count: int) -> int:
    return min(MOST_CELLS, round(1.5 * np.sqrt(count)))


def _even_cuts(count: int) -> Ints:
    return np.linspace(0, count, cells_for(count) + 1)[1:].astype(np.int64)


def output_axis(output: Sorted) -> Axis:
    """Cells that never part equal values, so that a point mass gets a cell of its own."""
    ends, count = np.cumsum(output.ties), len(output.order)
    heavy = (output.ties * cells_for(count) >= count) | (len(ends) <= cells_for(count))
    even = ends[np.searchsorted(ends, _even_cuts(count))]
    cuts = np.unique(np.concatenate([[0], even, ends[heavy], (ends - output.ties)[heavy]]))
    return Axis(np.diff(cuts), (cuts[1:] + cuts[:-1]) / 2 / count)


def factor_axis(factor: Sorted) -> Axis:
    """Cells in which a common value stands alone, spread over at least two so that they can score each other."""
    ties, ends, count = factor.ties, np.cumsum(factor.ties), len(factor.order)
    heavy = (ties >= count / cells_for(count)) | (factor.groups is not None)
    parts = np.maximum(2, np.round(ties[heavy] / count * cells_for(count))).astype(np.int64)
    own = [np.linspace(end - size, end, k + 1) for end, size, k in zip(ends[heavy], ties[heavy], parts, strict=True)]
    even = _even_cuts(count)
    cuts = np.unique(np.concatenate([[0], even[~heavy[np.searchsorted(ends, even)]], *own]).astype(np.int64))
    value = np.searchsorted(ends, cuts[1:])
    if not factor.ordered:
        return Axis(np.diff(cuts), 10 * value.astype(float))  # too far apart for any smoothing to reach
    return Axis(
        np.diff(cuts), np.where(heavy[value], ends[value] - ties[value] / 2, (cuts[1:] + cuts[:-1]) / 2) / count
    )


class Grid:
    def __init__(self, counts: Ints) -> None:
        """`counts` is one table, or a stack of tables with the same margins."""
        first = counts.reshape(-1, *counts.shape[-2:])[0]
        self.count = int(first.sum())
        self.shares = counts / self.count
        self.row_mass, self.mass = first.sum(axis=1) / self.count, first.sum(axis=0) / self.count
        self.surplus = self.shares - np.outer(self.row_mass, self.mass)
        """What each cell holds beyond what independence would put there."""
        self.gap = np.cumsum(self.surplus, axis=-1)
        """The conditional less the overall distribution function, times the row's mass."""
        below = np.cumsum(self.mass)[:-1]
        spread, steps = below * (1 - below), self.mass[:-1]
        self.weights = {"cvm": np.append(steps / (steps @ spread or 1), 0), "ad": np.append(steps / spread, 0)}

    def plain_measures(self) -> dict[str, Floats]:
        """The textbook estimates, which noise biases upwards."""
        squares = self.gap**2 / self.row_mass[:, None]
        per_row = {
            "delta": np.abs(self.surplus).sum(axis=-1) / 2,
            "ks": np.abs(self.gap).max(axis=-1),
            "kuiper": np.ptp(self.gap, axis=-1),
            "cvm": squares @ self.weights["cvm"],
            "ad": squares @ self.weights["ad"],
        }
        return {measure: values.sum(axis=-1) for measure, values in per_row.items()}
