"""One dispatched scenario in full, in the units of the model file."""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

TABLES = (
    "served",
    "demand",
    "supplied",
    "flows",
    "return_flows",
    "activity",
    "stock",
    "capacity",
    "down",
    "pressure",
    "leaked",
)


@dataclass(frozen=True, repr=False)
class Simulation:
    """One scenario of a network. The tables have a row per step up to the horizon, and a column per element.

    A row has the mean over its step. In exact time, `at_changes` gives the same tables with a row for each change.

    Attributes
    ----------
    scenario, outputs : dict
        The value of each factor, and of each output.
    indicators : dict
        The `lowest_performance`, the `time_to_recover` (None if never) and what is `unserved` of each resource.
    performance : Series
        The performance at each step.
    served, demand : DataFrame
        What each user receives, and what it asks for.
    supplied : DataFrame
        What each supplier gives.
    flows : DataFrame
        What enters each link at its `from` end.
    return_flows : DataFrame
        What enters each two-way link at its `to` end.
    activity : DataFrame
        The level of each converter, and of each transporter that has a capacity.
    stock : DataFrame
        What each buffer holds when the step ends.
    capacity : DataFrame
        The capacity that each element has left.
    down : DataFrame
        For each node that is ever down, the reason at each step: "damaged", "destroyed" or the need that is unmet. It
        is "" while the node is up.
    repairs : DataFrame
        One row per damaged element, with the `start` and `end` of its repair. A time that is never reached is infinite.
    pressure, leaked : DataFrame or None
        With water under pressure: each junction's mean pressure in m, and the m³ that each leak loses.
    changes : DataFrame or None
        In exact time, a row for each `time` at which the `value` of an `element` in a `table` changes, until service is
        restored. For the table `down` it has a `reason`. The last row, of the table "end", says when it all ends.
    edges : ndarray
        The times at which the tables' rows begin, and at which the last one ends.
    """

    scenario: dict[str, float]
    outputs: dict[str, float]
    indicators: dict[str, Any]
    performance: pd.Series
    served: pd.DataFrame
    demand: pd.DataFrame
    supplied: pd.DataFrame
    flows: pd.DataFrame
    return_flows: pd.DataFrame
    activity: pd.DataFrame
    stock: pd.DataFrame
    capacity: pd.DataFrame
    down: pd.DataFrame
    repairs: pd.DataFrame
    pressure: pd.DataFrame | None = None
    leaked: pd.DataFrame | None = None
    changes: pd.DataFrame | None = None

    @property
    def edges(self) -> np.ndarray:
        index = self.performance.index
        return np.append(
            index, self.changes["time"].iloc[-1] if self.changes is not None and index.name == "time" else len(index)
        )

    def at_changes(self) -> "Simulation":
        """Give the same scenario with a row for each change, or itself if time advances by steps.

        Returns
        -------
        Simulation
            Its tables are indexed by the time from which a row holds. A gradual repair is shown in short parts.
            `stock` is that at the time itself, and changes evenly until the next.

        Examples
        --------
        >>> import withstand
        >>> withstand.load("town").simulate().at_changes().performance.index[:2].tolist()
        [0.0, 2.0]
        """
        if self.changes is None:
            return self
        times = pd.Index(self.changes["time"].unique()[:-1], name="time")

        def table(name: str, changes: pd.DataFrame) -> pd.DataFrame:
            own = changes[changes["table"] == name]
            wide = own.pivot(index="time", columns="element", values="reason" if name == "down" else "value")
            return wide.reindex(times, columns=own["element"].unique()).ffill().rename_axis(columns=None)

        tables: dict[str, Any] = {name: table(name, self.changes) for name in TABLES if getattr(self, name) is not None}
        return replace(self, performance=table("performance", self.changes)[""].rename("performance"), **tables)

    def spells_down(self) -> list[tuple[str, str, float, float]]:
        """List each period in which a node is down, as (node, reason, its start, its end)."""
        finest = self.at_changes()
        edges = finest.edges.tolist()
        runs = (
            (node, list(run)) for node, own in finest.down.items() for _, run in groupby(enumerate(own), itemgetter(1))
        )
        return [(node, run[0][1], edges[run[0][0]], edges[run[-1][0] + 1]) for node, run in runs if run[0][1]]

    def to_dict(self) -> dict[str, Any]:
        """Give the scenario as plain data.

        Returns
        -------
        dict
            The outputs, indicators and tables, ready for JSON.

        Examples
        --------
        >>> import withstand
        >>> list(withstand.load("town").simulate().to_dict()["outputs"])
        ['mitigation', 'recovery', 'total']
        """
        return {
            "scenario": self.scenario,
            "outputs": self.outputs,
            "indicators": self.indicators,
            "performance": self.performance.tolist(),
            **{name: getattr(self, name).to_dict("list") for name in TABLES if getattr(self, name) is not None},
            "repairs": self.repairs.to_dict("index"),
            **({} if self.changes is None else {"changes": self.changes.to_dict("list")}),
        }

    def _repr_html_(self) -> str:
        return str(self.served.assign(performance=self.performance)._repr_html_())

    def __repr__(self) -> str:
        return f"Simulation({', '.join(f'{name}={value:.4g}' for name, value in self.outputs.items())})"
