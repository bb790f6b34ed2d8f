"""First- and total-order indices from a pick-freeze design.

First order follows Saltelli et al. (2010) and total order Jansen (1999). Both are ratios of means over the
blocks, which gives their standard errors. These treat blocks as independent, the safe side for Sobol' points.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from withstand.arrays import Floats
from withstand.errors import notify
from withstand.sensitivity.indices import Index, index_table, share
from withstand.sensitivity.sample import varies

FEWEST_BLOCKS = 16
FEWEST_BEHIND_VARIANCE = 6
Z_SIGNIFICANT = 2.326  # one-sided, at 1%


@dataclass(frozen=True, eq=False)
class SobolIndices:
    table: pd.DataFrame
    convergence: pd.DataFrame
    """The total order from the first `n` blocks: a row per output, n and factor."""


def sobol_indices(names: Sequence[str], outputs: Mapping[str, Floats]) -> SobolIndices:
    """Each output is [block, row]: A first, then one row per name, and B last."""
    rows, progress = [], []
    for output, blocks in outputs.items():
        if len(blocks) < FEWEST_BLOCKS:
            notify(f"{len(blocks)} base points are too few to rank anything. Use at least {FEWEST_BLOCKS}.")
        elif not varies(blocks):
            notify(f"'{output}' is constant ({blocks[0, 0]:g} in every run), so nothing is ranked for it.")
        elif not varies(blocks[:, [0, -1]]):
            notify(f"'{output}' varies too rarely for {len(blocks)} base points to rank anything. Use more.")
        else:
            scaled = blocks / np.abs(blocks).max()
            if _runs_behind_variance(scaled[:, [0, -1]]) < FEWEST_BEHIND_VARIANCE:
                notify(
                    f"A handful of runs make nearly all the variance of '{output}', so its ranking may be wrong and "
                    "its intervals too narrow. Use more base points."
                )
            for measure, indices in _estimate(scaled, len(names)).items():
                rows += [(output, name, measure, index) for name, index in zip(names, indices, strict=True)]
            progress += [
                (output, n, *pair)
                for n, totals in _so_far(scaled, len(names))
                for pair in zip(names, totals, strict=True)
            ]
    return SobolIndices(index_table(rows), pd.DataFrame(progress, columns=["output", "n", "factor", "total_order"]))


def _runs_behind_variance(values: Floats) -> float:
    """Kish's effective number, with each run weighted by its squared deviation."""
    squares = (values - values.mean()) ** 2
    return float(squares.sum() ** 2 / (squares**2).sum())


def _estimate(blocks: Floats, count: int) -> dict[str, list[Index]]:
    ends = blocks[:, [0, -1]] - blocks[:, [0, -1]].mean()
    spread, change = (ends**2).mean(axis=1, keepdims=True), blocks[:, 1 : count + 1] - blocks[:, :1]
    indices = {}
    for measure, terms in (("first_order", ends[:, 1:] * change), ("total_order", change**2 / 2)):
        estimates = terms.mean(axis=0) / spread.mean()
        errors = (terms - estimates * spread).std(axis=0, ddof=1) / spread.mean() / np.sqrt(len(blocks))
        indices[measure] = [
            share(e, s, e > max(Z_SIGNIFICANT * s, 1e-12)) for e, s in zip(estimates, errors, strict=True)
        ]
    return indices


def _so_far(blocks: Floats, count: int) -> Iterator[tuple[int, Floats]]:
    sums = np.cumsum((blocks[:, 1 : count + 1] - blocks[:, :1]) ** 2 / 2, axis=0)
    for n in np.unique(np.geomspace(FEWEST_BLOCKS, len(blocks), 16).round().astype(int)):
        if (variance := blocks[:n, [0, -1]].var()) > 0:
            yield int(n), sums[n - 1] / n / variance
