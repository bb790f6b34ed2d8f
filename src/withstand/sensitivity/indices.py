"""The one shape that every sensitivity result has."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

COLUMNS = ["output", "factor", "measure", "estimate", "low", "high", "significant"]

Z95 = 1.959964
SIGNIFICANCE = 0.01
"""The chance that a factor with no effect is called significant."""


class Index(NamedTuple):
    """An estimate, its 95% interval, and whether it stands above what a factor with no effect would get."""

    estimate: float
    low: float
    high: float
    significant: bool
    p_value: float = float("nan")
    """The chance of such runs if the factor had no effect at all, where that was tested. It is not in the table."""


def share(estimate: float, error: float, significant: bool) -> Index:
    """An index that lies in [0, 1], from an estimate and its standard error."""
    ends = (min(estimate, 1) - Z95 * error, estimate + Z95 * error)  # overshooting 1 is no sign of certainty
    middle, low, high = (float(min(1.0, max(0.0, x))) for x in (estimate, *ends))
    return Index(middle, low, max(high, min(1.0, float(Z95 * error))), bool(significant))


def index_table(rows: Iterable[tuple[str, str, str, Index]]) -> pd.DataFrame:
    """A table from (output, factor, measure, index) rows."""
    table = pd.DataFrame([(*names, *index[:4]) for *names, index in rows], columns=COLUMNS)
    return table.astype({"estimate": float, "low": float, "high": float, "significant": bool})


def ranked(table: pd.DataFrame, output: str, measure: str) -> pd.DataFrame:
    """The rows of one output and measure, largest first."""
    rows = table[(table["output"] == output) & (table["measure"] == measure)]
    return rows.sort_values("estimate", ascending=False, kind="stable")
