"""What state each element is in as one scenario unfolds, and why."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.errors import listing
from withstand.core.factors import Draws
from withstand.simulators.community.simulation import Recovery
from withstand.simulators.network.graph import arcs
from withstand.simulators.network.schema import Buffer, Network, Supplier, User
from withstand.simulators.network.simulation import Simulation
from withstand.simulators.simulator import Simulator

MOST_FRAMES = 200
MOST_CHANGES = 15_000
MOST_NAMED = 3
SAME_TIME = 1 + 1e-9  # the times of changes are rounded
DAMAGED, DOWN, SHORT = "damaged", "down", "short"
REPAIR_STAGES = np.array(["", "waits for its repair", "is being repaired", "is never repaired"], dtype=object)
CONNECTED = "lacks supply, though it is still connected"


class Outage(NamedTuple):
    service: pd.DataFrame
    """A row for each time (`step`) of a change and each `resource`, with the `share` of demand served."""
    states: pd.DataFrame
    """A row for each change of an `element`: the `step`, its `state`, the `reason` and a user's share `served`."""


def outage(model: Simulator, details: Simulation | Recovery) -> Outage:
    network, details = model.description, details.at_changes() if isinstance(details, Simulation) else details
    times = details.performance.index.to_numpy()
    stages = _repair_stages(model, details)
    if isinstance(details, Simulation) and isinstance(network, Network):
        served = (details.served / details.demand.where(details.demand > 0)).fillna(1.0).clip(0, 1).round(2)
        served, down = served.loc[:, (served < 1).any()], details.down
        service = _service_by_resource(network, details)
    else:
        served = down = pd.DataFrame(index=times)
        service = pd.DataFrame({"all services": details.performance.to_numpy()})
    frames = _frames([stages, down, served], service)
    names = pd.Index(dict.fromkeys([*stages, *down, *served]), dtype=object)

    def at_frames(table: pd.DataFrame, fill: object, kind: type) -> np.ndarray:
        values: np.ndarray = np.full((len(frames), len(names)), fill, kind)
        values[:, names.get_indexer(table.columns)] = table.to_numpy(kind)[frames]
        return values

    stage, why, share = at_frames(stages, 0, int), at_frames(down, "", object), at_frames(served, 1.0, float)
    state = np.select([stage > 0, (why != "") | (share == 0), share < 1], [DAMAGED, DOWN, SHORT], "")
    reason = np.where(stage > 0, REPAIR_STAGES[stage], why)
    if isinstance(details, Simulation) and isinstance(network, Network):
        supply = _Supply(network, details, stages)
        for row, step in enumerate(frames):
            if len(unexplained := np.flatnonzero((state[row] != "") & (reason[row] == ""))):
                reason[row, unexplained] = supply.reasons(step, list(names[unexplained]))
    changed = _differs(state, "") | _differs(reason, "") | _differs(share, 1.0)
    rows, columns = np.nonzero(changed)
    states = pd.DataFrame(
        {
            "step": times[frames[rows]],
            "element": names[columns],
            "state": state[changed],
            "reason": reason[changed],
            "served": share[changed],
        }
    ).astype(dict.fromkeys(("element", "state", "reason"), str))
    keys = pd.MultiIndex.from_product([times[frames], service.columns], names=["step", "resource"])
    return Outage(pd.DataFrame({"share": service.to_numpy()[frames].ravel()}, keys).reset_index(), states)


def _differs(values: np.ndarray, at_first: object) -> Bools:
    """[step, column]: whether a value is unlike the one before it."""
    return np.vstack([values[:1] != at_first, values[1:] != values[:-1]])


def _repair_stages(model: Simulator, details: Simulation | Recovery) -> pd.DataFrame:
    """Per row of the tables and damaged element, its place in `REPAIR_STAGES`."""
    repairs, now = details.repairs, details.performance.index.to_numpy()[:, None] * SAME_TIME
    start, end, at = repairs["start"].to_numpy(), repairs["end"].to_numpy(), np.zeros(len(repairs))
    if isinstance(network := model.description, Network):
        draws = Draws(model.factors, np.array([[details.scenario[factor.name] for factor in model.factors]]))
        failures = network.disruption.failures
        at = np.array([draws(failures[name].at)[0] if name in failures else 0.0 for name in repairs.index])
        at += 0 if network.counts_from_event else draws(network.disruption.at)[0]
    if details.performance.index.name == "step":
        start, end, at = np.floor(start * SAME_TIME), end.round(9), np.ceil(at.round(9))
    stage = np.where(np.isinf(end), 3, 1 + (now >= start)) * (now >= at) * (now < end)
    return pd.DataFrame(stage, columns=repairs.index)


def _service_by_resource(network: Network, details: Simulation) -> pd.DataFrame:
    users = network.of_kind(User)
    resources = np.array([users[name].resource for name in details.served])
    served, demand = details.served.to_numpy(), details.demand[details.served.columns].to_numpy()
    shares = {}
    for resource in dict.fromkeys(resources.tolist()):
        got, asked = (each[:, resources == resource].sum(axis=1) for each in (served, demand))
        shares[resource] = np.divide(got, asked, out=np.ones(len(got)), where=asked > 0)
    return pd.DataFrame(shares).round(4)


