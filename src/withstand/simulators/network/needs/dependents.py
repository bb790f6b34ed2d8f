"""How much service depends on each user that other nodes need."""

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.quantities import peak, typical
from withstand.simulators.network.layout import Layout


def reserve_ranks(layout: Layout) -> Ints:
    """Rank the reserves from 0, by the total priority downstream of the nodes that need them, per unit of demand.

    This takes no account of damage or spare routes, so it only settles who is tried first.
    """
    if not layout.reserves:
        return np.zeros(0, np.int64)
    from scipy.sparse import csgraph, csr_array

    nodes, links = layout.network.nodes, layout.network.links.values()
    number = {name: index for index, name in enumerate(nodes)}
    edges = [(number[link.source], number[link.target]) for link in links]
    edges += [(number[link.target], number[link.source]) for link in links if link.two_way]
    for name, node in nodes.items():
        for member in (member for need in node.needs for member in need.nodes):
            # A second copy of each node leads only to those that need it, and not along its own links.
            edges += [(number[member], number[name]), (len(nodes) + number[member], number[name])]
    graph = csr_array((np.ones(len(edges)), tuple(np.transpose(edges))), shape=(2 * len(nodes),) * 2)
    priority = np.zeros(2 * len(nodes))
    priority[[number[name] for name in layout.user_names]] = _typical_priorities(layout)

    def value(name: str) -> float:
        downstream = csgraph.breadth_first_order(graph, len(nodes) + number[name], return_predecessors=False)
        return float(np.sort(priority[downstream]).sum()) / (layout.size_of_series(name) or 1.0)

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
