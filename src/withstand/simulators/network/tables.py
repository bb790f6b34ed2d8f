"""From the history of one scenario to its tables, in the units of the model file."""

import numpy as np
import pandas as pd

from withstand.core import indicators
from withstand.core.arrays import Floats
from withstand.simulators.network.layout import Layout, Role
from withstand.simulators.network.needs.dependencies import reasons
from withstand.simulators.network.schema import User
from withstand.simulators.network.simulation import Simulation
from withstand.simulators.network.time.history import History

PARTS = 24  # in which a gradual change is shown
SLIVER = 1e-6  # of a gradual change: a state that lasts no longer only marks its beginning
ROLES = {
    "served": (Role.SERVE,),
    "supplied": (Role.SUPPLY,),
    "flows": (Role.CARRY,),
    "return_flows": (Role.CARRY_BACK,),
    "activity": (Role.CONVERT, Role.PASS),
}


def new_simulation(
    layout: Layout,
    history: History,
    horizon: float,
    counted: float,
    scenario: dict[str, float],
    outputs: dict[str, float],
    repairs: pd.DataFrame,
) -> Simulation:
    """`horizon`, and the time up to which losses are `counted`, are in substeps."""
    substeps, end = layout.clock.substeps, horizon if layout.clock.exact else np.ceil(horizon)
    edges = np.append(np.arange(0, end, substeps), end)
    tables = {
        name: own.set_axis(pd.RangeIndex(len(own), name="step"))
        for name, own in _tables(layout, history, edges).items()
    }
    whole = _tables(layout, history, np.array([0, counted]))
    unserved = unserved_by_resource(layout.network.of_kind(User), whole["served"], whole["demand"], 1)
    recovered, ends = _time_to_recover(history), history.performance_at_ends()
    return Simulation(
        scenario=scenario,
        outputs=outputs,
        indicators={
            "lowest_performance": float(
                np.clip(np.round(ends[history.start[history.power == 0] < end, :2].min(), indicators.DECIMALS), 0, 1)
            ),
            "time_to_recover": recovered and _tidy_time(recovered / substeps),
            "unserved": {resource: _tidy_time(rate * counted / substeps) for resource, rate in unserved.items()},
        },
        performance=tables.pop("performance")[""].rename("performance"),
        repairs=repairs,
        changes=_changes(layout, history, [recovered or 0.0, *repairs["start"]]) if layout.clock.exact else None,
        **tables,
    )


def _tidy_time(time: float) -> float:
    return float(f"{time:.{indicators.DECIMALS}g}")


def _tables(layout: Layout, history: History, edges: Floats, stock_at_start: bool = False) -> dict[str, pd.DataFrame]:
    """With a row for each interval between the edges."""
    network, levels, limits = layout.network, *(history.means(edges, each) for each in (history.levels, history.limits))

    def tidy(values: Floats, names: list[str], worth: list[float]) -> pd.DataFrame:
        """Without the digits that only rounding put there."""
        scale = 10.0 ** (11 + np.floor(np.log10(worth)))
        return pd.DataFrame(np.rint(np.maximum(values, 0) / worth * scale) / scale, columns=names)

    def of_activities(values: Floats, chosen: list[int], places: list[int]) -> pd.DataFrame:
        own = [layout.activities[index] for index in chosen]
        return tidy(values[:, places], [each.element for each in own], [each.worth for each in own])

    def of_series(names: list[str]) -> pd.DataFrame:
        columns = [layout.series_of[name] for name in names]
        return tidy(limits[:, columns], names, [layout.series[column].worth for column in columns])

    chosen = {name: layout.in_file_order(layout.having(*roles)) for name, roles in ROLES.items()}
    buffers, first = layout.in_file_order(layout.buffers), np.array(layout.buffers, np.int64)
    net = (
        sum(sign * history.levels[:, first + role] for role, sign in enumerate((-1, -1, 1, 1)))
        if layout.clock.exact
        else 0 * history.stock
    )
    down = pd.DataFrame(np.array(reasons(layout))[history.worst_status(edges)], columns=layout.dependency_nodes)
    return {
        "performance": pd.DataFrame(
            {"": np.clip(np.round(history.means(edges, history.performance), indicators.DECIMALS), 0, 1)}
        ),
        **{name: of_activities(levels, own, own) for name, own in chosen.items()},
        "demand": of_series(list(network.of_kind(User))),
        "stock": of_activities(
            history.stock_at(edges[:-1] if stock_at_start else edges[1:], np.asarray(net), stock_at_start),
            buffers,
            np.searchsorted(first, buffers).tolist(),
        ),
        "capacity": of_series(
            [name for name in (*network.nodes, *network.links) if network.capacity_of(name) is not None]
        ),
        "down": down[[name for name in network.nodes if name in down and (down[name] != "").any()]],
    }


