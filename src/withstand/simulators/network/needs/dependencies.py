"""Which nodes are down, through an outage or because what they need is down or short.

A node that is down is shut off by zeroing the limits of its links. A cascade starts from everything on and only
ever turns nodes off, so nodes that need each other stay up unless something else brings one of them down.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined
from withstand.core.references import by_reference
from withstand.simulators.network.layout import Layout, Role
from withstand.simulators.network.schema import Need

UP, DESTROYED, OUT, FIRST_NEED = range(4)
"""A node's status. A DESTROYED node has no capacity but keeps its links. FIRST_NEED + i means need i is unmet."""

SHORT = 1 - 1e-7


@by_reference
class Dependencies(NamedTuple):
    link_start: Ints
    link_column: Ints
    """Per node, the table columns of its links."""
    need_node: Ints
    need_count: Ints
    """How many members must be up."""
    need_level: Floats
    """The share of their demand that they must get. Any other node counts as fully served if it has a route."""
    need_capacity: Floats
    """The share of their capacity that they must have."""
    member_start: Ints
    member_node: Ints
    fully_served: Floats
    """1 for each node."""


class Condition(NamedTuple):
    """[step, node]."""

    status: Ints
    capacity: Floats
    """The share of its capacity that damage leaves."""


def listed_needs(layout: Layout) -> list[tuple[str, Need]]:
    """Every need and the node that has it, as `Dependencies` numbers them."""
    return [(name, need) for name in layout.dependency_nodes for need in layout.network.nodes[name].needs]


def indices(values: object) -> Ints:
    return np.ascontiguousarray(values, dtype=np.uint32)


def new_dependencies(layout: Layout) -> Dependencies:
    node, needs = {name: index for index, name in enumerate(layout.dependency_nodes)}, listed_needs(layout)
    columns: list[list[int]] = [[] for _ in node]
    for name, link in layout.network.links.items():
        for end in (link.source, link.target):
            if end in node and name in layout.series_of:
                columns[node[end]].append(layout.series_of[name])
    for entrance in (layout.activities[index] for index in layout.having(Role.ADMIT)):
        columns[node[entrance.element]].append(layout.limit_column(entrance))
    return Dependencies(
        link_start=indices(np.cumsum([0, *map(len, columns)])),
        link_column=indices([column for own in columns for column in own]),
        need_node=indices([node[name] for name, _ in needs]),
        need_count=indices([1 if need.any else len(need.all) for _, need in needs]),
        need_level=np.array([need.level or 0.0 for _, need in needs]),
        need_capacity=np.array([need.capacity or 0.0 for _, need in needs]),
        member_start=indices(np.cumsum([0, *(len(need.nodes) for _, need in needs)])),
        member_node=indices([node[member] for _, need in needs for member in sorted(need.nodes)]),
        fully_served=np.ones(len(node)),
    )


def reasons(layout: Layout) -> list[str]:
    """Each status in words."""
    return ["", "destroyed", "damaged", *(str(need) for _, need in listed_needs(layout))]


@inlined
def is_short(dependencies: Dependencies, need: int, member: int, served: Floats) -> bool:
    return served[dependencies.member_node[member]] < dependencies.need_level[need] * SHORT


@inlined
def is_met(dependencies: Dependencies, need: int, status: Ints, capacity: Floats, served: Floats) -> bool:
    """`served` has, per node, the share of its demand that it gets."""
    working = 0
    for member in range(dependencies.member_start[need], dependencies.member_start[need + 1]):
        node = dependencies.member_node[member]
        able = status[node] == UP and capacity[node] >= dependencies.need_capacity[need] * SHORT
        working += able and not is_short(dependencies, need, member, served)
    return working >= dependencies.need_count[need]


@inlined
def cascade(dependencies: Dependencies, status: Ints, capacity: Floats, served: Floats) -> bool:
    """Turn off the nodes whose needs are unmet until none is left. Returns whether there were any."""
    changed, again = False, True
    while again:
        again = False
        for need, node in enumerate(dependencies.need_node):
            if status[node] < OUT and not is_met(dependencies, need, status, capacity, served):
                status[node], changed, again = FIRST_NEED + need, True, True
    return changed


@inlined
def shut_links(dependencies: Dependencies, status: Ints, limits: Floats) -> None:
    for node in range(len(status)):
        if status[node] >= OUT:
            for index in range(dependencies.link_start[node], dependencies.link_start[node + 1]):
                limits[dependencies.link_column[index]] = 0.0
