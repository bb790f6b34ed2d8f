"""Dual network simplex for a minimum-cost circulation whose bounds keep changing.

    minimise  sum of cost[a] * flow[a]   with  0 <= flow[a] <= upper[a]  and every node in balance

A basis is a spanning tree rooted at node 0; each other arc is empty or full, whichever its reduced cost
asks for. Changing a bound keeps that so, and a few pivots then bring the tree's arcs back within their
bounds. Costs and amounts are integers: there are no tolerances, and nothing drifts from step to step.
"""

from typing import NamedTuple

import numpy as np

from withstand.arrays import Ints
from withstand.compiled import inlined

ROOT = 0
EMPTY, IN_TREE, FULL = 1, 0, -1
NO_NODE = ROOT  # ends lists of children, in which the root never appears
SCAN_BLOCK = 256
FAILED = -1


class Graph(NamedTuple):
    tail: Ints
    head: Ints
    first_end: Ints
    """Node v's arc ends are first_end[v] up to first_end[v + 1]."""
    end_arc: Ints
    end_neighbour: Ints
    end_direction: Ints
    """1 where the arc leaves the node, -1 where it enters."""


class Basis(NamedTuple):
    # Per arc
    cost: Ints
    upper: Ints
    state: Ints
    below: Ints
    """For a tree arc, its end that is further from the root."""
    # Per node
    potential: Ints
    parent: Ints
    parent_arc: Ints
    first_child: Ints
    next_sibling: Ints
    previous_sibling: Ints
    rising: Ints
    """What the node sends to its parent; negative when it receives."""
    least: Ints
    most: Ints


class Scratch(NamedTuple):
    subtree: Ints
    outside: Ints
    """1 for every node but those of the subtree at hand."""
    candidate_end: Ints
    candidate_slack: Ints


def new_graph(tail: Ints, head: Ints, nodes: int) -> Graph:
    ends, neighbours = np.concatenate([tail, head]), np.concatenate([head, tail])
    order = np.argsort(ends, kind="stable")
    first_end = np.searchsorted(ends[order], np.arange(nodes + 1))
    # Unsigned indices spare Numba its check for negative ones.
    indices = [each.astype(np.uint32) for each in (tail, head, first_end, order % len(tail), neighbours[order])]
    return Graph(*indices, np.where(order < len(tail), 1, -1).astype(np.int8))  # type: ignore[call-arg]


def new_basis(graph: Graph) -> Basis:
    """A breadth-first tree in which all costs, bounds and flows are zero."""
    arcs, nodes = len(graph.tail), len(graph.first_end) - 1
    basis = Basis(
        *np.zeros((2, arcs), np.int64),
        np.full(arcs, EMPTY, np.int8),
        np.zeros(arcs, np.uint32),
        np.zeros(nodes, np.int64),
        *np.zeros((5, nodes), np.uint32),
        *np.zeros((3, nodes), np.int64),
    )  # type: ignore[call-arg]
    first_end, neighbours = graph.first_end.tolist(), graph.end_neighbour.tolist()
    queue, reached = [ROOT], {ROOT}
    for node in queue:
        for end in range(first_end[node], first_end[node + 1]):
            if (child := neighbours[end]) not in reached:
                reached.add(child)
                queue.append(child)
                basis.state[graph.end_arc[end]] = IN_TREE
                _hang.py_func(basis, child, node, graph.end_arc[end])  # type: ignore[attr-defined]
    return basis


def new_scratch(graph: Graph) -> Scratch:
    arcs, nodes = len(graph.tail) + 1, len(graph.first_end) - 1
    return Scratch(
        np.zeros(nodes, np.uint32), np.ones(nodes, np.int8), np.zeros(arcs, np.uint32), np.zeros(arcs, np.int64)
    )


@inlined
def restore_tree(source: Basis, target: Basis) -> None:
    """Copy a basis, but with all bounds and flows zero."""
    for arc in range(len(source.cost)):
        target.cost[arc], target.upper[arc] = source.cost[arc], 0
        target.state[arc], target.below[arc] = source.state[arc], source.below[arc]
    for node in range(len(source.parent)):
        target.potential[node] = source.potential[node]
        target.parent[node], target.parent_arc[node] = source.parent[node], source.parent_arc[node]
        target.first_child[node] = source.first_child[node]
        target.next_sibling[node] = source.next_sibling[node]
        target.previous_sibling[node] = source.previous_sibling[node]
        target.rising[node] = target.least[node] = target.most[node] = 0


