"""One dispatched scenario in full, in the units of the model file."""

from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from withstand.core import indicators
from withstand.core.arrays import Floats
from withstand.simulators.network.layout import Layout, Role
from withstand.simulators.network.needs.dependencies import reasons
from withstand.simulators.network.schema import User
from withstand.simulators.network.solvers.interface import Outcome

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
    """One scenario of a network. The tables have a row per step and a column per element.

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

    def spells_down(self) -> list[tuple[str, str, int, int]]:
        """List each period in which a node is down, as (node, reason, first step, first step after the period)."""
        runs = (
            (node, list(run))
            for node, column in self.down.items()
            for _, run in groupby(enumerate(column), itemgetter(1))
        )
        return [(node, run[0][1], run[0][0], run[-1][0] + 1) for node, run in runs if run[0][1]]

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
        }

    def _repr_html_(self) -> str:
        return str(self.served.assign(performance=self.performance)._repr_html_())

    def __repr__(self) -> str:
        return f"Simulation({', '.join(f'{name}={value:.4g}' for name, value in self.outputs.items())})"


def new_simulation(
    layout: Layout,
    outcome: Outcome,
    horizon: float,
    scenario: dict[str, float],
    outputs: dict[str, float],
    repairs: pd.DataFrame,
) -> Simulation:
    clock = layout.clock
    end = clock.in_substeps(np.array([horizon]))
    curve = outcome.performance[0, : int(np.ceil(end[0]))]  # an empty recovery phase adds a step beyond it
    starts = np.arange(0, len(curve), clock.substeps)
    steps = pd.RangeIndex(len(starts), name="step")

    def tidy(columns: dict[str, tuple[Floats, float]]) -> pd.DataFrame:
        """Back in the file's units, without the digits that only rounding put there."""
        digits = {name: 12 + int(np.floor(np.log10(worth))) for name, (_, worth) in columns.items()}
        values = {name: np.round(v / w, digits[name] - 1) for name, (v, w) in columns.items()}
        return pd.DataFrame(values, pd.RangeIndex(len(curve)))

    def levels(*roles: Role) -> pd.DataFrame:
        chosen = {index: layout.activities[index] for index in layout.in_file_order(layout.having(*roles))}
        return tidy({a.element: (outcome.levels[0, : len(curve), index], a.worth) for index, a in chosen.items()})

    def means(table: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(clock.step_means(table.to_numpy(float).T).T, steps, table.columns)

    network = layout.network
    columns = {name: layout.series_of[name] for name in (*network.nodes, *network.links) if name in layout.series_of}
    limits = tidy({name: (outcome.table[: len(curve), i], layout.series[i].worth) for name, i in columns.items()})
    users = network.of_kind(User)
    served, demand = levels(Role.SERVE), limits[list(users)]
    unserved, recovered = unserved_by_resource(users, served, demand, end[0]), indicators.time_to_recover(curve)
    status = np.maximum.reduceat(outcome.nodes.status[: len(curve)], starts)  # down for any part of a step
    down = pd.DataFrame(np.array(reasons(layout))[status], steps, layout.dependency_nodes)
    return Simulation(
        scenario=scenario,
        outputs=outputs,
        indicators={
            "lowest_performance": float(curve.min()),
            "time_to_recover": recovered and recovered / clock.substeps,
            "unserved": {resource: amount / clock.substeps for resource, amount in unserved.items()},
        },
        performance=pd.Series(clock.step_means(curve[None])[0], steps, name="performance"),
        served=means(served),
        demand=means(demand),
        supplied=means(levels(Role.SUPPLY)),
        flows=means(levels(Role.CARRY)),
        return_flows=means(levels(Role.CARRY_BACK)),
        activity=means(levels(Role.CONVERT, Role.PASS)),
        stock=levels(Role.HOLD).iloc[[*(starts[1:] - 1), -1]].set_axis(steps),
        repairs=repairs,
        capacity=means(limits[[name for name in limits if network.capacity_of(name) is not None]]),
        down=down[[name for name in network.nodes if name in down and (down[name] != "").any()]],
    )


def unserved_by_resource(
    users: dict[str, User], served: pd.DataFrame, demand: pd.DataFrame, horizon: float
) -> dict[str, float]:
    unserved = dict.fromkeys((user.resource for user in users.values()), 0.0)
    (shortfalls,) = indicators.areas((demand - served).clip(lower=0).to_numpy().T, np.full(len(users), horizon))
    for user, shortfall in zip(users.values(), shortfalls, strict=True):
        unserved[user.resource] += float(shortfall)
    return unserved
