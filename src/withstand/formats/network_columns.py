"""The columns of tables and layers of nodes, links and dependencies, under our names."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from withstand.core.errors import InputError, listing, require_choice, unknown
from withstand.core.scenarios import row_name
from withstand.formats.cells import as_name
from withstand.formats.gis_layers import Layer
from withstand.formats.imported import Imported
from withstand.formats.tables import read_table

Table: TypeAlias = str | Path | pd.DataFrame

AMOUNTS = ("capacity", "demand", "balance", "weight", "priority", "storage", "initial")
OF_USERS, OF_FAILURES = ("customers", "value"), ("fragility", "repair_cost")
KEYS = {
    "nodes": ("name", "kind", "resource", *AMOUNTS, *OF_USERS, "input", "output", "factor", "x", "y", "tags"),
    "links": ("name", "from", "to", "capacity", "delay", "efficiency", "two_way", "reactance", "length", "tags"),
}
KEYS = {kind: (*keys, *OF_FAILURES) for kind, keys in KEYS.items()}
KEYS["dependencies"] = ("node", "needs", "mode", "served", "supplied")
REQUIRED = {"nodes": ("name",), "links": ("from", "to"), "dependencies": ("node", "needs")}
NAMES = ("name", "from", "to", "node", "needs", "resource", "input", "output", "tags", "fragility")
ONLY_IF_MAPPED = ("value", "length")
"""Columns of these names mean many things, in many units."""
SHAPEFILE_WIDTH = 10


class Row(NamedTuple):
    where: str
    cells: dict[str, Any]
    """The cells that are not empty, under our column names."""


class Reader:
    def __init__(self, mapping: Mapping[str, str], notes: Imported) -> None:
        for key in mapping:
            require_choice("column to map", key, [name for t in KEYS for k in KEYS[t] for name in (k, f"{t}.{k}")])
        self._mapping, self._seen, self._notes = mapping, set[str](), notes
        self.origins: dict[str, str] = {}

    def rows(self, kind: str, source: Table | Layer, optional: Collection[str] = ()) -> Iterator[Row]:
        layer, keys = source if isinstance(source, Layer) else None, self._keys(kind, source)
        table = source.table if isinstance(source, Layer) else self._table(kind, source, keys)
        origin = self.origins[kind] = table.attrs.get("source", f"the {kind}")
        if not len(table):
            raise InputError(f"{origin} has no rows. Add them.")
        required = [key for key in REQUIRED[kind] if key not in optional]
        found = self._columns(kind, table, keys, bool(layer and layer.has_cut_names))
        if absent := [key for key in required if key not in found]:
            raise InputError(
                f"{origin} has no column '{absent[0]}', only {listing(table.columns, 30 if layer else 8)}. "
                f"Map one to it, as with --column {absent[0]}=COLUMN."
            )
        cells = {key: table[column].tolist() for key, column in found.items()}
        if layer:
            cells = {key: [_field(value, key) for value in values] for key, values in cells.items()}
        for position in range(len(table)):
            row = {key: values[position] for key, values in cells.items()}
            row = {key: _name(value) if key in NAMES else value for key, value in row.items() if not _is_empty(value)}
            where = row_name(table, position) if "source" in table.attrs else f"{origin}, {row_name(table, position)}"
            if empty := [found[key] for key in required if key not in row]:
                raise InputError(f"{where}, column '{empty[0]}': the cell is empty. Fill it in.")
            yield Row(where, row | ({"tags": [t.strip() for t in row["tags"].split(",")]} if "tags" in row else {}))

    def _keys(self, kind: str, source: Table | Layer) -> list[str]:
        unread = ("x", "y") if isinstance(source, Layer) and any(source.geometries) else ()
        return [k for k in KEYS[kind] if k not in unread and (k not in ONLY_IF_MAPPED or self._asked(kind, k))]

    def _table(self, kind: str, source: Table, keys: Collection[str]) -> pd.DataFrame:
        if isinstance(source, pd.DataFrame):
            return source
        numbers = {_folded(name) for key in keys if key not in NAMES for name in (key, self._asked(kind, key))}
        return read_table(source, as_text=lambda column: _folded(column) not in numbers)

    def _asked(self, kind: str, key: str) -> str | None:
        return self._mapping.get(f"{kind}.{key}", self._mapping.get(key))

    def _columns(self, kind: str, table: pd.DataFrame, keys: Collection[str], are_cut: bool) -> dict[str, Any]:
        """The column behind each of our keys. One that is mapped to a key no longer stands for its own name."""
        theirs, asked = {_folded(column): column for column in table}, {key: self._asked(kind, key) for key in keys}
        if are_cut:
            theirs |= self._cut_names([name or key for key, name in asked.items()], theirs, self.origins[kind])
        self._seen |= set(theirs)
        mapped = {key: theirs[_folded(name)] for key, name in asked.items() if name and _folded(name) in theirs}
        own = [key for key in asked if key in theirs and key not in ONLY_IF_MAPPED]
        found = {key: theirs[key] for key in own if theirs[key] not in mapped.values()} | mapped
        if unused := [column for column in table if column not in found.values()]:
            self._notes.ignored.append(f"In {self.origins[kind]}, the columns {listing(unused, 30)}.")
        return found

    def _cut_names(self, names: Collection[str], theirs: Mapping[str, Any], origin: str) -> dict[str, Any]:
        """Match names that a shapefile cut to ten characters. Two that begin alike are ambiguous, and are refused."""
        found = {}
        for name in names:
            if _folded(name) in theirs or (cut := _folded(name[:SHAPEFILE_WIDTH])) not in theirs:
                continue
            if twins := [theirs[c] for c in theirs if c != cut and re.fullmatch(rf"{re.escape(cut[:8])}[_\d]\d", c)]:
                raise InputError(
                    f"{origin}: '{name}' may have been cut to {listing([theirs[cut], *twins])}. Map the right one."
                )
            found[_folded(name)] = theirs[cut]
            self._notes.assumptions.append(f"In {origin}, the column '{theirs[cut]}' is '{name}' cut short.")
        return found

    def check_mapping_was_used(self) -> None:
        for column in self._mapping.values():
            if _folded(column) not in self._seen:
                raise InputError(f"in the mapping of columns: {unknown('column', column, sorted(self._seen))}")


def _folded(column: Any) -> str:
    return "_".join(str(column).casefold().replace("-", " ").split())


def _is_empty(value: Any) -> bool:
    return not isinstance(value, list | tuple | dict) and bool(pd.isna(value))


def _name(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else as_name(value)


def _field(value: Any, key: str) -> Any:
    """Layers often keep numbers as text, and no value as empty text."""
    if not isinstance(value, str):
        return value.tolist() if hasattr(value, "tolist") else value
    try:
        return value.strip() or None if key in NAMES else float(value)
    except ValueError:
        return value.strip() or None
