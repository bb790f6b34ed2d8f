"""How much service depends on each user that other nodes need."""

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.quantities import peak, typical
from withstand.simulators.network.graph import downstream, graph_of
from withstand.simulators.network.layout import Layout


def reserve_ranks(layout: Layout) -> Ints:
    """Rank the reserves from 0, by the total priority downstream of the nodes that need them, per unit of demand.

    This takes no account of damage or spare routes, so it only settles who is tried first.
    """
    if not layout.reserves:
        return np.zeros(0, np.int64)
    network, graph = layout.network, graph_of(layout.network, through_needs=True)
    priority = dict(zip(layout.user_names, _typical_priorities(layout).tolist(), strict=True))
    needing: dict[str, list[str]] = {}
    for name, node in network.nodes.items():
        for member in (member for need in node.needs for member in need.nodes):
            needing.setdefault(member, []).append(name)

    def value(name: str) -> float:
        stakes = np.sort([priority.get(each, 0.0) for each in downstream(graph, needing[name])])
        return float(stakes.sum()) / (layout.size_of_series(name) or 1.0)

    values = [value(layout.activities[reserve].element) for reserve in layout.reserves]
    return np.argsort(np.argsort(values, kind="stable"))


def _typical_priorities(layout: Layout) -> Floats:
    users = layout.user_nodes
    weights = unstated = np.array([typical(user.weight) for user in users])
    if layout.network.performance == "delivered":
        amounts = weights * [peak(user.demand) for user in users]
        unstated = amounts * weights.sum() / (amounts.sum() or 1.0)
    return np.array(
        [own if u.priority is None else typical(u.priority) for u, own in zip(users, unstated, strict=True)]
    )