def _frames(tables: list[pd.DataFrame], service: pd.DataFrame) -> Ints:
    """The steps at which something changes. If they are too many, an even choice of them and the worst."""
    changes = sum(_differs(each.to_numpy(), None).sum(axis=1) for each in (*tables, service))
    steps = np.flatnonzero(changes)
    width = sum(each.shape[1] for each in tables)
    count = MOST_FRAMES if np.sum(changes) <= MOST_CHANGES else int(np.clip(MOST_CHANGES // width, 12, MOST_FRAMES))
    chosen = steps[np.unique(np.linspace(0, len(steps) - 1, count).round().astype(int))]
    return np.unique([*chosen, *service.to_numpy().argmin(axis=0)])


class _Supply:
    """Which nodes a working route joins to a source, and what blocks the routes to the others."""

    def __init__(self, network: Network, details: Simulation, stages: pd.DataFrame) -> None:
        self._pressure, self._names = details.pressure, [*network.nodes, *network.links]
        self._place = place = {name: index for index, name in enumerate(self._names)}
        link, start, end = np.array([[place[name] for name in arc] for arc in arcs(network)], np.int64).reshape(-1, 3).T
        self._tails, self._heads = np.concatenate([start, link]), np.concatenate([link, end])
        self._suppliers = np.array([place[name] for name in network.of_kind(Supplier)], dtype=np.int64)
        stock = details.stock[[name for name in network.of_kind(Buffer) if name in details.stock]]
        self._buffers = np.array([place[name] for name in stock], dtype=np.int64)
        self._stocked: Bools = (stock > 1e-4 * stock.max()).to_numpy(bool)
        self._out = np.zeros((len(stages), len(place)), bool)
        for table in (details.down != "", _is_out(details, stages)):
            self._out[:, [place[name] for name in table]] |= table.to_numpy(bool)
        self._known: dict[bytes, dict[int, str]] = {}

    def reasons(self, step: int, users: list[str]) -> list[str]:
        out, stocked = self._out[step], self._stocked[step]
        if (key := out.tobytes() + stocked.tobytes()) not in self._known:
            self._known[key] = self._cut_off(out, stocked)
        under_pressure = () if self._pressure is None else self._pressure.columns
        return [
            self._known[key].get(self._place[name], "has too little pressure" if name in under_pressure else CONNECTED)
            for name in users
        ]

    def _cut_off(self, out: Bools, stocked: Bools) -> dict[int, str]:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order, connected_components

        def graph(tails: Ints, heads: Ints) -> csr_array:
            return csr_array((np.ones(len(tails)), (tails, heads)), (root + 1, root + 1))

        root, tails, heads = len(out), self._tails, self._heads
        sources = np.concatenate([self._suppliers, self._buffers[stocked]])
        sources, works = sources[~out[sources]], ~out[tails] & ~out[heads]
        fed = graph(np.append(tails[works], 0 * sources + root), np.append(heads[works], sources))
        cut = ~out
        cut[breadth_first_order(fed, root, return_predecessors=False)[1:]] = False
        area = connected_components(graph(*(each[cut[tails] & cut[heads]] for each in (tails, heads))), False)[1]
        blocks, empty = defaultdict(set), defaultdict(set)
        for tail, head in zip(*(each[out[tails] & cut[heads]] for each in (tails, heads)), strict=True):
            blocks[area[head]].add(self._names[tail])
        for buffer in self._buffers[cut[self._buffers]]:
            empty[area[buffer]].add(self._names[buffer])
        texts = {each: _cut_off_in_words(blocks[each], empty[each]) for each in np.unique(area[:root][cut])}
        return {int(index): texts[area[index]] for index in np.flatnonzero(cut)}


def _is_out(details: Simulation, stages: pd.DataFrame) -> pd.DataFrame:
    """Per step and damaged element, whether nothing can pass it. A link without a capacity is out if nothing does."""

    def of_damaged(table: pd.DataFrame, fill: float) -> Floats:
        return np.asarray(table.reindex(columns=stages.columns, fill_value=fill).to_numpy(float))

    capacity = of_damaged(details.capacity, np.nan)
    idle = (of_damaged(details.flows, np.nan) < 1e-6) & (of_damaged(details.return_flows, 0.0) < 1e-6)
    stores = stages.columns.isin(details.stock.columns)  # a buffer without storage still passes on what arrives
    return (stages > 0) & ~stores & np.where(np.isnan(capacity), idle, capacity == 0)


def _cut_off_in_words(blocks: set[str], empty: set[str]) -> str:
    loss = f" by the loss of {listing(sorted(blocks), MOST_NAMED)}" if blocks else " from every source"
    return f"is cut off{loss}" + (f", with nothing left in {listing(sorted(empty), MOST_NAMED)}" if empty else "")
