"""A table of damage scenarios: a row for each element that an event damages."""

from pathlib import Path

import pandas as pd

from withstand.errors import InputError, unknown
from withstand.model.protocol import row_name

COLUMNS = ("event", "element", "damage", "weight")


def read_events(path: Path) -> tuple[dict[str, dict[str, str]], dict[str, str]]:
    """Each event's damage, and the weights. A row without an element is an event that damages nothing."""
    from withstand.formats.tables import read_table

    table = read_table(path, as_text=True).rename(columns=str.lower)
    for column in table:
        if column not in COLUMNS:
            raise InputError(f"{path}: {unknown('column', column, COLUMNS)}")
    if "event" not in table or "element" not in table:
        raise InputError(f"{path} needs the columns `event` and `element`. Add them.")
    events: dict[str, dict[str, str]] = {}
    weights: dict[str, str] = {}
    for position, row in enumerate(table.to_dict("records")):
        needed = ["event"] if pd.isna(row["element"]) else [key for key in row if key != "weight"]
        if empty := [key for key in needed if pd.isna(row[key])]:
            raise InputError(f"{row_name(table, position)}, column '{empty[0]}': the cell is empty. Fill it in.")
        hits = events.setdefault(row["event"], {})
        if row["element"] in hits:
            raise InputError(f"{row_name(table, position)}: '{row['element']}' is in this event twice. Keep one.")
        if pd.notna(row["element"]):
            hits[row["element"]] = row.get("damage", "1").replace(",", ".")  # a share has no thousands
        if pd.notna(row.get("weight")) and weights.setdefault(row["event"], row["weight"]) != row["weight"]:
            raise InputError(f"{row_name(table, position)}: this event had another weight above. Keep one.")
    return events, weights
