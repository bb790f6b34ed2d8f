"""A graph and a spanning tree of it, rooted at node 0, in which a subtree can be moved cheaply."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Ints
from withstand.core.compiled import inlined

ROOT = 0
NO_NODE = ROOT  # ends lists of children, in which the root never appears

# Indices are unsigned throughout, which spares Numba its check for negative ones.
Index = np.uint32


class Graph(NamedTuple):
    tail: Ints
    head: Ints
    first_end: Ints
    """Node v's arc ends are first_end[v] up to first_end[v + 1]."""
    end_arc: Ints
    end_neighbour: Ints
    end_direction: Ints
    """1 where the arc leaves the node, -1 where it enters."""


class Tree(NamedTuple):
    parent: Ints
    parent_arc: Ints
    first_child: Ints
    next_sibling: Ints
    previous_sibling: Ints
    below: Ints
    """Per arc of the tree: its end that is further from the root."""


def new_graph(tail: Ints, head: Ints, nodes: int) -> Graph:
    ends, neighbours = np.concatenate([tail, head]), np.concatenate([head, tail])
    order = np.argsort(ends, kind="stable")
    return Graph(
        tail.astype(Index),
        head.astype(Index),
        np.searchsorted(ends[order], np.arange(nodes + 1)).astype(Index),
        (order % len(tail)).astype(Index),
        neighbours[order].astype(Index),
        np.where(order < len(tail), 1, -1).astype(np.int8),
    )


def breadth_first_tree(graph: Graph) -> Tree:
    nodes = len(graph.first_end) - 1
    tree = Tree._make([*np.zeros((5, nodes), Index), np.zeros(len(graph.tail), Index)])
    first_end, neighbours = graph.first_end.tolist(), graph.end_neighbour.tolist()
    queue, reached = [ROOT], {ROOT}
    for node in queue:
        for end in range(first_end[node], first_end[node + 1]):
            if (child := neighbours[end]) not in reached:
                reached.add(child)
                queue.append(child)
                hang.py_func(tree, child, node, graph.end_arc[end])  # type: ignore[attr-defined]
    return tree


@inlined
def copy_tree(source: Tree, target: Tree) -> None:
    copy(source.parent, target.parent)
    copy(source.parent_arc, target.parent_arc)
    copy(source.first_child, target.first_child)
    copy(source.next_sibling, target.next_sibling)
    copy(source.previous_sibling, target.previous_sibling)
    copy(source.below, target.below)


@inlined
def copy(source: Ints, target: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def list_subtree(tree: Tree, top: int | Index, nodes: Ints) -> int:
    """Put the nodes from `top` down into `nodes`, parents first, and return their number."""
    nodes[0] = top
    size, done = Index(1), Index(0)
    while done < size:
        child = tree.first_child[nodes[done]]
        done = Index(done + 1)
        while child != NO_NODE:
            nodes[size] = child
            size = Index(size + 1)
            child = tree.next_sibling[child]
    return int(size)


@inlined
def hang(tree: Tree, node: int, parent: int, arc: int) -> None:
    sibling = tree.first_child[parent]
    tree.parent[node], tree.parent_arc[node], tree.below[arc] = parent, arc, node
    tree.next_sibling[node], tree.previous_sibling[node] = sibling, NO_NODE
    tree.previous_sibling[sibling] = node  # the root's entry is never read
    tree.first_child[parent] = node


@inlined
def unhang(tree: Tree, node: int) -> None:
    before, after = tree.previous_sibling[node], tree.next_sibling[node]
    tree.previous_sibling[after] = before
    if before == NO_NODE:
        tree.first_child[tree.parent[node]] = after
    else:
        tree.next_sibling[before] = after
