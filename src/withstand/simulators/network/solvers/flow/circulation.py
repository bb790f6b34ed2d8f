"""A lossless program as a circulation on the smallest graph that has the same optimum.

Supplies and arrivals come from the root; service and final stock return to it. Arcs that nothing can reach
or that lead nowhere are dropped, and a chain of arcs becomes one arc with the least of their bounds.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Ints
from withstand.simulators.network.layout import STOCK_ROLES, Role
from withstand.simulators.network.solvers.flow.tree import ROOT, Graph, new_graph
from withstand.simulators.network.solvers.program import NOWHERE, Program

CELLS_PER_ARC = 2


class Circulation(NamedTuple):
    graph: Graph
    cost: Ints
    cells: Ints
    """[2, arc]: the two table cells that bound an arc. They may be the same."""
    varying: int
    """The arcs whose bounds can change from step to step come first; this is their number."""
    arc_of: Ints
    """The arc that carries each column of the program; the last arc, an idle one, for dropped columns."""


@dataclass(slots=True)
class _Arc:
    tail: int
    head: int
    columns: list[int]
    cells: list[int]


def circulation(program: Program, column_costs: Ints) -> Circulation:
    arcs = _contract(_useful_arcs(program))
    changing = _changing_columns(program)
    width, unlimited = program.layout.width, program.layout.unlimited_column

    def is_constant(arc: _Arc) -> bool:
        return not any(cell % width in changing for cell in arc.cells)

    arcs.append(_Arc(ROOT, ROOT, [], []))  # carries nothing; stands in for the dropped columns
    arcs.sort(key=is_constant)
    arc_of = np.full(len(program.step), len(arcs) - 1)
    for index, arc in enumerate(arcs):
        arc_of[arc.columns] = index
    cost = np.zeros(len(arcs), dtype=np.int64)
    np.add.at(cost, arc_of, column_costs)
    cost[-1] = 0
    nodes, ends = np.unique([[arc.tail for arc in arcs], [arc.head for arc in arcs]], return_inverse=True)
    cells = [(arc.cells[0], arc.cells[-1]) if arc.cells else (unlimited, unlimited) for arc in arcs]
    return Circulation(
        new_graph(ends[0], ends[1], len(nodes)),
        cost,
        np.ascontiguousarray(np.transpose(cells), dtype=np.uint32),
        sum(not is_constant(arc) for arc in arcs),
        arc_of,
    )


def _changing_columns(program: Program) -> set[int]:
    layout = program.layout
    dependency_nodes, links = set(layout.dependency_nodes), layout.network.links
    switched = [
        name for name, link in links.items() if link.source in dependency_nodes or link.target in dependency_nodes
    ]
    failing = {
        layout.series_of[name] for name in (*layout.network.disruption.failures, *switched) if name in layout.series_of
    }
    profiled = {index for index, series in enumerate(layout.series) if len(series.values.profile) > 1}
    reserved = [
        *layout.reserves,
        *(reserve - 1 for reserve in layout.reserves),
        *layout.having(Role.ADMIT, *STOCK_ROLES),
    ]
    by_needs = {layout.limit_column(layout.activities[index]) for index in reserved}
    return failing | profiled | by_needs | set(layout.arrival_column.values())


def _useful_arcs(program: Program) -> list[_Arc]:
    """The columns that lie on a path from the root back to it."""
    layout = program.layout
    source = np.array([a.takes[0].port if a.takes else NOWHERE for a in layout.activities])[program.activity]
    target = np.array([a.gives[0].port if a.gives else NOWHERE for a in layout.activities])[program.activity]
    tail = np.where(source == NOWHERE, ROOT, 1 + program.row(source, program.step))
    returns = (target == NOWHERE) | (program.gives_at == NOWHERE)
    head = np.where(returns, ROOT, 1 + program.row(target, program.gives_at))
    tails, heads, cells = tail.tolist(), head.tolist(), program.cell.tolist()
    useful = _reachable(tails, heads) & _reachable(heads, tails)
    return [
        _Arc(start, end, [column], [] if cell % layout.width == layout.unlimited_column else [cell])
        for column, (start, end, cell) in enumerate(zip(tails, heads, cells, strict=True))
        if start in useful and end in useful and start != end
    ]


def _reachable(tails: list[int], heads: list[int]) -> set[int]:
    onward: dict[int, list[int]] = {}
    for tail, head in zip(tails, heads, strict=True):
        onward.setdefault(tail, []).append(head)
    reached, queue = {ROOT}, [ROOT]
    for node in queue:
        fresh = set(onward.get(node, ())) - reached
        reached |= fresh
        queue += fresh
    return reached


def _contract(arcs: list[_Arc]) -> list[_Arc]:
    entering: dict[int, list[_Arc]] = {}
    leaving: dict[int, list[_Arc]] = {}
    for arc in arcs:
        entering.setdefault(arc.head, []).append(arc)
        leaving.setdefault(arc.tail, []).append(arc)
    for node in entering:
        if node == ROOT or len(entering[node]) > 1 or len(leaving[node]) > 1:
            continue
        (first,), (second,) = entering[node], leaving[node]
        if len(first.cells) + len(second.cells) <= CELLS_PER_ARC:
            first.head = second.head
            first.columns += second.columns
            first.cells += second.cells
            second.columns = []
            if len(entering[second.head]) == 1:  # longer lists are only ever counted
                entering[second.head] = [first]
    return [arc for arc in arcs if arc.columns]
