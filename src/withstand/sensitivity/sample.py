"""A table of runs, checked and sorted once for all the given-data estimators."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.errors import InputError, listing, notify
from withstand.core.outputs import OFTEN_CONSTANT
from withstand.core.scenarios import row_name
from withstand.sensitivity.failure_codes import note_failure_codes, successful

FEWEST_ROWS = 30
FEWEST_PER_CATEGORY = 5
ROUNDING = 16  # units in the last place
TINY = 2.0**-16


class Sorted(NamedTuple):
    """A column by its ranks. Tied runs are in an order that has nothing to do with any other column."""

    order: Ints
    """In a stack of columns with the same ties, it has a row for each."""
    ties: Ints
    """How many runs have each value, from the lowest up."""
    ordered: bool
    """False for text, whose order means nothing."""

    @property
    def groups(self) -> Ints | None:
        """The ties, if there are so few values that each is best treated on its own."""
        few = not self.ordered or len(self.ties) <= np.sqrt(self.order.shape[-1]) / 2
        return self.ties if few else None

    def among(self, present: Bools) -> "Sorted":
        """Within some of the runs."""
        if present.all():
            return self
        kept = present[self.order]
        ties = np.add.reduceat(kept.astype(np.int64), np.cumsum(self.ties) - self.ties)
        return Sorted((np.cumsum(present) - 1)[self.order[kept]], ties[ties > 0], self.ordered)

    def ranks(self) -> Floats:
        """Each run's mid-rank, as a share of all runs."""
        ranks = np.empty(len(self.order))
        ranks[self.order] = np.repeat(np.cumsum(self.ties) - self.ties / 2, self.ties) / len(ranks)
        return ranks


def sort_column(values: Floats, ordered: bool = True) -> Sorted:
    starts = np.flatnonzero((rising := np.sort(values))[1:] != rising[:-1]) + 1
    order = np.argsort(values, kind="stable" if len(starts) + 1 < len(values) else None)
    ties = np.diff(np.concatenate([[0], starts, [len(values)]]))
    return Sorted(order.astype(np.int32), ties.astype(np.int32), ordered)


@dataclass(frozen=True)
class Sample:
    size: int
    factors: dict[str, Sorted]
    outputs: dict[str, Floats]
    """Both leave out the columns that are constant, and are empty if there are too few rows."""

    def first(self, count: int) -> "Sample":
        """A random part, as the runs are shuffled."""
        present = np.arange(self.size) < count
        factors = {name: factor.among(present) for name, factor in self.factors.items()}
        return Sample(int(present.sum()), factors, {name: values[:count] for name, values in self.outputs.items()})


def as_table(data: Any, stem: str) -> pd.DataFrame:
    """A table with text for column names: `x1`, `x2`, ... where the data has none."""
    if isinstance(data, pd.Series):
        table = data.to_frame(stem if data.name is None else data.name)
    elif isinstance(data, pd.DataFrame | dict):
        table = pd.DataFrame(data)
        table.attrs = getattr(data, "attrs", {})
    else:
        if np.ndim(data) not in (1, 2):
            raise InputError(f"{stem} has {np.ndim(data)} dimensions. Give a row per run and a column per variable.")
        table = pd.DataFrame(data)
        table.columns = [f"{stem}{i + 1}" for i in table.columns] if stem == "x" or table.shape[1] > 1 else [stem]
    table = table.rename(columns=str)
    if repeated := list(table.columns[table.columns.duplicated()]):
        raise InputError(f"more than one column is called {listing(repeated)}. Rename them.")
    return table


