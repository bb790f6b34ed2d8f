"""Dual network simplex for a minimum-cost circulation whose bounds keep changing.

    minimise  sum of cost[a] * flow[a]   with  0 <= flow[a] <= upper[a]  and every node in balance

A basis is a spanning tree; each other arc is empty or full, whichever its reduced cost asks for. Changing
a bound keeps that so, and a few pivots then bring the tree's arcs back within their bounds. Costs and
amounts are integers: there are no tolerances, and nothing drifts from step to step.

Under repair, most bounds change by the same amount at every step. So each amount has a trend, `advance`
moves them all along in one sweep, and only a bound that departs from its trend is passed through the tree.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Ints
from withstand.core.compiled import inlined
from withstand.simulators.network.solvers.flow import tree as trees
from withstand.simulators.network.solvers.flow.tree import NO_NODE, ROOT, Graph, Index, Tree

EMPTY, IN_TREE, FULL = 1, 0, -1
SCAN_BLOCK = 256


class Basis(NamedTuple):
    tree: Tree
    cost: Ints
    state: Ints
    potential: Ints


class Amounts(NamedTuple):
    upper: Ints
    """Per arc."""
    carried: Ints
    """Per node: the flow on the arc to its parent, in that arc's direction."""
    spare: Ints
    """Per node: that arc's bound less its flow."""


class Flows(NamedTuple):
    """The amounts that go with a basis, and work space for its pivots."""

    now: Amounts
    trend: Amounts
    upward: Ints
    """Per node: 1 if its arc points to its parent, else -1."""
    subtree: Ints
    outside: Ints
    """1 for every node but those of the subtree at hand."""
    candidate_end: Ints
    candidate_slack: Ints


def new_basis(graph: Graph, cost: Ints) -> Basis:
    """Any basis; `reprice` makes it fit to start from."""
    tree = trees.breadth_first_tree(graph)
    state = np.full(len(cost), EMPTY, np.int8)
    state[tree.parent_arc[1:]] = IN_TREE
    return Basis(tree, cost.copy(), state, np.zeros(len(tree.parent), np.int64))


def blank_like(basis: Basis) -> Basis:
    return Basis(Tree(*map(np.zeros_like, basis.tree)), *map(np.zeros_like, basis[1:]))


def new_flows(graph: Graph) -> Flows:
    arcs, nodes = len(graph.tail), len(graph.first_end) - 1
    now, trend = (Amounts(np.zeros(arcs, np.int64), *np.zeros((2, nodes), np.int64)) for _ in range(2))
    return Flows(
        now=now,
        trend=trend,
        upward=np.zeros(nodes, np.int64),
        subtree=np.zeros(nodes, Index),
        outside=np.ones(nodes, np.int8),
        candidate_end=np.zeros(arcs + 1, Index),
        candidate_slack=np.zeros(arcs + 1, np.int64),
    )


@inlined
def restart(graph: Graph, source: Basis, basis: Basis, flows: Flows) -> None:
    """Take over another basis, with all bounds and flows zero."""
    trees.copy_tree(source.tree, basis.tree)
    trees.copy(source.cost, basis.cost)
    trees.copy(source.state, basis.state)
    trees.copy(source.potential, basis.potential)
    for arc in range(len(graph.tail)):
        flows.now.upper[arc] = flows.trend.upper[arc] = 0
    for node in range(len(flows.upward)):
        flows.now.carried[node] = flows.now.spare[node] = flows.trend.carried[node] = flows.trend.spare[node] = 0
        flows.upward[node] = 1 if graph.tail[basis.tree.parent_arc[node]] == node else -1


@inlined
def flow(basis: Basis, flows: Flows, arc: int) -> int:
    if basis.state[arc] == IN_TREE:
        return flows.now.carried[basis.tree.below[arc]]
    return flows.now.upper[arc] if basis.state[arc] == FULL else 0


