"""Damage as plain numbers, so that studies and decisions can alter it in any kind of model."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self, cast, runtime_checkable

import numpy as np
import pandas as pd

from withstand.arrays import Floats, Ints
from withstand.errors import InputError, listing, notify, unknown
from withstand.model.protocol import CurveModel, Model, Traces, require_model, require_table, row_name
from withstand.model.quantities import LARGEST


class Part(NamedTuple):
    """A component that can be damaged."""

    name: str
    type: str
    calibrated: bool
    """Whether the model says what happens to it."""
    probability: float | None = None
    size: float = 1.0
    """Its capacity, in a unit that all parts share."""


class Strike(NamedTuple):
    """What a disruption does: a row per scenario and a column per part."""

    damage: Floats
    """From 0 (none) to 1 (destroyed)."""
    rate: Floats
    """Damage repaired per step."""
    start: Floats
    """The earliest time at which its repair can start."""
    order: Ints | None = None
    """Each row lists the parts in the order in which crews take them. None is the model's own order."""
    loss: Floats | float = 0.0
    """The stock that a buffer loses, as a share of its storage."""

    @property
    def harm(self) -> Floats:
        """How hard each part is hit, in capacity or in stock."""
        return np.maximum(self.damage, self.loss)

    def scaled(self, kept: Floats, faster: Floats) -> "Strike":
        """With this share of its damage and lost stock, and repairs this many times as fast."""
        return self._replace(damage=self.damage * kept, rate=self.rate * faster, loss=self.loss * kept)

    def of_rows(self, rows: np.ndarray) -> "Strike":
        return Strike._make(each[rows] if isinstance(each, np.ndarray) else each for each in self)


@runtime_checkable
class Damageable(CurveModel, Protocol):
    @property
    def description(self) -> Any: ...

    @property
    def parts(self) -> Sequence[Part]: ...

    def exposed(self) -> Self:
        """The same model with every component that could be damaged among its parts."""
        ...

    def revised(self, description: Any) -> Self:
        """A model of this kind from an altered description."""
        ...

    def strike(self, scenarios: pd.DataFrame) -> Strike: ...

    def tabled_strike(self, scenario: pd.DataFrame, table: pd.DataFrame) -> Strike:
        """A user's damage table in one scenario. Where it gives no repair rate, the model's rate or time holds."""
        ...

    def simulate(
        self, values: Mapping[str, float] | None = None, *, damage: pd.DataFrame | Strike | None = None
    ) -> Any: ...

    def trace(self, scenarios: pd.DataFrame, strike: Strike | None = None) -> Traces:
        """With `strike` in place of the scenarios' own damage."""
        ...


def damageable(model: Model, purpose: str) -> Damageable:
    model = require_model(model)
    if hasattr(model, "base"):
        raise InputError(f"{purpose} needs the model's own damage, not uninformed damage. Leave that out.")
    if not isinstance(model, Damageable):
        raise InputError(f"{purpose} needs a model with components. Give a network or a community.")
    return cast(Damageable, model)


def damage_columns(table: pd.DataFrame, names: Sequence[str]) -> tuple[Floats, Floats]:
    """The damage and repair rate (NaN where not given) of each named component, from a user's table."""
    columns, source = _columns(table), table.attrs.get("source", "the damage table")
    if "damage" not in columns:
        raise InputError(f"{source} has no column `damage`. Its columns are: {listing(table.columns)}.")
    if strangers := [name for name in columns if name not in ("damage", "repair_rate", "component")]:
        notify(f"Ignored in {source}, not being `damage`, `repair_rate` or `element`: {listing(strangers)}.")
    if "component" in columns:
        position, named = {name: index for index, name in enumerate(names)}, table[columns["component"]].astype(str)
        for row, (name, again) in enumerate(zip(named, named.duplicated(), strict=True)):
            if name not in position or again:
                problem = f"'{name}' is listed twice. Keep one." if again else unknown("component", name, names)
                raise InputError(f"{row_name(table, row)}: {problem}")
        rows = [position[name] for name in named]
    elif len(table) == len(names):
        rows = list(range(len(names)))
    else:
        raise InputError(
            f"{source} has {len(table)} rows for {len(names)} components. "
            "Give one each, in order, or name them in a column `element`."
        )
    damage, rate = np.zeros(len(names)), np.full(len(names), np.nan)
    for key, target, most in (("damage", damage, 1.0), ("repair_rate", rate, LARGEST)):
        if key in columns:
            cells = table[columns[key]]
            values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
            wrong = ~((values >= 0) & (values <= most)) & (cells.notna().to_numpy() | (key == "damage"))
            if wrong.any():
                cell = cells.iloc[wrong.argmax()]
                found = "the cell is empty" if pd.isna(cell) else f"'{cell}' will not do"
                where = f"{row_name(table, wrong.argmax())}, column '{key}'"
                raise InputError(f"{where}: {found}. Write a number from 0 to {most:g}.")
            target[rows] = values
    return damage, rate


def names_components(table: pd.DataFrame) -> bool:
    return "component" in _columns(table)


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    folded = {str(column).strip().lower(): column for column in require_table(table, "damage")}
    return {"component" if key == "element" and "component" not in folded else key: c for key, c in folded.items()}


def filled_rates(names: Sequence[str], damage: Floats, stated: Floats, usual: Floats) -> Floats:
    """A table's repair rates, and the model's `usual` ones where it has none. NaN is a rate that is not known."""
    rates = np.where(np.isnan(stated), usual, stated)
    if len(unknown_pace := np.flatnonzero(np.isnan(rates) & (damage > 0))):
        raise InputError(f"nothing says how fast '{names[unknown_pace[0]]}' is repaired. Give it a `repair_rate`.")
    return np.nan_to_num(rates)
