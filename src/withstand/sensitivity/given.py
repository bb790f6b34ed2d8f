"""Given-data analysis: indices from one sample, however it was drawn."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from withstand.errors import notify
from withstand.sensitivity.first_order import FirstOrder
from withstand.sensitivity.indices import index_table

FEWEST_ROWS = 30


@dataclass(frozen=True)
class GivenData:
    table: pd.DataFrame


def given_data(X: Any, y: Any) -> GivenData:
    """Rank the columns of `X` by their effect on each column of `y`."""
    factors, outputs = pd.DataFrame(X), pd.DataFrame(y)
    if len(factors) < FEWEST_ROWS:
        notify(f"{len(factors)} rows are too few to rank anything. Use at least {FEWEST_ROWS}.")
        return GivenData(index_table([]))
    shuffled = np.random.default_rng(0).permutation(len(factors))  # ties must not keep the rows' order
    rows = []
    for output, values in outputs.items():
        if values.min() == values.max():
            notify(f"'{output}' is constant ({values.min():g} in every run), so nothing is ranked for it.")
            continue
        estimator = FirstOrder(values.to_numpy(dtype=float)[shuffled])
        for factor, column in factors.items():
            sizes = np.unique(column, return_counts=True)[1]
            order = np.argsort(column.to_numpy()[shuffled], kind="stable")
            groups = sizes if len(sizes) <= np.sqrt(len(column)) else None
            rows.append((str(output), str(factor), "first_order", estimator.index(order, groups)))
    return GivenData(index_table(rows))