def _time_to_recover(history: History) -> float | None:
    """From when performance stays whole; None if it ends below that."""
    pieces, (at_start, at_end, slope) = history.power == 0, history.performance_at_ends().T
    start, end, is_short = history.start[pieces], history.end[pieces], at_end < indicators.FULL_SERVICE
    if is_short[-1]:
        return None
    if not len(short := np.flatnonzero(is_short | (at_start < indicators.FULL_SERVICE))):
        return 0.0
    if is_short[last := short[-1]] or last == 0 or slope[last - 1] <= 0:
        return float(end[last])
    return float(
        min(end[last], start[last] + (1 - at_end[last - 1]) / slope[last - 1])
    )  # its parabola would be rounder


def _changes(layout: Layout, history: History, further: list[float]) -> pd.DataFrame:
    edges, parts = _times_of_change(history, further), []
    times = np.array([_tidy_time(time) for time in edges])
    for name, table in _tables(layout, history, edges, stock_at_start=True).items():
        values = table.to_numpy(object if name == "down" else float)
        is_new = np.vstack([np.ones_like(values[:1], bool), values[1:] != values[:-1]])
        rows, columns = np.nonzero(is_new | (name == "performance"))  # so that every time is listed
        own = {"reason" if name == "down" else "value": values[rows, columns]}
        parts.append(
            {"time": times[rows], "table": name, "element": table.columns[columns], "value": 1.0, "reason": ""} | own
        )
    parts.append({"time": times[-1:], "table": "end", "element": "", "value": 0.0, "reason": ""})
    changes = pd.concat([part for each in parts if len(part := pd.DataFrame(each))]).sort_values("time", kind="stable")
    changes["value"] = changes["value"].where(changes["table"] != "down", 1.0 * (changes["reason"] != ""))
    return changes.astype(dict.fromkeys(("table", "element", "reason"), str)).reset_index(drop=True)


def _times_of_change(history: History, further: list[float]) -> Floats:
    """Where spans begin, and within a gradual one, where a status changes and at even parts of it."""
    pieces = np.flatnonzero(history.power == 0)
    starts, status = history.start[pieces], history.status[pieces]
    spans = np.append(starts[history.follows_change[pieces]], history.end[-1])
    span_of = np.searchsorted(spans, starts, "right") - 1
    gradual = np.unique(span_of[np.diff(pieces, append=len(history.power)) > 1])
    differs = np.append(False, (status[1:] != status[:-1]).any(axis=1))
    differs &= starts - spans[span_of] > SLIVER * np.diff(spans)[span_of]
    parts = np.linspace(spans[gradual], spans[gradual + 1], PARTS + 1).ravel()
    times = np.unique([*spans, *starts[differs], *parts, *(time for time in further if time < spans[-1])])
    return times[np.diff(times, append=np.inf) > 1e-9 * times]


def unserved_by_resource(
    users: dict[str, User], served: pd.DataFrame, demand: pd.DataFrame, horizon: float
) -> dict[str, float]:
    unserved = dict.fromkeys((user.resource for user in users.values()), 0.0)
    (shortfalls,) = indicators.areas((demand - served).clip(lower=0).to_numpy().T, np.full(len(users), horizon))
    for user, shortfall in zip(users.values(), shortfalls, strict=True):
        unserved[user.resource] += float(shortfall)
    return unserved
