"""A system as crews see it when they choose their next job: a flow network from one source, with needs.

It is simpler than any simulator's model. Nothing is lost or delayed on the way, and a line carries up to its capacity.
A gate shuts some arcs until its needs are met. A need's member is a user that must be served, or a vertex that must
have a route from the source.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.references import by_reference

SOURCE, NONE = 0, -1
PARTLY = -1.0
"""In place of the damage above which an arc is out: it loses the damage's share of its capacity."""


@by_reference
class Graph(NamedTuple):
    arc_start: Ints
    """Per vertex. Each arc has a `mate` that runs the other way."""
    head: Ints
    mate: Ints
    element: Ints
    gate: Ints
    out_above: Floats
    element_start: Ints
    element_arc: Ints
    gate_start: Ints
    gate_arc: Ints
    need_start: Ints
    """Per gate."""
    need_gate: Ints
    need_count: Ints
    member_start: Ints
    """Per need."""
    member_vertex: Ints
    member_user: Ints
    member_level: Floats
    watch_start: Ints
    watch_member: Ints
    member_need: Ints
    """The members at each vertex, and the need of each member."""
    user_vertex: Ints
    user_resource: Ints
    is_needed: Bools
    stock_arc: Ints
    stock_element: Ints


@by_reference
class Amounts(NamedTuple):
    """A row per scenario, or one for all."""

    capacity: Floats
    """Per arc."""
    demand: Floats
    value: Floats
    """Per user: the loss for each unit that it lacks."""
    rank: Floats
    by_rank: Ints
    """The value with that of needed users raised above all others, and the users in falling order of it."""
    stock: Floats
    stock_demand: Floats
    """Per buffer: what it holds, and the demand of all that it feeds."""


class Arc(NamedTuple):
    tail: int
    head: int
    amount: int
    """Which of the amounts is its capacity; NONE for no limit."""
    element: int
    out_above: float
    gate: int
    two_way: bool


class Member(NamedTuple):
    vertex: int
    user: int = NONE
    level: float = 0.0


class Need(NamedTuple):
    gate: int
    least: int
    members: list[Member]


