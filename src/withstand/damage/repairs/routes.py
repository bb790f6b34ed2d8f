"""The least work by which supply can reach each vertex, as a tree of jobs, and what each of those jobs restores.

It is Dijkstra's search, in which only damaged arcs cost work. A gate opens after the last of its needs (Knuth 1977).
It hangs below that one in the tree, and the others are added to its work.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined, separate, spliced
from withstand.core.heap import Heap, new_heap, pop, push
from withstand.core.references import by_reference
from withstand.damage.repairs.graph import NONE, SOURCE, Amounts, Graph
from withstand.damage.repairs.service import NOTHING, Flow, missing, works

ROOT, UNREACHED = 0, -1
ENOUGH = 0.25
"""The jobs beyond a partly damaged element do not wait for it if it passes this share of what one needs."""
WIDER = 1.5
"""Of routes that need the same jobs, a later one replaces the first if it has so many times the room."""

NODE = np.dtype(
    [
        *((name, "i8") for name in ("parent", "element", "also", "group", "next", "last", "state", "pays", "opens")),
        *(
            (name, "f8")
            for name in (
                "cost",
                "work",
                "longest",
                "room",
                "bypass",
                "beyond",
                "wanted",
                "amount",
                "gain",
                "later",
                "due",
            )
        ),
    ],
    align=True,
)
"""A node of the tree is the repair of an `element`, or stands for all that `also` another node takes.