def complete_rows(
    factors: Any, outputs: Any, drop_missing: bool, codes: Sequence[float] = ()
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The columns, as numbers or (for factors) categories, once rows with holes are refused or dropped."""
    inputs, results = as_table(factors, "x"), as_table(outputs, "y")
    if len(inputs) != len(results):
        raise InputError(f"there are {len(inputs)} rows of factors but {len(results)} of outputs. Give one per run.")
    require_same_order(factors, outputs)
    if inputs.shape[1] == 0 or results.shape[1] == 0:
        raise InputError("there must be at least one column of factors and one of outputs.")
    sides = [{name: _read(table, name, table is inputs) for name in table} for table in (inputs, results)]
    missing, kept = np.zeros(len(inputs), dtype=bool), successful(results, codes)
    for table, columns in zip((inputs, results), sides, strict=True):
        for name, values in columns.items():
            holes = values.isna() if isinstance(values, pd.Categorical) else ~np.isfinite(values)
            holes = holes & kept
            if holes.any() and not drop_missing:
                row = int(holes.argmax())
                found = "empty or NaN" if pd.isna(values[row]) else "infinite"
                raise InputError(
                    f"{row_name(table, row)}, column '{name}': the cell is {found} ({holes.sum()} such in this "
                    "column). Fill it in, or drop such rows with --drop-missing (drop_missing=True)."
                )
            missing |= holes
    if missing.any():
        notify(f"Dropped {missing.sum():,} of {len(missing):,} rows with empty or infinite cells.")
    if not (kept := kept & ~missing).all():
        sides = [{name: values[kept] for name, values in columns.items()} for columns in sides]
    return sides[0], sides[1]


def require_same_order(factors: Any, outputs: Any) -> None:
    """Rows are matched by position, so labels that say otherwise must not pass."""
    labelled = all(isinstance(each, pd.DataFrame | pd.Series) for each in (factors, outputs))
    if labelled and not factors.index.equals(outputs.index) and set(factors.index) == set(outputs.index):
        raise InputError(
            "the factors and outputs have the same row labels in different orders. Sort both in the same order."
        )


def _read(table: pd.DataFrame, name: str, text_allowed: bool) -> Floats | pd.Categorical:
    column = table[name]
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = column.astype("string").str.strip().replace("", None)
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    is_text = np.isnan(numbers) & cells.notna().to_numpy() & ~cells.str.lower().isin(["nan", "na", "n/a"]).to_numpy()
    mostly_numbers = np.isfinite(numbers).mean() > 0.5 and len(np.unique(numbers)) > 20 if len(numbers) else True
    if is_text.any() and (mostly_numbers or not text_allowed):
        row = int(is_text.argmax())
        raise InputError(f"{row_name(table, row)}, column '{name}': '{cells.iloc[row]}' is not a number. Correct it.")
    return pd.Categorical(cells) if is_text.any() else numbers


def prepare(factors: Any, outputs: Any, drop_missing: bool = False, missing: Sequence[float] = ()) -> Sample:
    inputs, results = complete_rows(factors, outputs, drop_missing, missing)
    size = len(next(iter(results.values())))
    if size < FEWEST_ROWS:
        notify(f"{size} rows are too few to rank anything. Use at least {FEWEST_ROWS}, and preferably a thousand.")
        return Sample(size, {}, {})
    numbers = {name: getattr(values, "codes", values) for name, values in inputs.items()}
    shuffled = _fixed_shuffle([*numbers.values(), *results.values()])
    columns = {name: sort_column(values[shuffled], values is inputs[name]) for name, values in numbers.items()}
    if labels := [n for n, c in columns.items() if not c.ordered and len(c.ties) * FEWEST_PER_CATEGORY > size]:
        notify(
            f"Not ranked, as they hold text with too many different values to serve as categories: {listing(labels)}."
        )
    if texts := [name for name, column in columns.items() if not column.ordered and name not in labels]:
        notify(f"Ranked as categories, since they hold text: {listing(texts)}. Leave out any that are not factors.")
    for name in texts:
        if rare := list(inputs[name].value_counts().loc[lambda count: count.between(1, 2)].index):
            notify(f"In '{name}', only one or two runs have {listing(map(repr, rare), 4)}. Check the spelling.")
    if constants := [name for name, column in columns.items() if len(column.ties) == 1]:
        notify(f"These factors never vary, so the runs say nothing of their effect: {listing(constants)}.")
    unranked = {*labels, *constants}
    varying = {name: column for name, column in columns.items() if name not in unranked}
    scales = [max(-numbers[name].min(), numbers[name].max()) for name in varying]
    outcomes = {name: values[shuffled] for name, values in results.items() if varies(values, scales)}
    outcomes = {name: y for name, y in outcomes.items() if not _is_lost_digits(y, scales, list(varying.values()))}
    outcomes = {name: _with_ties_restored(values) for name, values in outcomes.items()}
    for name in (name for name in results if name not in outcomes and not (outcomes and name in OFTEN_CONSTANT)):
        but = ", but for rounding" if np.ptp(results[name]) else ""
        notify(f"'{name}' is constant ({np.median(results[name]):g} in every run{but}), so nothing is ranked for it.")
    for name, values in outcomes.items():
        note_failure_codes(name, values)
        if (unusual := int((values != np.median(values)).sum())) < FEWEST_ROWS // 2 < size // 4:
            notify(f"'{name}' differs from {np.median(values):g} in only {unusual} runs, too few to trust its ranking.")
    return Sample(size, varying, outcomes if varying else {})


def varies(values: Floats, scales: Sequence[float] = ()) -> bool:
    """Whether the values differ by more than rounding error: their own, or that of larger numbers which cancelled.

    Cancellation leaves a small whole multiple of a power of two, whereas a true value uses all its digits. Halves and
    whole numbers look like that too. So the values count as rounding only if they are also tiny, or lie around zero and
    are about as large as the last digit of one of the `scales`.
    """
    width = np.ptp(values)
    if not width > ROUNDING * np.spacing(np.abs(values).max()):
        return False
    if width > TINY:
        places = np.spacing(np.asarray(scales, dtype=float))
        if not (values.min() < 0 < values.max() and np.any((places <= 2 * width) & (width <= ROUNDING * places))):
            return True
    steps = np.ravel(values) - np.quantile(values, 0.5, method="lower")
    digits = np.frexp(steps[steps != 0])[0] * ROUNDING
    return bool(np.mean(np.abs(digits - np.round(digits)) < 1e-9) < 0.75)


def _with_ties_restored(values: Floats) -> Floats:
    """0.4 + 0.3 and 0.4 + 0.2 + 0.1 are one outcome. Told apart by their last digit, they would bias the distances."""
    levels, places = np.unique(values, return_inverse=True)
    is_new = np.diff(levels) > np.minimum(ROUNDING * np.spacing(np.abs(levels[1:])), 1e-12 * np.ptp(levels))
    return values if is_new.all() else levels[np.r_[True, is_new]][np.r_[0, np.cumsum(is_new)]][places]


def _is_lost_digits(values: Floats, scales: Sequence[float], factors: list[Sorted]) -> bool:
    """Whether the output is only the rounding error left by adding a large number and subtracting it again.

    Such errors lie evenly around zero, are as large as that number's last digit, and depend on no factor.
    """
    places, width = np.spacing(np.asarray(scales, dtype=float)), np.ptp(values)
    if abs(values.min() + values.max()) > width / 4 or not np.any((places <= 1.25 * width) & (width <= 2 * places)):
        return False
    standard = (values - values.mean()) / values.std()
    sums = ([part.sum() ** 2 / len(part) for part in np.array_split(standard[each.order], 8)] for each in factors)
    return bool(max(map(sum, sums)) < 50)  # chi-squared with 7 degrees of freedom, far beyond chance


def _fixed_shuffle(columns: list[Floats]) -> Ints:
    """A random order of the rows that depends on neither the order they came in nor that of the columns."""
    rng = np.random.default_rng(0)
    columns = sorted(columns, key=lambda values: (values.min(), values.max(), f"{np.abs(values).mean():.8e}"))
    # The first column alone is enough where it has no ties, which spares the slow sort by all columns.
    order = np.argsort(columns[0])
    if not np.diff(columns[0][order]).all():
        order = np.lexsort(columns[::-1])
    return order[rng.permutation(len(order))]