@inlined
def flow(basis: Basis, arc: int) -> int:
    if basis.state[arc] == IN_TREE:
        return abs(basis.rising[basis.below[arc]])
    return basis.upper[arc] if basis.state[arc] == FULL else 0


@inlined
def set_upper(graph: Graph, basis: Basis, arc: int, upper: int) -> None:
    change = upper - basis.upper[arc]
    basis.upper[arc] = upper
    if basis.state[arc] == FULL:
        _send(basis, graph.tail[arc], graph.head[arc], change)
    elif basis.state[arc] == IN_TREE:
        _set_range(graph, basis, basis.below[arc], arc)


@inlined
def reprice(graph: Graph, basis: Basis, scratch: Scratch) -> None:
    """After costs have changed: recompute the potentials, and fill or empty the arcs that ask for it."""
    for index in range(1, _list_subtree(basis, scratch, ROOT)):
        node = scratch.subtree[index]
        arc = basis.parent_arc[node]
        drop = basis.cost[arc] if graph.tail[arc] == node else -basis.cost[arc]
        basis.potential[node] = basis.potential[basis.parent[node]] - drop
    for arc in range(len(graph.tail)):
        tail, head = graph.tail[arc], graph.head[arc]
        if basis.state[arc] * (basis.cost[arc] + basis.potential[tail] - basis.potential[head]) < 0:
            _flip(graph, basis, arc)


@inlined
def optimise(graph: Graph, basis: Basis, scratch: Scratch) -> int:
    """Pivot until every bound holds. Returns the number of pivots, or FAILED."""
    nodes = len(basis.parent)
    start = clean = pivots = 0
    while clean < nodes:
        stop = min(start + SCAN_BLOCK, nodes)
        node = _most_violated(basis, start, stop)
        if node == NO_NODE:
            clean += stop - start
            start = stop if stop < nodes else 0
            continue
        clean, pivots = 0, pivots + 1
        if pivots > 1000 + 200 * len(graph.tail) or not _pivot(graph, basis, scratch, node):
            return FAILED
    return pivots


@inlined
def _most_violated(basis: Basis, start: int, stop: int) -> int:
    # Packing the node into the violation's low bits turns the search into a maximum, which vectorises.
    rising, least, most = basis.rising[start:stop], basis.least[start:stop], basis.most[start:stop]
    worst = 0
    for offset in range(len(rising)):
        violation = max(rising[offset] - most[offset], least[offset] - rising[offset])
        worst = max(worst, ((violation + SCAN_BLOCK - 1) & -SCAN_BLOCK) | offset)
    return start + worst % SCAN_BLOCK if worst >= SCAN_BLOCK else NO_NODE


@inlined
def _pivot(graph: Graph, basis: Basis, scratch: Scratch, top: int) -> bool:
    """Replace the violated arc above `top` by the cheapest arc that can relieve it."""
    bound = basis.most[top] if basis.rising[top] > basis.most[top] else basis.least[top]
    outward = 1 if basis.rising[top] > bound else -1
    size = _list_subtree(basis, scratch, top)
    count = _list_candidates(graph, basis, scratch, size, outward)
    while count > 0:
        best = _cheapest(scratch.candidate_slack, count)
        end, slack = scratch.candidate_end[best], scratch.candidate_slack[best]
        arc, excess = graph.end_arc[end], basis.rising[top] - bound
        if basis.upper[arc] >= abs(excess):
            for index in range(size):
                basis.potential[scratch.subtree[index]] -= outward * slack
            _exchange(graph, basis, top, end, excess)
            return True
        # Too small to take all of it: use it up and go on to the next, within the same pivot.
        _flip(graph, basis, arc)
        count -= 1
        scratch.candidate_end[best] = scratch.candidate_end[count]
        scratch.candidate_slack[best] = scratch.candidate_slack[count]
    return False


