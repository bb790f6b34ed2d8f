"""The jobs of a tree in the order that loses least with one crew (Horn 1972).

The group that restores most for its work joins the group above it, or the final list if there is none.
"""

import numpy as np

from withstand.core.arrays import Ints
from withstand.core.compiled import inlined, separate
from withstand.core.heap import pop, push
from withstand.damage.repairs.graph import NONE
from withstand.damage.repairs.routes import ROOT, Tree, move, shrink

OPEN, JOINED, LISTED, TAKEN = range(4)
"""The states of a node. Only the first of a group is ever `LISTED` or `TAKEN`."""


@separate
def list_groups(tree: Tree, listed: Ints) -> int:
    """Write the first node of each group that restores anything, the best first, and return their number."""
    nodes, count = tree.nodes, 0
    for index in range(tree.size[0]):
        node = nodes[index]
        node.group, node.last, node.next, node.longest = index, index, NONE, node.work
        node.state, node.pays = OPEN if index != ROOT else TAKEN, node.gain > 0
        if index != ROOT and node.gain > 0:
            push(tree.heap, -benefit(node), index)
    while tree.heap.size[0]:
        key, index = pop(tree.heap)
        node = nodes[index]
        if node.state != OPEN or key != -benefit(node):
            continue
        first = group_of(tree, node.parent)
        above = nodes[first]
        if above.state != OPEN:
            node.state, listed[count], count = LISTED, index, count + 1
        elif above.amount + node.amount > above.room * (1 + 1e-9) and node.room < np.inf and node.amount > 0:
            shrink(node, max(0.0, above.room - above.amount) / node.amount)
            if node.gain > 0:
                push(tree.heap, -benefit(node), index)
        else:
            amount = above.amount
            move(node, above, 1.0)
            above.amount = above.amount if node.room < np.inf else amount
            above.work, above.longest = above.work + node.work, max(above.longest, node.longest)
            nodes[above.last].next, above.last, node.state, node.group = index, node.last, JOINED, first
            push(tree.heap, -benefit(above), first)
    return count


@inlined
def benefit(group: np.record) -> float:
    return float(group.gain / group.work) if group.work > 0 else np.inf


@inlined
def group_of(tree: Tree, index: int) -> int:
    nodes = tree.nodes
    while nodes[index].group != index:
        nodes[index].group = nodes[nodes[index].group].group
        index = nodes[index].group
    return index
