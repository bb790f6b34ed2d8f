"""Which nodes are down, through an outage or because what they need is down or short.

A node that is down is shut off by zeroing the limits of its links. Every step starts from everything on and only
ever turns nodes off, so nodes that need each other stay up unless something else brings one of them down.
The dispatcher foresees what follows from damage. What follows from poor service it learns within the step.
"""

from typing import NamedTuple

import numpy as np

from withstand.arrays import Floats, Ints
from withstand.compiled import inlined, kernel
from withstand.dispatch.layout import Layout
from withstand.model.network import User

UP, DESTROYED, OUT, FIRST_NEED = range(4)
"""A node's status. One that has only lost all its capacity still passes flow on. From FIRST_NEED, the unmet need."""

SHORT = 1 - 1e-7


class Gates(NamedTuple):
    link_start: Ints
    link_column: Ints
    """Per gate, the table columns of its links."""
    receivers: Ints
    """[n, 2]: gates that are users, and the columns of what arrives at them."""
    need_gate: Ints
    need_count: Ints
    """How many members must be up."""
    need_level: Floats
    """The share of their demand that they must get."""
    member_start: Ints
    members: Ints
    """[n, 3]: the gate; and for users, the activity and the column of the demand."""
    watches_service: bool


def new_gates(layout: Layout, names: list[str]) -> Gates:
    network, gate = layout.network, {name: index for index, name in enumerate(names)}
    columns: list[list[int]] = [[] for _ in names]
    for name, link in network.links.items():
        for end in (link.source, link.target):
            if end in gate and name in layout.series_of:
                columns[gate[end]].append(layout.series_of[name])
    serving = {layout.activities[index].element: index for index in layout.users}
    ports = {name: layout.inlet[name, user.resource] for name, user in network.of_kind(User).items() if name in gate}
    needs = [(name, need) for name in names for need in network.nodes[name].needs]
    members = [(gate[m], serving.get(m, 0), layout.series_of.get(m, 0)) for _, need in needs for m in need.nodes]
    receivers = [
        (gate[name], layout.arrival_column[port]) for name, port in ports.items() if port in layout.arrival_column
    ]

    def indices(values: object) -> Ints:
        return np.ascontiguousarray(values, dtype=np.uint32)

    return Gates(
        indices(np.cumsum([0, *map(len, columns)])),
        indices([column for own in columns for column in own]),
        indices(np.reshape(receivers, (-1, 2))),
        indices([gate[name] for name, _ in needs]),
        indices([1 if need.any else len(need.all) for _, need in needs]),
        np.array([need.served or 0.0 for _, need in needs]),
        indices(np.cumsum([0, *(len(need.nodes) for _, need in needs)])),
        indices(np.reshape(members, (-1, 3))),
        any(need.served for _, need in needs),
    )


def reasons(layout: Layout) -> list[str]:
    """Each status in words."""
    needs = (str(need) for name in layout.gated for need in layout.network.nodes[name].needs)
    return ["", "destroyed", "damaged", *needs]


@inlined
def cascade(gates: Gates, status: Ints, limits: Floats, levels: Floats, by_service: bool) -> bool:
    """Turn off the nodes whose needs are unmet until none is left. Returns whether there were any."""
    changed, again = False, True
    while again:
        again = False
        for need, gate in enumerate(gates.need_gate):
            if status[gate] >= OUT:
                continue
            level, working = gates.need_level[need] * SHORT if by_service else 0.0, 0
            for index in range(gates.member_start[need], gates.member_start[need + 1]):
                served = level == 0 or levels[gates.members[index, 1]] >= level * limits[gates.members[index, 2]]
                working += status[gates.members[index, 0]] == UP and served
            if working < gates.need_count[need]:
                status[gate], changed, again = FIRST_NEED + need, True, True
    return changed


@inlined
def shut_links(gates: Gates, status: Ints, limits: Floats) -> None:
    for gate in range(len(status)):
        if status[gate] >= OUT:
            for index in range(gates.link_start[gate], gates.link_start[gate + 1]):
                limits[gates.link_column[index]] = 0.0


@kernel
def refuse_deliveries(gates: Gates, status: Ints, limits: Floats) -> None:
    """What is already on its way to a user that is down is spilled."""
    for index in range(len(gates.receivers)):
        if status[gates.receivers[index, 0]] >= OUT:
            limits[gates.receivers[index, 1]] = 0.0


@kernel
def shut_the_starved(gates: Gates, status: Ints, limits: Floats, levels: Floats) -> bool:
    """Turn off the nodes that this dispatch leaves in need. If there were any, the step must be solved again."""
    if not (gates.watches_service and cascade(gates, status, limits, levels, True)):
        return False
    shut_links(gates, status, limits)
    refuse_deliveries(gates, status, limits)
    return True
