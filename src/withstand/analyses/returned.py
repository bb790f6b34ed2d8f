"""Designs that were run elsewhere and come back as tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from withstand.errors import InputError, listing, require_choice
from withstand.formats.tables import spelt_as
from withstand.model.protocol import Model, row_name
from withstand.sensitivity.sample import as_table, require_same_order


class Returned(NamedTuple):
    scenarios: pd.DataFrame
    outputs: pd.DataFrame


def returned_runs(model: Model | None, scenarios: Any, results: Any) -> Returned:
    """Arrays or tables as two tables of finite numbers. Columns without names are the model's factors in order."""
    if scenarios is None or results is None:
        raise InputError("give a model to run, or both the `scenarios` that were run and their `results`.")
    inputs, outputs = as_table(scenarios, "x"), as_table(results, "y")
    if model is not None:
        inputs = _factor_columns(inputs, [factor.name for factor in model.factors], isinstance(scenarios, pd.DataFrame))
    if len(inputs) != len(outputs):
        raise InputError(f"there are {len(inputs)} scenarios but {len(outputs)} results. Give one per scenario.")
    require_same_order(scenarios, results)
    return Returned(_finite(inputs), _finite(outputs))


def chosen_outputs(known: Sequence[str], wanted: Sequence[str] | None) -> list[str]:
    """All, or the wanted ones in any letter case."""
    spelling = {name.casefold(): name for name in known} | {name: name for name in known}
    names = [
        spelling.get(name, spelling.get(name.casefold(), name))
        for name in ([wanted] if isinstance(wanted, str) else wanted or known)
    ]
    for name in names:
        require_choice("output", name, known)
    return list(dict.fromkeys(names))


def _factor_columns(table: pd.DataFrame, names: list[str], named: bool) -> pd.DataFrame:
    if named and list(table.columns) != [str(index) for index in range(table.shape[1])]:
        table = spelt_as(table, names)
        if absent := [name for name in names if name not in table]:
            raise InputError(f"{table.attrs.get('source', 'the table')} has no column for {listing(absent)}. Add them.")
        return table[names]
    if table.shape[1] != len(names):
        raise InputError(f"the scenarios have {table.shape[1]} columns for {len(names)} factors. Give one each.")
    return table.set_axis(names, axis=1)


def _finite(table: pd.DataFrame) -> pd.DataFrame:
    values = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if len(wrong := np.argwhere(~np.isfinite(values))):
        row, column = wrong[0]
        raise InputError(
            f"{row_name(table, row)}, column '{table.columns[column]}': '{table.iloc[row, column]}' is not a finite "
            "number. A design needs all its rows, so run that one again, or use `sensitivity --drop-missing`."
        )
    numbers = pd.DataFrame(values, table.index, table.columns)
    numbers.attrs = table.attrs
    return numbers