@inlined
def advance(flows: Flows, arcs: int) -> None:
    """Move on a step, as if the bounds went on as before. Only the first `arcs` arcs have trends."""
    for arc in range(arcs):
        flows.now.upper[arc] += flows.trend.upper[arc]
    for node in range(len(flows.upward)):
        flows.now.carried[node] += flows.trend.carried[node]
    for node in range(len(flows.upward)):
        flows.now.spare[node] += flows.trend.spare[node]


@inlined
def set_upper(graph: Graph, basis: Basis, flows: Flows, arc: int, upper: int, lasting: bool) -> None:
    """Change a bound, and if `lasting`, expect it to change as much again. `optimise` must follow."""
    change = upper - flows.now.upper[arc]
    if change == 0:
        return
    bend = change if lasting else 0
    flows.now.upper[arc] = upper
    flows.trend.upper[arc] += bend
    if basis.state[arc] == FULL:
        _send(basis.tree, flows, graph.tail[arc], graph.head[arc], change, bend)
    elif basis.state[arc] == IN_TREE:
        flows.now.spare[basis.tree.below[arc]] += change
        flows.trend.spare[basis.tree.below[arc]] += bend


@inlined
def reprice(graph: Graph, basis: Basis, flows: Flows) -> None:
    """After costs have changed: renew the potentials, and fill or empty arcs. `optimise` must follow."""
    tree = basis.tree
    for index in range(1, trees.list_subtree(tree, ROOT, flows.subtree)):
        node = flows.subtree[index]
        drop = flows.upward[node] * basis.cost[tree.parent_arc[node]]
        basis.potential[node] = basis.potential[tree.parent[node]] - drop
    for arc in range(len(graph.tail)):
        reduced_cost = basis.cost[arc] + basis.potential[graph.tail[arc]] - basis.potential[graph.head[arc]]
        if basis.state[arc] * reduced_cost < 0:
            _flip(graph, basis, flows, arc)


@inlined
def optimise(graph: Graph, basis: Basis, flows: Flows) -> bool:
    """Pivot until every bound holds. Returns False on failure, which should not happen since zero flow is feasible."""
    nodes = len(flows.upward)
    start = clean = pivots = 0
    while clean < nodes:
        stop = min(start + SCAN_BLOCK, nodes)
        node = _most_violated(flows.now.carried[start:stop], flows.now.spare[start:stop])
        if node < 0:
            clean += stop - start
            start = stop if stop < nodes else 0
            continue
        clean, pivots = 0, pivots + 1
        if pivots > 1000 + 200 * len(graph.tail) or not _pivot(graph, basis, flows, Index(start + node)):
            return False
    return True


@inlined
def _most_violated(carried: Ints, spare: Ints) -> int:
    """Its position, or -1. With the position packed into the low bits, the search vectorises."""
    worst = 0
    for offset in range(len(carried)):
        worst = min(worst, (min(carried[offset], spare[offset]) & -SCAN_BLOCK) | offset)
    return worst & (SCAN_BLOCK - 1) if worst < 0 else -1


@inlined
def _pivot(graph: Graph, basis: Basis, flows: Flows, top: Index) -> bool:
    """Replace the violated arc above `top` by the cheapest arc that can relieve it."""
    leaving, overfull = basis.tree.parent_arc[top], flows.now.spare[top] < 0
    outward = flows.upward[top] if overfull else -flows.upward[top]
    missing = flows.now.spare if overfull else flows.now.carried
    size = trees.list_subtree(basis.tree, top, flows.subtree)
    for count in range(_list_candidates(graph, basis, flows, size, outward), 0, -1):
        end, slack = _take_cheapest(flows, count)
        arc = graph.end_arc[end]
        if flows.now.upper[arc] < -missing[top]:
            _flip(graph, basis, flows, arc)  # too small to take it all: use it up, and try the next
            continue
        for index in range(size):
            basis.potential[flows.subtree[index]] -= outward * slack
        trend = flows.trend.spare[top] if overfull else flows.trend.carried[top]
        _exchange(graph, basis, flows, top, end, -outward * missing[top], -outward * trend)
        basis.state[leaving], basis.state[arc] = FULL if overfull else EMPTY, IN_TREE
        return True
    return False


