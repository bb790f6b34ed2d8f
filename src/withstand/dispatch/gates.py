"""Which nodes are down, through an outage or because what they need is down or short.

A node that is down is shut off by zeroing the limits of its links. A cascade starts from everything on and only
ever turns nodes off, so nodes that need each other stay up unless something else brings one of them down.
"""

from typing import NamedTuple

import numpy as np

from withstand.arrays import Floats, Ints
from withstand.compiled import inlined
from withstand.dispatch.layout import Layout, Role
from withstand.model.network import Need

UP, DESTROYED, OUT, FIRST_NEED = range(4)
"""A node's status. One that has only lost all its capacity still passes flow on. From FIRST_NEED, the unmet need."""

SHORT = 1 - 1e-7


class Gates(NamedTuple):
    link_start: Ints
    link_column: Ints
    """Per gate, the table columns of its links."""
    need_gate: Ints
    need_count: Ints
    """How many members must be up."""
    need_level: Floats
    """The share of their demand that they must get."""
    need_capacity: Floats
    """The share of their capacity that they must have."""
    member_start: Ints
    member_gate: Ints
    fully_served: Floats
    """1 for each gate."""


class Condition(NamedTuple):
    """[step, gate]."""

    status: Ints
    capacity: Floats
    """The share of its capacity that damage leaves."""


def listed_needs(layout: Layout) -> list[tuple[str, Need]]:
    """Every need and the node that has it, as `Gates` numbers them."""
    return [(name, need) for name in layout.gated for need in layout.network.nodes[name].needs]


def indices(values: object) -> Ints:
    return np.ascontiguousarray(values, dtype=np.uint32)


def new_gates(layout: Layout) -> Gates:
    gate, needs = {name: index for index, name in enumerate(layout.gated)}, listed_needs(layout)
    columns: list[list[int]] = [[] for _ in gate]
    for name, link in layout.network.links.items():
        for end in (link.source, link.target):
            if end in gate and name in layout.series_of:
                columns[gate[end]].append(layout.series_of[name])
    for entrance in (layout.activities[index] for index in layout.having(Role.ADMIT)):
        columns[gate[entrance.element]].append(layout.limit_column(entrance))
    return Gates(
        link_start=indices(np.cumsum([0, *map(len, columns)])),
        link_column=indices([column for own in columns for column in own]),
        need_gate=indices([gate[name] for name, _ in needs]),
        need_count=indices([1 if need.any else len(need.all) for _, need in needs]),
        need_level=np.array([need.served or 0.0 for _, need in needs]),
        need_capacity=np.array([need.capacity or 0.0 for _, need in needs]),
        member_start=indices(np.cumsum([0, *(len(need.nodes) for _, need in needs)])),
        member_gate=indices([gate[member] for _, need in needs for member in sorted(need.nodes)]),
        fully_served=np.ones(len(gate)),
    )


def reasons(layout: Layout) -> list[str]:
    """Each status in words."""
    return ["", "destroyed", "damaged", *(str(need) for _, need in listed_needs(layout))]


@inlined
def is_short(gates: Gates, need: int, member: int, served: Floats) -> bool:
    return served[gates.member_gate[member]] < gates.need_level[need] * SHORT


@inlined
def is_met(gates: Gates, need: int, status: Ints, capacity: Floats, served: Floats) -> bool:
    """`served` has, per gate, the share of its demand that it gets."""
    working = 0
    for member in range(gates.member_start[need], gates.member_start[need + 1]):
        gate = gates.member_gate[member]
        able = status[gate] == UP and capacity[gate] >= gates.need_capacity[need] * SHORT
        working += able and not is_short(gates, need, member, served)
    return working >= gates.need_count[need]


@inlined
def cascade(gates: Gates, status: Ints, capacity: Floats, served: Floats) -> bool:
    """Turn off the nodes whose needs are unmet until none is left. Returns whether there were any."""
    changed, again = False, True
    while again:
        again = False
        for need, gate in enumerate(gates.need_gate):
            if status[gate] < OUT and not is_met(gates, need, status, capacity, served):
                status[gate], changed, again = FIRST_NEED + need, True, True
    return changed


@inlined
def shut_links(gates: Gates, status: Ints, limits: Floats) -> None:
    for gate in range(len(status)):
        if status[gate] >= OUT:
            for index in range(gates.link_start[gate], gates.link_start[gate + 1]):
                limits[gates.link_column[index]] = 0.0
