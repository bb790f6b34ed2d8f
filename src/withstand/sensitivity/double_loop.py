"""The double-loop estimators of Liu, Ferrario and Zio (2019, SADIM 2) and Liu et al. (2021).

A factor is held at each of some values while the others vary. As published, the conditional distributions are
compared with the overall one as they are, so that even a factor with no effect gets a fair share. That is the
`uncorrected` column; `estimate` takes the noise out of the same runs, as the given-data estimators do.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from withstand.arrays import Floats
from withstand.errors import notify
from withstand.sensitivity.distances import Distances
from withstand.sensitivity.ensemble import MEMBERS, ensemble
from withstand.sensitivity.first_order import FirstOrder
from withstand.sensitivity.grid import Grid
from withstand.sensitivity.indices import Index, index_table
from withstand.sensitivity.sample import Sorted, sort_column, varies

NOTHING = Index(0.0, 0.0, 0.0, False)


@dataclass(frozen=True, eq=False)
class DoubleLoopIndices:
    table: pd.DataFrame


def double_loop_indices(names: list[str], outputs: Mapping[str, Floats], aggregation: str) -> DoubleLoopIndices:
    """Each output is [factor, outer, inner], with the outer values in rising order."""
    rows, published = [], []
    for output, loops in outputs.items():
        if not varies(loops):
            notify(f"'{output}' is constant ({loops.flat[0]:g} in every run), so nothing is ranked for it.")
            continue
        corrected, plain = [_corrected(runs) for runs in loops], [_uncorrected(runs) for runs in loops]
        for found in (corrected, plain):
            for indices, index in zip(found, ensemble(found, aggregation), strict=True):
                indices["ensemble"] = index
        rows += [(output, name, *pair) for name, found in zip(names, corrected, strict=True) for pair in found.items()]
        published += [index.estimate for indices in plain for index in indices.values()]
    return DoubleLoopIndices(index_table(rows).assign(uncorrected=np.array(published, dtype=float)))


def _corrected(runs: Floats) -> dict[str, Index]:
    if not varies(runs):
        return dict.fromkeys(MEMBERS, NOTHING)
    values = runs.ravel()
    factor = Sorted(np.arange(runs.size), np.full(len(runs), runs.shape[1]), True)
    found = Distances(sort_column(values)).indices(factor)
    found["first_order"] = FirstOrder(values).index(factor.order, factor.ties)
    return {measure: found[measure] for measure in MEMBERS}


def _uncorrected(runs: Floats) -> dict[str, Index]:
    if not varies(runs):
        return dict.fromkeys(MEMBERS, NOTHING)

    def plain(bins: int, measure: str) -> float:
        edges = np.unique(np.quantile(runs, np.linspace(0, 1, bins + 1)[1:], method="inverted_cdf"))
        counts = np.array([np.bincount(np.searchsorted(edges, row), minlength=len(edges)) for row in runs])
        return float(Grid(counts).plain_measures()[measure])

    values = (
        float(runs.mean(axis=1).var() / runs.var()),
        plain(round(np.sqrt(runs.shape[1])), "delta"),
        plain(500, "ks"),
    )
    return {measure: Index(value, value, value, True) for measure, value in zip(MEMBERS, values, strict=True)}
