"""Whether a distance stands above what a factor with no effect would get.

Without an effect, a table of counts is a random one with the same margins; such tables are drawn directly.
"""

from functools import lru_cache

import numpy as np

from withstand.arrays import Ints
from withstand.sensitivity.grid import Axis, Grid
from withstand.sensitivity.indices import SIGNIFICANCE

SHAPES = ((8, 8), (40, 12))  # a coarse table finds weak effects, a fine one finds wiggly ones
TABLES = 599


def above_chance(counts: Ints, rows: Axis, columns: Axis) -> set[str]:
    """The measures that stand out on either table."""
    found = set()
    for height, width in SHAPES:
        table = np.add.reduceat(np.add.reduceat(counts, _classes(rows, height)), _classes(columns, width), axis=1)
        if min(table.shape) > 1:
            limits = _limits(tuple(sorted(table.sum(axis=1))), tuple(table.sum(axis=0)))
            found |= {measure for measure, value in Grid(table).plain_measures().items() if value > limits[measure]}
    return found


def _classes(axis: Axis, count: int) -> Ints:
    """The first cell of each of about `count` classes. Few values are a class each."""
    values = np.unique(axis.places, return_index=True)[1]
    return values if len(values) <= count else np.unique((axis.places * count).astype(int), return_index=True)[1]


@lru_cache(maxsize=4096)
def _limits(row_sizes: tuple[int, ...], column_sizes: tuple[int, ...]) -> dict[str, float]:
    from scipy.stats import random_table

    tables = random_table.rvs(row_sizes, column_sizes, size=TABLES, random_state=np.random.default_rng(0))
    allowed = round(SIGNIFICANCE / len(SHAPES) * (TABLES + 1))
    return {measure: np.sort(values)[-allowed] + 1e-12 for measure, values in Grid(tables).plain_measures().items()}