@inlined
def _list_subtree(basis: Basis, scratch: Scratch, top: int) -> int:
    """List the nodes from `top` down, parents first, and return their number."""
    scratch.subtree[0] = top
    size, done = 1, 0
    while done < size:
        child = basis.first_child[scratch.subtree[done]]
        done += 1
        while child != NO_NODE:
            scratch.subtree[size] = child
            size += 1
            child = basis.next_sibling[child]
    return size


@inlined
def _list_candidates(graph: Graph, basis: Basis, scratch: Scratch, size: int, outward: int) -> int:
    """List the arcs that could carry more out of the subtree (into it, if `outward` is -1)."""
    for index in range(size):
        scratch.outside[scratch.subtree[index]] = 0
    count = np.uint32(0)
    for index in range(size):
        node = scratch.subtree[index]
        potential = basis.potential[node]
        for end in range(graph.first_end[node], graph.first_end[np.uint32(node + 1)]):
            arc, neighbour = graph.end_arc[end], graph.end_neighbour[end]
            direction, state = graph.end_direction[end], basis.state[arc]
            # Written first and kept only if it qualifies, because a branch here is hard to predict.
            scratch.candidate_end[count] = end
            reduced_cost = basis.cost[arc] + direction * (potential - basis.potential[neighbour])
            scratch.candidate_slack[count] = state * reduced_cost
            count = np.uint32(count + (state * direction * scratch.outside[neighbour] == outward))
    for index in range(size):
        scratch.outside[scratch.subtree[index]] = 1
    return int(count)


@inlined
def _cheapest(slacks: Ints, count: int) -> int:
    best, least = 0, slacks[0]
    for index in range(1, count):
        if slacks[index] < least:
            best, least = index, slacks[index]
    return best


@inlined
def _exchange(graph: Graph, basis: Basis, top: int, end: int, excess: int) -> None:
    """Send `excess` through the entering arc, and hang the subtree from it."""
    arc, parent, direction = graph.end_arc[end], graph.end_neighbour[end], graph.end_direction[end]
    node = graph.tail[arc] if direction > 0 else graph.head[arc]
    leaving = basis.parent_arc[top]
    overfull = (excess > 0) == (graph.tail[leaving] == top)
    rising = direction * flow(basis, arc) + excess
    _send(basis, basis.parent[top], parent, excess)
    basis.state[leaving], basis.state[arc] = FULL if overfull else EMPTY, IN_TREE
    while True:  # the path from the entering arc up to `top` turns round
        old_parent, old_arc, old_rising = basis.parent[node], basis.parent_arc[node], basis.rising[node]
        _unhang(basis, node)
        _hang(basis, node, parent, arc)
        _set_range(graph, basis, node, arc)
        basis.rising[node] = rising
        if node == top:
            return
        node, parent, arc, rising = old_parent, node, old_arc, excess - old_rising


@inlined
def _flip(graph: Graph, basis: Basis, arc: int) -> None:
    """Fill an empty arc, or empty a full one."""
    _send(basis, graph.tail[arc], graph.head[arc], basis.state[arc] * basis.upper[arc])
    basis.state[arc] = -basis.state[arc]


@inlined
def _send(basis: Basis, source: int, target: int, amount: int) -> None:
    """Balance the tree for an amount that passes from `source` to `target` outside it."""
    while source != ROOT:
        basis.rising[source] -= amount
        source = basis.parent[source]
    while target != ROOT:
        basis.rising[target] += amount
        target = basis.parent[target]


@inlined
def _set_range(graph: Graph, basis: Basis, node: int, arc: int) -> None:
    basis.most[node] = basis.upper[arc] if graph.tail[arc] == node else 0
    basis.least[node] = basis.most[node] - basis.upper[arc]


@inlined
def _hang(basis: Basis, node: int, parent: int, arc: int) -> None:
    sibling = basis.first_child[parent]
    basis.parent[node], basis.parent_arc[node], basis.below[arc] = parent, arc, node
    basis.next_sibling[node], basis.previous_sibling[node] = sibling, NO_NODE
    basis.previous_sibling[sibling] = node  # the root's entry is never read
    basis.first_child[parent] = node


@inlined
def _unhang(basis: Basis, node: int) -> None:
    before, after = basis.previous_sibling[node], basis.next_sibling[node]
    basis.previous_sibling[after] = before
    if before == NO_NODE:
        basis.first_child[basis.parent[node]] = after
    else:
        basis.next_sibling[before] = after
