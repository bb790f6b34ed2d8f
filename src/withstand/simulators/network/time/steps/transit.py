"""How long the slowest delivery in a network takes."""

from collections.abc import Iterator

from withstand.core.quantities import peak
from withstand.simulators.network.graph import arcs
from withstand.simulators.network.schema import Buffer, Network, Supplier, User

SEARCH_BUDGET = 100_000

Onward = dict[str, list[tuple[str, int]]]


def longest_transit(network: Network) -> int:
    """The delay of the slowest loop-free route from a supplier or buffer to a user or buffer, through needs too.

    Slow routes count, because damage may leave no other. Routes that can never carry anything do not. If a meshed
    network has too many routes to try, twice the slowest of the shortest routes is used instead.
    """
    if not any(link.delay for link in network.links.values()):
        return 0
    onward: Onward = {name: [] for name in network.nodes}
    for name, source, target in arcs(network):
        if not _is_idle(network, name):
            onward[source].append((target, network.links[name].delay))
    for name, site in network.nodes.items():  # what a motor is sent now reaches the pump's users later still
        for needed in sorted({member for need in site.needs if need.level for member in need.nodes}):
            onward[needed].append((name, 0))
    sources = [name for name in (*network.of_kind(Supplier), *network.of_kind(Buffer)) if not _is_idle(network, name)]
    ends = {name for name in (*network.of_kind(User), *network.of_kind(Buffer)) if not _is_idle(network, name)}
    longest = 0
    for tried, (node, delay) in enumerate(_route_ends(onward, sources)):
        if tried > SEARCH_BUDGET:
            return _in_large_network(onward, sources, ends)
        longest = max(longest, delay * (node in ends))
    return longest


def _is_idle(network: Network, name: str) -> bool:
    node = network.nodes.get(name)
    amount = node.demand if isinstance(node, User) else network.capacity_of(name)
    return amount is not None and not network.extra_capacity.get(name) and not peak(amount)


def _route_ends(onward: Onward, sources: list[str]) -> Iterator[tuple[str, int]]:
    """The last node and the delay of every loop-free route."""
    for source in sources:
        route = {source: (0, iter(onward[source]))}
        while route:
            so_far, choices = next(reversed(route.values()))
            node, delay = next(choices, (None, 0))
            if node is None:
                route.popitem()
            elif node not in route:
                route[node] = (so_far + delay, iter(onward[node]))
                yield node, so_far + delay


def _in_large_network(onward: Onward, sources: list[str], ends: set[str]) -> int:
    import networkx as nx

    graph = nx.MultiDiGraph()
    graph.add_nodes_from(onward)
    graph.add_weighted_edges_from((node, *hop) for node, hops in onward.items() for hop in hops)
    if nx.is_directed_acyclic_graph(graph):
        return int(nx.dag_longest_path_length(graph))
    quickest = (nx.single_source_dijkstra_path_length(graph, source) for source in sources)
    slowest = max(delay * (node in ends) for delays in quickest for node, delay in delays.items())
    every_delay = sum(max((delay for _, delay in hops), default=0) for hops in onward.values())
    return min(2 * slowest, every_delay)