class GraphBuilder:
    """Vertices and gates are named by any keys. Add things in an order that does not depend on the file's."""

    def __init__(self, elements: int) -> None:
        self._elements, self._vertices, self._gates = (
            elements,
            dict[Hashable, int]({None: SOURCE}),
            dict[Hashable, int](),
        )
        self._arcs, self._needs, self._users, self._stocks = (
            list[Arc](),
            list[Need](),
            list[tuple[int, int]](),
            list[int](),
        )
        self._stock_elements: list[int] = []

    def vertex(self, key: Hashable) -> int:
        return self._vertices.setdefault(key, len(self._vertices))

    def gate(self, key: Hashable) -> int:
        return self._gates.setdefault(key, len(self._gates))

    def add_arc(
        self,
        tail: int,
        head: int,
        amount: int = NONE,
        element: int = NONE,
        out_above: float = PARTLY,
        gate: int = NONE,
        two_way: bool = False,
    ) -> None:
        self._arcs.append(Arc(tail, head, amount, element, out_above, gate, two_way))

    def add_user(self, vertex: int, resource: int) -> None:
        self._users.append((vertex, resource))

    def add_stock(self, vertex: int, element: int) -> None:
        self._stocks.append(len(self._arcs))
        self._stock_elements.append(element)
        self.add_arc(SOURCE, vertex)

    def add_need(self, gate: int, least: int, members: Iterable[Member]) -> None:
        self._needs.append(Need(gate, least, list(members)))

    def build(self) -> "Sketch":
        self._cut_circles()
        arcs, needs = self._arcs, sorted(self._needs, key=lambda need: need.gate)
        tails = np.array([end for arc in arcs for end in (arc.tail, arc.head)], np.int64)
        order = np.argsort(tails, kind="stable")
        place = np.argsort(order)

        def of_arcs(key: str, dtype: type = np.int64) -> np.ndarray:
            return np.array([getattr(arc, key) for arc in arcs], dtype).repeat(2)[order]

        carries = (order % 2 == 0) | of_arcs("two_way", bool)
        element, gate = (np.where(carries, of_arcs(key), NONE) for key in ("element", "gate"))
        members = [member for need in needs for member in need.members]
        watched = np.array([member.vertex for member in members], np.int64)
        served = np.array([member.user for member in members], np.int64)
        users, gates = (
            np.array(self._users, np.int64).reshape(-1, 2).T.copy(),
            np.array([n.gate for n in needs], np.int64),
        )
        sizes = np.array([len(need.members) for need in needs], np.int64)
        graph = Graph(
            _grouped(tails, len(self._vertices))[0], tails[order ^ 1], place[order ^ 1], element, gate,
            of_arcs("out_above", float), *_grouped(element, self._elements), *_grouped(gate, len(self._gates)),
            _grouped(gates, len(self._gates))[0], gates, np.array([need.least for need in needs], np.int64),
            np.append(0, np.cumsum(sizes)), watched, served, np.array([member.level for member in members], float),
            *_grouped(watched, len(self._vertices)), np.repeat(np.arange(len(needs)), sizes), users[0], users[1],
            np.isin(np.arange(len(self._users)), served), place[2 * np.array(self._stocks, np.int64)],
            np.array(self._stock_elements, np.int64),
        )  # fmt: skip
        carries[graph.stock_arc] = False
        outward = self._neighbours()
        fed = [np.isin(users[0], list(_reached(outward, [arcs[each].head]))) for each in self._stocks]
        return Sketch(graph, of_arcs("amount"), carries, np.reshape(fed, (len(fed), len(self._users))))

    def _neighbours(self, backward: bool = False, shut: Iterable[int] = ()) -> dict[int, list[int]]:
        found, closed = dict[int, list[int]](), set(shut)
        for arc in (arc for arc in self._arcs if arc.gate not in closed):
            ends = (arc.head, arc.tail) if backward else (arc.tail, arc.head)
            for tail, head in (ends, ends[::-1])[: 1 + arc.two_way]:
                found.setdefault(tail, []).append(head)
        return found

    def _cut_circles(self) -> None:
        """Nodes that need each other keep running, but a search from the source would never open their gates.

        So some needs ask only for a route in a copy of the graph that has no gates. They are those for the resource
        that is needed least, so that what depends on the main one, usually power, still counts for its repairs.
        """
        if not (shut := self._never_opened()):
            return
        outward, inward, area = self._neighbours(), self._neighbours(backward=True), dict[int, int]()
        either = {v: [w for w in (*outward.get(v, ()), *inward.get(v, ())) if w] for v in range(1, len(self._vertices))}
        for vertex in (vertex for vertex in either if vertex not in area):
            area |= dict.fromkeys(_reached(either, [vertex]), vertex)
        uses = Counter(area[member.vertex] for need in self._needs for member in need.members)
        originals, copied, relaxed = list(self._arcs), {SOURCE}, set[int]()

        def copy_of(vertex: int) -> int:
            return vertex and self.vertex((GraphBuilder, vertex))

        while left := [i for i, need in enumerate(self._needs) if need.gate in shut and i not in relaxed]:
            rarest = min({area[self._needs[i].members[0].vertex] for i in left}, key=lambda each: (uses[each], each))
            for index in (i for i in left if area[self._needs[i].members[0].vertex] == rarest):
                need = self._needs[index]
                upstream = _reached(inward, [member.vertex for member in need.members]) - copied
                for arc in (arc for arc in originals if arc.head in upstream):
                    self._arcs.append(arc._replace(tail=copy_of(arc.tail), head=copy_of(arc.head), gate=NONE))
                copied |= upstream
                self._needs[index] = need._replace(members=[Member(copy_of(each.vertex)) for each in need.members])
                relaxed.add(index)
            shut = self._never_opened()

    def _never_opened(self) -> set[int]:
        shut = {need.gate for need in self._needs}
        while shut:
            live = _reached(self._neighbours(shut=shut), [SOURCE])
            still = {n.gate for n in self._needs if sum(member.vertex in live for member in n.members) < n.least}
            if still == shut:
                break
            shut = still
        return shut


def _reached(neighbours: dict[int, list[int]], starts: Sequence[int]) -> set[int]:
    found, pending = set(starts), list(starts)
    while pending:
        new = set(neighbours.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


def _grouped(owners: Ints, count: int) -> tuple[Ints, Ints]:
    """Where the positions of each owner start, and those positions."""
    order = np.argsort(owners, kind="stable")
    return np.searchsorted(owners[order], np.arange(count + 1)), order


class Sketch(NamedTuple):
    """A graph, and how to give it numbers."""

    graph: Graph
    amount: Ints
    carries: Bools
    feeds: Bools
    """[buffer, user]."""

    def amounts(self, amounts: Floats, demand: Floats, value: Floats, stock: Floats) -> Amounts:
        ample = 4 * demand.sum(axis=1, keepdims=True) + 1
        capacity = np.minimum(np.hstack([amounts, ample]), 1e6 * ample)[:, self.amount] * self.carries
        rank = value + self.graph.is_needed * (4 * value.max(axis=1, keepdims=True, initial=0) + 1e-300)
        fed = (demand[:, None] * self.feeds).sum(axis=2)
        arrays = capacity, demand, value, rank, np.argsort(-rank, axis=1, kind="stable"), stock, fed
        return Amounts._make(map(np.ascontiguousarray, arrays))