`cost` is the work from the root to it. It has `room` for some flow, of which `bypass` needs no repair. Its own users
lack an `amount`, worth `gain`. Stock covers the part `later` of that, until a mean time that is `due` over `later`.
They have `wanted` more if the room is too small, and the largest job below it restores an amount `beyond`.
It `opens` other ways than the tree's if its repair may shorten the way to somewhere else.
"""


@by_reference
class Tree(NamedTuple):
    nodes: np.ndarray
    size: Ints
    is_narrow: Bools
    """One value each. The second says whether its groups compete for capacity."""
    above: Ints
    room: Floats
    """Per vertex: the last node on its route, and the room since the root."""
    wanted: Floats
    """Per vertex, in a second search: what the users around it want. A narrower route there counts as more work."""
    queue: Ints
    missing: Ints
    """Per need, its members that are still to be reached."""
    unmet: Ints
    """Per gate, its needs that are."""
    is_awaited: Bools
    """Per member, whether it has been reached by repairs in time to count."""
    heap: Heap


@by_reference
class Prospects(NamedTuple):
    """What the repairs that are still to be planned would take and give."""

    time: Floats
    """Per element, the time that its repair takes up; 0 if there is none to plan."""
    whole: Floats
    """Per arc, its capacity after that."""
    covered: Floats
    due: Floats
    """Per user, how much of its lack stock makes up for, and until when."""
    worth: Floats
    """Per user, what a unit is worth in this search."""


def new_tree(graph: Graph) -> Tree:
    members = np.diff(graph.member_start[graph.need_start])
    vertices = len(graph.arc_start) - 1
    nodes = 3 * vertices + int(members[graph.gate[graph.gate != NONE]].sum())  # the most that crossing the arcs can add
    return Tree(
        np.zeros(nodes, NODE),
        np.zeros(1, np.int64),
        np.zeros(1, bool),
        np.zeros(vertices, np.int64),
        np.zeros(vertices),
        np.zeros(vertices),
        np.zeros(vertices, np.int64),
        np.zeros(len(graph.need_gate), np.int64),
        np.zeros(len(graph.gate_start), np.int64),
        np.zeros(len(graph.member_need), bool),
        new_heap(2 * len(graph.head) + nodes),
    )


@separate
def grow(graph: Graph, amounts: Amounts, row: int, flow: Flow, prospects: Prospects, tree: Tree, takes: bool) -> None:
    """If it `takes` supply from others, any route will do. If not, it must have room beside the present flow."""
    tree.is_narrow[0] = takes
    for turn in range(2):
        for vertex, above in enumerate(tree.above):
            tree.wanted[vertex] = tree.nodes[above].wanted if turn and above > ROOT else 0.0
        vertex, node, room = SOURCE, ROOT, _begin(graph, amounts, row, flow, tree)
        has_choice = False
        while vertex != NONE:
            _spread(graph, flow, prospects, tree, vertex, node, room, takes)
            vertex = NONE
            while tree.heap.size[0] and vertex == NONE:
                arc = pop(tree.heap)[1]
                if tree.above[graph.head[arc]] == UNREACHED:
                    vertex, node, room = _cross(graph, flow, prospects, tree, arc, takes)
                else:
                    tree.nodes[tree.above[graph.head[graph.mate[arc]]]].opens = has_choice = True
        is_narrow = _credit(graph, amounts, row, flow, prospects, tree)
        tree.is_narrow[0] |= is_narrow or _is_short_of_supply(graph, flow, prospects)
        if not (is_narrow and has_choice):
            break


@inlined
def _is_short_of_supply(graph: Graph, flow: Flow, prospects: Prospects) -> bool:
    """Whether all supply, once it is repaired, falls short of what is lacking."""
    spare = 0.0
    for arc in range(graph.arc_start[SOURCE], graph.arc_start[SOURCE + 1]):
        spare += flow.spare[arc] + max(0.0, prospects.whole[arc] - flow.capacity[arc])
    for lack in flow.lack:
        spare -= lack
    return spare < -NOTHING


@inlined
def _begin(graph: Graph, amounts: Amounts, row: int, flow: Flow, tree: Tree) -> float:
    """Returns all that is lacking, or a little if only routes are."""
    tree.size[0], wanted = 0, 1e3 * NOTHING
    _add_node(tree, NONE, NONE, 0.0, np.inf)
    for vertex in range(len(tree.above)):
        tree.above[vertex] = UNREACHED
    for gate in range(len(tree.unmet) - 1):
        tree.unmet[gate] = 0
        for need in range(graph.need_start[gate], 0 if flow.is_open[gate] else graph.need_start[gate + 1]):
            tree.missing[need] = missing(graph, amounts, row, flow, need)
            tree.unmet[gate] += tree.missing[need] > 0
            for member in range(graph.member_start[need], graph.member_start[need + 1]):
                tree.is_awaited[member] = not works(graph, amounts, row, flow, member)
    for lack in flow.lack:
        wanted += lack
    return wanted


@inlined
def _add_node(tree: Tree, parent: int, element: int, work: float, room: float) -> int:
    index = tree.size[0]
    node, tree.size[0] = tree.nodes[index], index + 1
    cost = work + (tree.nodes[parent].cost if index else 0.0)
    node.parent, node.element, node.also, node.cost, node.work, node.room = parent, element, NONE, cost, work, room
    node.opens = False
    node.bypass = node.beyond = node.wanted = node.amount = node.gain = node.later = node.due = 0.0
    return int(index)


@inlined
def _time_of(graph: Graph, prospects: Prospects, tree: Tree, arc: int, above: int) -> float:
    element = graph.element[arc]
    return 0.0 if element == NONE or element == tree.nodes[above].element else float(prospects.time[element])


@inlined
def _rooms(graph: Graph, flow: Flow, prospects: Prospects, arc: int, takes: bool) -> tuple[float, float]:
    """What more an arc can carry now, and after its repair."""
    now, element = flow.capacity[arc] if takes else flow.spare[arc], graph.element[arc]
    is_planned = element != NONE and prospects.time[element] > 0
    return now, now + (prospects.whole[arc] - flow.capacity[arc]) * is_planned


@spliced
def _spread(
    graph: Graph, flow: Flow, prospects: Prospects, tree: Tree, first: int, node: int, room: float, takes: bool
) -> None:
    """Reach all that needs no further repair, and offer the arcs that do."""
    done, count = 0, 1
    tree.above[first], tree.room[first], tree.queue[0] = node, room, first
    _note_members(graph, flow, prospects, tree, first, takes)
    while done != count:
        vertex, done = tree.queue[done], done + 1
        for arc in range(graph.arc_start[vertex], graph.arc_start[vertex + 1]):
            head = graph.head[arc]
            if ROOT < tree.above[head] < node and tree.above[head] != tree.nodes[node].parent:
                tree.nodes[node].opens = True
            if tree.above[head] != UNREACHED and (
                tree.above[head] != node or tree.room[head] * WIDER > tree.room[vertex]
            ):
                continue
            now, repaired = _rooms(graph, flow, prospects, arc, takes)
            room = min(tree.room[vertex], now)
            if not flow.is_open[graph.gate[arc]] or (repaired > now and now < tree.room[vertex]):
                if tree.above[head] == UNREACHED and repaired > NOTHING:
                    _offer(graph, flow, prospects, tree, arc, takes)
            elif room > NOTHING and tree.above[head] == UNREACHED:
                tree.above[head], tree.room[head], tree.queue[count], count = node, room, head, count + 1
                _note_members(graph, flow, prospects, tree, head, takes)
            elif room > NOTHING and room > WIDER * tree.room[head]:
                tree.room[head] = room


@separate
def _offer(graph: Graph, flow: Flow, prospects: Prospects, tree: Tree, arc: int, takes: bool) -> None:
    above, gate = tree.above[graph.head[graph.mate[arc]]], graph.gate[arc]
    if not flow.is_open[gate] and tree.unmet[gate]:
        return
    cost = tree.nodes[above].cost
    if _rooms(graph, flow, prospects, arc, takes)[0] <= NOTHING:
        cost += _time_of(graph, prospects, tree, arc, above)
    first, last = _members_of(graph, flow, gate)
    for member in range(first, last):
        cost += tree.nodes[_node_of(graph, tree, member)].cost
    room = min(tree.room[graph.head[graph.mate[arc]]], _rooms(graph, flow, prospects, arc, takes)[1])
    push(tree.heap, cost * max(1.0, tree.wanted[graph.head[arc]] / room), arc)


@inlined
def _members_of(graph: Graph, flow: Flow, gate: int) -> tuple[int, int]:
    if flow.is_open[gate]:
        return 0, 0
    return graph.member_start[graph.need_start[gate]], graph.member_start[graph.need_start[gate + 1]]


@inlined
def _node_of(graph: Graph, tree: Tree, member: int) -> int:
    above = tree.above[graph.member_vertex[member]]
    return int(above) if tree.is_awaited[member] and above != UNREACHED else ROOT


@separate
def _note_members(graph: Graph, flow: Flow, prospects: Prospects, tree: Tree, vertex: int, takes: bool) -> None:
    for member in graph.watch_member[graph.watch_start[vertex] : graph.watch_start[vertex + 1]]:
        need = graph.member_need[member]
        gate = graph.need_gate[need]
        tree.is_awaited[member] &= not flow.is_open[gate] and tree.missing[need] > 0
        if tree.is_awaited[member]:
            tree.missing[need] -= 1
            tree.unmet[gate] -= tree.missing[need] == 0
            for arc in graph.gate_arc[graph.gate_start[gate] : 0 if tree.unmet[gate] else graph.gate_start[gate + 1]]:
                is_ready = tree.above[graph.head[graph.mate[arc]]] != UNREACHED
                if is_ready and _rooms(graph, flow, prospects, arc, takes)[1] > NOTHING:
                    _offer(graph, flow, prospects, tree, arc, takes)


@spliced
def _cross(graph: Graph, flow: Flow, prospects: Prospects, tree: Tree, arc: int, takes: bool) -> tuple[int, int, float]:
    """Add the nodes for an arc. Returns the vertex that it reaches, with its node and room."""
    tail, (first, last) = graph.head[graph.mate[arc]], _members_of(graph, flow, graph.gate[arc])
    parent = above = tree.above[tail]
    for member in range(first, last):
        parent = max(parent, _node_of(graph, tree, member))  # the later, the more work
    for member in range(first, last + (last > first)):
        other = _node_of(graph, tree, member) if member < last else above
        shared = _shared(tree, parent, other)
        if shared != other:
            parent = _add_node(tree, parent, NONE, tree.nodes[other].cost - tree.nodes[shared].cost, np.inf)
            tree.nodes[parent].also = other
    now, repaired = _rooms(graph, flow, prospects, arc, takes)
    room, time = min(tree.room[tail], repaired), _time_of(graph, prospects, tree, arc, above) * (repaired > now)
    if last > first:  # another resource may flow above it
        parent = _add_node(tree, parent, NONE, 0.0, np.inf)
    node = _add_node(tree, parent, graph.element[arc] if time else NONE, time, room)
    tree.nodes[node].bypass = now if time and now > NOTHING else 0.0
    return graph.head[arc], node, room


@inlined
def _shared(tree: Tree, one: int, other: int) -> int:
    while one != other:
        one, other = min(one, other), tree.nodes[max(one, other)].parent
    return one


@spliced
def _credit(graph: Graph, amounts: Amounts, row: int, flow: Flow, prospects: Prospects, tree: Tree) -> bool:
    """Returns whether some route is too narrow for all that its users lack."""
    is_narrow = False
    for user in amounts.by_rank[row]:
        vertex, worth = graph.user_vertex[user], prospects.worth[user]
        if flow.lack[user] > NOTHING and tree.above[vertex] > ROOT:
            node = tree.nodes[tree.above[vertex]]
            amount = min(flow.lack[user], tree.room[vertex], node.room - node.amount)
            later = worth * max(0.0, amount - max(0.0, flow.lack[user] - prospects.covered[user]))
            node.amount, node.gain = node.amount + amount, node.gain + amount * worth
            node.later, node.due = node.later + later, node.due + (later * prospects.due[user] if later else 0.0)
            node.wanted += min(flow.lack[user], amount + (tree.room[vertex] >= node.room) * flow.lack[user])
            is_narrow |= node.wanted > WIDER * node.room
    _credit_bypasses(tree)
    return is_narrow


@inlined
def _credit_bypasses(tree: Tree) -> None:
    """What passes a partly damaged element is restored by the job before it. If much does, its repair can wait."""
    for index in range(tree.size[0] - 1, ROOT, -1):
        node = tree.nodes[index]
        parent, passing = tree.nodes[node.parent], max(node.amount, node.beyond)
        parent.beyond = max(parent.beyond, min(passing, node.room) if node.room < np.inf else 0.0)
        if node.bypass:
            tree.is_narrow[0] = True
            share = min(1.0, node.bypass / node.amount) if node.amount else 0.0
            node.bypass -= share * node.amount
            move(node, parent, share)
            parent.wanted += node.wanted
            shrink(node, 1 - share)
            if node.bypass > ENOUGH * node.beyond:
                node.element, node.work, node.room = NONE, 0.0, node.bypass


@inlined
def move(node: np.record, into: np.record, share: float) -> None:
    into.amount, into.gain = into.amount + share * node.amount, into.gain + share * node.gain
    into.later, into.due = into.later + share * node.later, into.due + share * node.due


@inlined
def shrink(node: np.record, share: float) -> None:
    node.amount, node.gain, node.later, node.due = (
        share * node.amount,
        share * node.gain,
        share * node.later,
        share * node.due,
    )
