"""Runs counted on a grid of ranks: rows by a factor, columns by the output."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.sensitivity.sample import Sorted

MOST_CELLS = 256  # a limit on time and memory, reached at 29,000 runs
CELLS_PER_ROOT = 1.5  # the square-root rule for histograms is conventional; the 1.5 was chosen by trial
DOMINANT = 0.25  # chosen, not tuned: a value this common is wider than the widest smoothing
FOLDS = 10  # conventional for cross-validation
APART = 10.0  # any distance that no smoothing reaches


class Axis(NamedTuple):
    """Sorted runs, cut into cells."""

    sizes: Ints
    places: Floats
    """Each cell's mid-rank, in units of the runs outside dominant values. Cells that hold one value share a place."""


def cells_for(count: int) -> int:
    return min(MOST_CELLS, round(CELLS_PER_ROOT * np.sqrt(count)))


def _dominant(ties: Ints) -> Bools:
    """The commonest values, for as long as each holds a large share of the runs that are left."""
    common = -np.sort(-ties[ties > 1])
    left = ties.sum() - np.cumsum(common) + common
    return ties >= common[np.logical_and.accumulate(common > DOMINANT * left)].min(initial=ties.max() + 1)


def _even_cuts(ties: Ints, dominant: Bools, cells: int) -> Ints:
    """The ends of equal cells among the other values, so that a rare loss is resolved as if it were all the data."""
    others = np.flatnonzero(np.repeat(~dominant, ties)) + 1
    return others[np.linspace(0, len(others), min(cells, len(others)) + 1)[1:].astype(np.int64) - 1]


def _places(middles: Floats, value: Ints, dominant: Bools, rest: int) -> Floats:
    """`value` is each cell's, by its number. Nothing is smoothed into or out of a dominant one."""
    return middles / max(rest, 1) + APART * (2 * np.cumsum(dominant) - dominant)[value]


def output_axis(output: Sorted) -> Axis:
    """Cells that never part equal values, so that a point mass gets a cell of its own."""
    ties, ends, dominant = output.ties, np.cumsum(output.ties), _dominant(output.ties)
    rest = int(ties[~dominant].sum())
    heavy = dominant | (ties * cells_for(rest) >= rest) | (np.sum(~dominant) <= cells_for(rest))
    even = ends[np.searchsorted(ends, _even_cuts(ties, dominant, cells_for(rest)))]
    cuts = np.unique(np.concatenate([[0], even, ends[heavy], (ends - ties)[heavy]]))
    return Axis(np.diff(cuts), _places((cuts[1:] + cuts[:-1]) / 2, np.searchsorted(ends, cuts[1:]), dominant, rest))


def factor_axis(factor: Sorted, fineness: int = 1) -> Axis:
    """Cells in which a common value stands alone, spread over at least two so that they can score each other."""
    ties, ends, dominant = factor.ties, np.cumsum(factor.ties), _dominant(factor.ties)
    rest = int(ties[~dominant].sum())
    cells = min(MOST_CELLS, fineness * cells_for(rest))
    heavy = dominant | (ties * cells >= max(rest, 2 * cells)) | (factor.groups is not None)
    parts = np.where(dominant, FOLDS, np.clip(np.round(ties / max(rest, 1) * cells), 2, FOLDS)).astype(np.int64)
    own = [ends[i] - ties[i] * np.arange(parts[i] + 1) // parts[i] for i in np.flatnonzero(heavy)]
    even = _even_cuts(ties, dominant, cells)
    cuts = np.unique(np.concatenate([[0], even[~heavy[np.searchsorted(ends, even)]], *own]).astype(np.int64))
    value = np.searchsorted(ends, cuts[1:])
    if not factor.ordered:
        return Axis(np.diff(cuts), APART * value.astype(float))
    middles = np.where(heavy[value], ends[value] - ties[value] / 2, (cuts[1:] + cuts[:-1]) / 2)
    return Axis(np.diff(cuts), _places(middles, value, dominant, rest))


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