@inlined
def _list_candidates(graph: Graph, basis: Basis, flows: Flows, size: int, outward: int) -> int:
    """List the arcs that could carry more out of the subtree (into it, if `outward` is -1)."""
    for index in range(size):
        flows.outside[flows.subtree[index]] = 0
    count = Index(0)
    for index in range(size):
        node = flows.subtree[index]
        for end in range(graph.first_end[node], graph.first_end[Index(node + 1)]):
            # Written first and kept only if it qualifies, because a branch here is hard to predict.
            flows.candidate_end[count] = end
            pull = basis.state[graph.end_arc[end]] * graph.end_direction[end]
            count = Index(count + (pull * flows.outside[graph.end_neighbour[end]] == outward))
    for index in range(size):
        flows.outside[flows.subtree[index]] = 1
    for index in range(count):
        arc = graph.end_arc[flows.candidate_end[index]]
        reduced_cost = basis.cost[arc] + basis.potential[graph.tail[arc]] - basis.potential[graph.head[arc]]
        flows.candidate_slack[index] = abs(reduced_cost)
    return int(count)


@inlined
def _take_cheapest(flows: Flows, count: int) -> tuple[Index, int]:
    best, least = Index(0), flows.candidate_slack[0]
    for index in range(count):
        slack = flows.candidate_slack[index]
        best, least = (Index(index) if slack < least else best), min(least, slack)
    end, last = flows.candidate_end[best], Index(count - 1)
    flows.candidate_end[best], flows.candidate_slack[best] = (
        flows.candidate_end[last],
        flows.candidate_slack[last],
    )
    return end, least


@inlined
def _exchange(graph: Graph, basis: Basis, flows: Flows, top: Index, end: Index, excess: int, trend: int) -> None:
    """Send `excess` out of the subtree through the entering arc, and hang the subtree from that arc."""
    tree = basis.tree
    arc, parent, upward = graph.end_arc[end], graph.end_neighbour[end], np.int64(graph.end_direction[end])
    node = graph.tail[arc] if upward > 0 else graph.head[arc]
    full = basis.state[arc] == FULL
    carried, change = full * flows.now.upper[arc], full * flows.trend.upper[arc]
    _send(tree, flows, tree.parent[top], parent, excess, trend)
    while parent != top:  # the path from the entering arc up to `top` turns round
        onward = tree.parent[node], node, tree.parent_arc[node], -flows.upward[node]
        onward_flow = flows.now.carried[node], flows.trend.carried[node]
        trees.unhang(tree, node)
        trees.hang(tree, node, parent, arc)
        flows.upward[node] = upward
        _set_flow(flows.now, node, arc, carried + upward * excess)
        _set_flow(flows.trend, node, arc, change + upward * trend)
        node, parent, arc, upward = onward
        carried, change = onward_flow


@inlined
def _set_flow(amounts: Amounts, node: Index, arc: Index, carried: int) -> None:
    amounts.carried[node], amounts.spare[node] = carried, amounts.upper[arc] - carried


@inlined
def _flip(graph: Graph, basis: Basis, flows: Flows, arc: int) -> None:
    """Fill an empty arc, or empty a full one."""
    sign, basis.state[arc] = basis.state[arc], -basis.state[arc]
    _send(
        basis.tree,
        flows,
        graph.tail[arc],
        graph.head[arc],
        sign * flows.now.upper[arc],
        sign * flows.trend.upper[arc],
    )


@inlined
def _send(tree: Tree, flows: Flows, source: Index, target: Index, amount: int, trend: int) -> None:
    """Balance the tree for an amount that passes from `source` to `target` outside it."""
    _raise(tree, flows, source, -amount, -trend)
    _raise(tree, flows, target, amount, trend)


@inlined
def _raise(tree: Tree, flows: Flows, node: Index, amount: int, trend: int) -> None:
    """Carry an amount from a node up to the root."""
    while node != NO_NODE:
        parent, upward = tree.parent[node], flows.upward[node]
        flows.now.carried[node] += upward * amount
        flows.now.spare[node] -= upward * amount
        flows.trend.carried[node] += upward * trend
        flows.trend.spare[node] -= upward * trend
        node = parent
