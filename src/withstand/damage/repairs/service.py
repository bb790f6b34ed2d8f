"""Who is served in the graph, as its repairs are planned one after another."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined, separate
from withstand.core.references import by_reference
from withstand.damage.repairs.graph import NONE, PARTLY, SOURCE, Amounts, Graph

NOTHING = 1e-9  # of a common unit, which is about the largest demand
SAME_RANK = 1.2  # a user takes supply only from those who are worth less by this factor


@by_reference
class Flow(NamedTuple):
    capacity: Floats
    spare: Floats
    """Per arc: what it can carry now, whatever its gate, and how much more than it does."""
    lack: Floats
    is_cut_off: Bools
    """Per user."""
    is_open: Bools
    """Per gate, with a last entry for the arcs that have none."""
    is_live: Bools
    """Per vertex: whether it has a route from the source."""
    came_by: Ints
    goes_by: Ints
    """Per vertex, its arc in a search from the source, and in one back to it."""
    pending: Ints


def new_flow(graph: Graph) -> Flow:
    arcs, vertices = len(graph.head), len(graph.arc_start) - 1
    return Flow(
        np.zeros(arcs),
        np.zeros(arcs),
        np.zeros(len(graph.user_vertex)),
        np.zeros(len(graph.user_vertex), bool),
        np.ones(len(graph.gate_start), bool),
        np.zeros(vertices, bool),
        np.zeros(vertices, np.int64),
        np.full(vertices, NONE),
        np.zeros(vertices, np.int64),
    )


@inlined
def set_damage(graph: Graph, whole: Floats, flow: Flow, element: int, share: float) -> None:
    for arc in graph.element_arc[graph.element_start[element] : graph.element_start[element + 1]]:
        left = 1 - share if graph.out_above[arc] == PARTLY else 1.0 * (share <= graph.out_above[arc])
        set_capacity(flow, arc, whole[arc] * left)


@inlined
def set_capacity(flow: Flow, arc: int, capacity: float) -> None:
    flow.spare[arc], flow.capacity[arc] = flow.spare[arc] + (capacity - flow.capacity[arc]), capacity


@inlined
def empty(amounts: Amounts, row: int, flow: Flow) -> None:
    for arc, capacity in enumerate(flow.capacity):
        flow.spare[arc] = capacity
    for user, demand in enumerate(amounts.demand[row]):
        flow.lack[user], flow.is_cut_off[user] = demand, False


@inlined
def copy_flow(flow: Flow, copy: Flow) -> None:
    for arc, spare in enumerate(flow.spare):
        copy.spare[arc], copy.capacity[arc] = spare, flow.capacity[arc]
    for user, lack in enumerate(flow.lack):
        copy.lack[user], copy.is_cut_off[user] = lack, False
    for gate, is_open in enumerate(flow.is_open):
        copy.is_open[gate] = is_open


@separate
def settle(graph: Graph, amounts: Amounts, row: int, flow: Flow) -> None:
    """Serve all who can be served, and open the gates whose needs that meets.

    A user who gets a route to a supply that is used up takes it from others.
    """
    opened = True
    while opened:
        _serve(graph, amounts, row, flow)
        _mark_live(graph, flow)
        for user in amounts.by_rank[row]:
            is_live = flow.is_live[graph.user_vertex[user]]
            if is_live and flow.is_cut_off[user] and flow.lack[user] > NOTHING:
                _take_from_others(graph, amounts, row, flow, user)
            flow.is_cut_off[user] = not is_live
        opened = False
        for gate in range(len(flow.is_open) - 1):
            if not flow.is_open[gate]:
                is_met = True
                for need in range(graph.need_start[gate], graph.need_start[gate + 1]):
                    is_met &= missing(graph, amounts, row, flow, need) <= 0
                flow.is_open[gate], opened = is_met, opened or is_met


@inlined
def missing(graph: Graph, amounts: Amounts, row: int, flow: Flow, need: int) -> int:
    count = graph.need_count[need]
    for member in range(graph.member_start[need], graph.member_start[need + 1]):
        count -= works(graph, amounts, row, flow, member)
    return int(count)


@inlined
def works(graph: Graph, amounts: Amounts, row: int, flow: Flow, member: int) -> bool:
    user = graph.member_user[member]
    if user == NONE:
        return bool(flow.is_live[graph.member_vertex[member]])
    return bool(flow.lack[user] <= (1 - graph.member_level[member]) * amounts.demand[row, user] + NOTHING)


@inlined
def _serve(graph: Graph, amounts: Amounts, row: int, flow: Flow) -> None:
    """One search gives routes to all users, who take them in turn. One whose route is full looks for another."""
    _search(graph, flow, flow.spare, NOTHING)
    for user in amounts.by_rank[row]:
        vertex, has_route = graph.user_vertex[user], flow.came_by[graph.user_vertex[user]] != NONE
        while has_route and flow.lack[user] > NOTHING:
            flow.lack[user] -= _send(graph, flow, vertex, flow.lack[user])
            has_route = flow.lack[user] > NOTHING and _reroute(graph, flow, vertex)


@inlined
def _reroute(graph: Graph, flow: Flow, end: int) -> bool:
    """Find a way from the nearest spare supply. If there is none, all that was searched is out of reach."""
    count = _search_back(graph, flow, end, True)
    is_found, vertex = flow.goes_by[SOURCE] != NONE, SOURCE
    while is_found and vertex != end:
        arc = flow.goes_by[vertex]
        flow.came_by[graph.head[arc]], vertex = arc, graph.head[arc]
    for vertex in flow.pending[:count]:
        flow.goes_by[vertex], flow.came_by[vertex] = NONE, flow.came_by[vertex] if is_found else NONE
    return bool(is_found)


@separate
def _search_back(graph: Graph, flow: Flow, end: int, to_source: bool) -> int:
    """Returns how many vertices it lists in `pending`. The caller clears their `goes_by`."""
    goes_by, pending, done, count = flow.goes_by, flow.pending, 0, 1
    goes_by[end], pending[0] = len(flow.spare), end
    while done < count and goes_by[SOURCE] == NONE:
        for other in range(graph.arc_start[pending[done]], graph.arc_start[pending[done] + 1]):
            tail, arc = graph.head[other], graph.mate[other]
            is_new = goes_by[tail] == NONE and (flow.came_by[tail] != NONE if to_source else tail != SOURCE)
            if is_new and flow.spare[arc] > NOTHING and flow.is_open[graph.gate[arc]]:
                goes_by[tail], pending[count] = arc, tail
                count += 1
        done += 1
    return count


@inlined
def _take_from_others(graph: Graph, amounts: Amounts, row: int, flow: Flow, user: int) -> None:
    """Move supply to a user from those who are worth less, the least first."""
    end, moved = graph.user_vertex[user], True
    while moved and flow.lack[user] > NOTHING:
        count, moved = _search_back(graph, flow, end, False), False
        for other in amounts.by_rank[row, ::-1]:
            if amounts.rank[row, other] * SAME_RANK >= amounts.rank[row, user]:
                break
            start, amount = (
                graph.user_vertex[other],
                min(flow.lack[user], amounts.demand[row, other] - flow.lack[other]),
            )
            if amount > NOTHING and flow.goes_by[start] != NONE:
                sent = _send_on(graph, flow, start, end, amount)
                flow.lack[user], flow.lack[other], moved = (
                    flow.lack[user] - sent,
                    flow.lack[other] + sent,
                    moved or sent > NOTHING,
                )
                if sent < amount:
                    break
        for vertex in flow.pending[:count]:
            flow.goes_by[vertex] = NONE


@inlined
def _send_on(graph: Graph, flow: Flow, start: int, end: int, amount: float) -> float:
    vertex = start
    while vertex != end:
        amount, vertex = min(amount, flow.spare[flow.goes_by[vertex]]), graph.head[flow.goes_by[vertex]]
    vertex = start
    while vertex != end:
        _push(graph, flow, flow.goes_by[vertex], amount)
        vertex = graph.head[flow.goes_by[vertex]]
    return amount


@inlined
def _push(graph: Graph, flow: Flow, arc: int, amount: float) -> None:
    flow.spare[arc] -= amount
    flow.spare[graph.mate[arc]] += amount


@inlined
def _mark_live(graph: Graph, flow: Flow) -> None:
    """Where nothing is full, that is all that the last search reached."""
    is_whole = True
    for vertex, arc in enumerate(flow.came_by):
        flow.is_live[vertex] = arc != NONE
    for vertex, arc in enumerate(flow.came_by):
        for other in range(graph.arc_start[vertex], graph.arc_start[vertex + 1] if arc == NONE else 0):
            back = graph.mate[other]
            is_whole &= not (
                flow.is_live[graph.head[other]] and flow.capacity[back] > 0 and flow.is_open[graph.gate[back]]
            )
    if not is_whole:
        _search(graph, flow, flow.capacity, 0.0)
        for vertex, arc in enumerate(flow.came_by):
            flow.is_live[vertex] = arc != NONE


@inlined
def _search(graph: Graph, flow: Flow, room: Floats, least: float) -> None:
    came_by, pending = flow.came_by, flow.pending
    for vertex in range(len(came_by)):
        came_by[vertex] = NONE
    came_by[SOURCE], pending[0], done, count = len(room), SOURCE, 0, 1
    while done < count:
        for arc in range(graph.arc_start[pending[done]], graph.arc_start[pending[done] + 1]):
            if came_by[graph.head[arc]] == NONE and room[arc] > least and flow.is_open[graph.gate[arc]]:
                came_by[graph.head[arc]], pending[count] = arc, graph.head[arc]
                count += 1
        done += 1


@inlined
def _send(graph: Graph, flow: Flow, end: int, amount: float) -> float:
    vertex = end
    while vertex != SOURCE and amount > 0:
        arc = flow.came_by[vertex]
        amount, vertex = min(amount, flow.spare[arc]) if arc != NONE else 0.0, graph.head[graph.mate[arc]]
    vertex = end
    while vertex != SOURCE and amount > 0:
        arc = flow.came_by[vertex]
        _push(graph, flow, arc, amount)
        vertex = graph.head[graph.mate[arc]]
    return max(amount, 0.0)
