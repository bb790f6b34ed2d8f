"""Tables of scenarios: a column per factor, with values that make sense."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.errors import InputError, listing, notify, unknown
from withstand.core.factors import Factor, level_names


def require_table(table: Any, what: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"`{what}` is a {type(table).__name__}. Give a pandas DataFrame, as pandas.read_csv makes.")
    return table


def row_name(table: pd.DataFrame, position: int) -> str:
    """Name a row for a message, with its file and line if it came from a file."""
    source = table.attrs.get("source")
    row = table.index[position]
    line = f" (line {row + table.attrs['lines_above']})" if "lines_above" in table.attrs else ""
    return f"{source}, row {row}{line}" if source else f"row {row}"


def factor_values(factors: Sequence[Factor], scenarios: pd.DataFrame) -> Floats:
    """The factors' columns as a matrix, refusing values that make no sense."""
    names = [factor.name for factor in factors]
    columns = scenarios.columns.tolist()
    if columns != names and (absent := [name for name in names if name not in scenarios.columns]):
        raise InputError(
            f"the table has no column for {listing(absent)}. Add those columns, or call withstand.evaluate, which "
            "uses the means of missing factors."
        )
    chosen = scenarios if columns == names else scenarios[names]
    for factor in (factor for factor in factors if factor.levels):
        chosen = chosen.assign(**{factor.name: _numbered(factor, scenarios)})
    try:
        values = chosen.to_numpy(dtype=float)
    except (TypeError, ValueError):
        values = chosen.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    low, high, above = np.array([(f.limits.low, f.limits.high, f.limits.above_low) for f in factors]).reshape(-1, 3).T
    least, most = values.min(axis=0, initial=np.inf), values.max(axis=0, initial=-np.inf)
    fine = np.where(above, least > low, least >= low) & (most <= high) & np.isfinite(least) & np.isfinite(most)
    for index in np.flatnonzero(~fine).tolist():
        factor, column = factors[index], values[:, index]
        if len(wrong := np.flatnonzero(~(np.isfinite(column) & factor.limits.allow(column)))):
            problem = _what_is_wrong(chosen.iloc[wrong[0], index], column[wrong[0]], factor)
            raise InputError(f"{row_name(scenarios, wrong[0])}, column '{factor.name}': {problem}")
    return values


def _numbered(factor: Factor, scenarios: pd.DataFrame) -> pd.Series:
    """A column of cases, given by name or by number, as numbers."""
    column, known = scenarios[factor.name], {name: number for number, name in level_names(factor).items()}
    numbers = column if pd.api.types.is_numeric_dtype(column) else column.map(known)
    if len(wrong := np.flatnonzero(~numbers.isin(known.values()))):
        raise InputError(
            f"{row_name(scenarios, wrong[0])}: {unknown(factor.name, column.iloc[wrong[0]], factor.levels)}"
        )
    return numbers


def _what_is_wrong(cell: Any, number: float, factor: Factor) -> str:
    if pd.isna(cell) or cell == "":
        return "the cell is empty. Fill it in, or remove the whole column to use the factor's mean."
    if not np.isfinite(number):
        return f"'{cell}' is not a finite number. Write one."
    return f"{number:g} is {'negative' if number < 0 else 'out of range'}. It must be {factor.limits}."


def note_unset(factors: Sequence[Factor], values: Mapping[str, Any] | None) -> None:
    """Give notice if a single scenario uses a default value that the user may not expect."""
    unset = [factor for factor in factors if factor.name not in (values or {}) and factor.distribution.choice]
    for factor in (factor for factor in unset if len(factor.levels) > 1):
        name = level_names(factor)[factor.mean]
        notify(
            f"No event was chosen, so this is the one with the most damage: '{name}'. `simulate` and `schedule` take "
            "another with --event."
        )
    if between := [factor.name for factor in unset if factor.mean not in (factor.distribution.choice or ())]:
        notify(
            f"The means of {listing(between, 4)} are not among their choices, so this scenario cannot occur. Set "
            "their values, or give their distributions a `default`."
        )


def one_scenario(factors: Sequence[Factor], values: Mapping[str, float] | None) -> pd.DataFrame:
    """A table of one row: the given values, and the other factors at their means."""
    scenario = {factor.name: factor.mean for factor in factors}
    for name in values or {}:
        if name not in scenario:
            raise InputError(unknown("factor", name, scenario))
    table = pd.DataFrame([scenario | dict(values or {})], index=[1], columns=list(scenario))
    table.attrs["source"] = "the scenario"
    for factor in (factor for factor in factors if factor.levels):
        table[factor.name] = _numbered(factor, table)
    return table
