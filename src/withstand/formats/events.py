"""A table of damage scenarios: a row for each element that an event damages."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from withstand.core.errors import InputError, listing, notify, unknown
from withstand.core.quantities import LARGEST, Limits
from withstand.core.scenarios import row_name
from withstand.core.schema import validate
from withstand.damage.disruption import Disruption

COLUMNS = ("event", "element", "damage", "weight")
LIMITS = {"damage": Limits(0, 1), "weight": Limits(0, LARGEST, above_low=True)}


def read_events(path: Path, weighted: Collection[str] = ()) -> tuple[dict[str, dict[str, float]], dict[str, float]]:
    """Each event's damage, and the weights. A row without an element is an event that damages nothing.

    `weighted` are the events whose weight the model file states.
    """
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
    first_rows: dict[str, str] = {}
    for position, row in enumerate(table.to_dict("records")):
        where = row_name(table, position)
        needed = ["event"] if pd.isna(row["element"]) else [key for key in row if key != "weight"]
        if empty := [key for key in needed if pd.isna(row[key])]:
            raise InputError(f"{where}, column '{empty[0]}': the cell is empty. Fill it in.")
        numbers = {key: _number(row[key], key, where) for key in LIMITS if pd.notna(row.get(key))}
        event, element = as_name(row["event"]), as_name(row["element"])
        first_rows.setdefault(event, where)
        hits = events.setdefault(event, {})
        if element in hits:
            raise InputError(f"{where}: '{element}' is in this event twice. Keep one.")
        if pd.notna(row["element"]):
            hits[element] = numbers.get("damage", 1.0)
        if "weight" in numbers and weights.setdefault(event, numbers["weight"]) != numbers["weight"]:
            raise InputError(f"{where}: this event had another weight above. Keep one.")
    for event, where in first_rows.items() if weights else ():
        if event not in weights and event not in weighted:
            raise InputError(f"{where}, column 'weight': '{event}' has no weight, though other events do. Fill it in.")
    return events, weights


def check_weights(disruption: Mapping[str, Any], strict: bool) -> None:
    """An event without a weight has 1. Beside probabilities, that would make it all but certain.

    Saved studies, which must always open, are not checked `strict`ly.
    """
    if not disruption.get("event_weights"):
        return
    try:
        stated = validate(
            Disruption, {"horizon": 1} | {key: disruption.get(key) for key in ("events", "event_weights")}
        )
    except InputError:  # reported with the rest of the model
        return
    events, weights = stated.events, stated.event_weights
    if not (missing := [name for name in events if name not in weights]) or weights.keys() - events.keys():
        return
    share = len(missing) / (len(missing) + sum(weights.values()))
    problem = (
        f"no weight is given for {listing(missing)}. A weight of 1 by default makes that {share * 100:.3g}% of all "
        "scenarios. Give every event a weight."
    )
    if strict and max(weights.values()) < 1 and any(any(events[name].values()) for name in missing):
        raise InputError(problem, ("disruption", "event_weights"))
    notify(f"In event_weights, {problem}")


def _number(cell: object, column: str, where: str) -> float:
    value = float(pd.to_numeric(cell, errors="coerce"))
    if not LIMITS[column].allow(value):
        raise InputError(f"{where}, column '{column}': '{cell}' will not do. Write a number {LIMITS[column]}.")
    return value
