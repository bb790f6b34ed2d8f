"""A table of damage scenarios: a row for each element that an event damages."""

from pathlib import Path

import pandas as pd

from withstand.errors import InputError, unknown
from withstand.model.protocol import row_name
from withstand.model.quantities import LARGEST, Limits

COLUMNS = ("event", "element", "damage", "weight")
LIMITS = {"damage": Limits(0, 1), "weight": Limits(0, LARGEST, above_low=True)}


def read_events(path: Path) -> tuple[dict[str, dict[str, float]], dict[str, float]]:
    """Each event's damage, and the weights. A row without an element is an event that damages nothing."""
    from withstand.formats.cells import all_but, as_name
    from withstand.formats.tables import read_table

    table = read_table(path, as_text=all_but(LIMITS)).rename(columns=str.lower)
    for column in table:
        if column not in COLUMNS:
            raise InputError(f"{path}: {unknown('column', column, COLUMNS)}")
    if "event" not in table or "element" not in table:
        raise InputError(f"{path} needs the columns `event` and `element`. Add them.")
    events: dict[str, dict[str, float]] = {}
    weights: dict[str, float] = {}
    for position, row in enumerate(table.to_dict("records")):
        where = row_name(table, position)
        needed = ["event"] if pd.isna(row["element"]) else [key for key in row if key != "weight"]
        if empty := [key for key in needed if pd.isna(row[key])]:
            raise InputError(f"{where}, column '{empty[0]}': the cell is empty. Fill it in.")
        numbers = {key: _number(row[key], key, where) for key in LIMITS if pd.notna(row.get(key))}
        event, element = as_name(row["event"]), as_name(row["element"])
        hits = events.setdefault(event, {})
        if element in hits:
            raise InputError(f"{where}: '{element}' is in this event twice. Keep one.")
        if pd.notna(row["element"]):
            hits[element] = numbers.get("damage", 1.0)
        if "weight" in numbers and weights.setdefault(event, numbers["weight"]) != numbers["weight"]:
            raise InputError(f"{where}: this event had another weight above. Keep one.")
    return events, weights


def _number(cell: object, column: str, where: str) -> float:
    value = float(pd.to_numeric(cell, errors="coerce"))
    if not LIMITS[column].allow(value):
        raise InputError(f"{where}, column '{column}': '{cell}' will not do. Write a number {LIMITS[column]}.")
    return value
