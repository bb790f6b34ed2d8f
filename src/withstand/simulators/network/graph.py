"""A network as a directed graph of its nodes, for all questions about what can reach what."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from withstand.core.quantities import peak, typical
from withstand.simulators.network.schema import Buffer, Converter, Network, User

if TYPE_CHECKING:
    import networkx as nx  # most models never need it, and it takes long to import


def arcs(network: Network) -> Iterator[tuple[str, str, str]]:
    """Each link's name, start and end, for each way in which it carries."""
    return ((name, *ends) for name, link in network.links.items() for ends in link.directions)


def graph_of(network: Network, through_needs: bool = False) -> "nx.DiGraph":
    """With `through_needs`, a node also counts as feeding those that need it."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(network.nodes)
    graph.add_edges_from(ends for _, *ends in arcs(network))
    for name, node in network.nodes.items() if through_needs else ():
        graph.add_edges_from((member, name) for need in node.needs for member in need.nodes)
    return graph


def downstream(graph: "nx.DiGraph", sources: Iterable[str]) -> set[str]:
    """These nodes and all that they feed."""
    import networkx as nx

    return {name for layer in nx.bfs_layers(graph, list(sources)) for name in layer}


def buffers_upstream(network: Network) -> dict[str, int]:
    """For each buffer, how many others lie in a row before it.

    Fuel counts only if its generators cannot carry the peak alone, so that they have to keep the battery charged.
    """
    import networkx as nx

    buffers, graph = network.of_kind(Buffer), graph_of(network)
    graph.remove_nodes_from([name for name in network.of_kind(Converter) if _carries_the_peak(network, graph, name)])
    areas = nx.condensation(graph)
    area_of = areas.graph["mapping"]
    stocked, before = {area_of[name] for name in buffers}, dict[int, int]()
    for area in nx.topological_sort(areas):
        before[area] = max((before[each] + (each in stocked) for each in areas.predecessors(area)), default=0)
    return {name: before[area_of[name]] for name in buffers}


def _carries_the_peak(network: Network, graph: "nx.DiGraph", name: str) -> bool:
    """Whether a converter, with the others that feed its users, can give all that those ask for."""
    converters, users = network.of_kind(Converter), network.of_kind(User)
    served = downstream(graph, [name]) & users.keys()
    for resource in converters[name].outputs:
        own = sorted(user for user in served if users[user].resource == resource)
        feeding = sorted(downstream(graph.reverse(copy=False), own) & converters.keys())
        most = sum(
            (math.inf if each.capacity is None else float(peak(each.capacity))) * typical(each.outputs[resource])
            for each in map(converters.__getitem__, feeding)
            if resource in each.outputs
        )
        if most < sum(float(peak(users[user].demand)) for user in own):
            return False
    return True


def least_efficiency(network: Network, source: str) -> float:
    """The share of what a node sends that arrives, at the node with the most losses on its best route."""
    if all(link.efficiency == 1 for link in network.links.values()):
        return 1.0
    import networkx as nx

    graph = nx.MultiDiGraph()
    graph.add_node(source)
    for name, start, end in arcs(network):
        graph.add_edge(start, end, weight=-math.log(max(typical(network.links[name].efficiency), 1e-9)))
    return math.exp(-max(nx.single_source_dijkstra_path_length(graph, source).values()))


def feeding_the_same(network: Network, groups: Iterable[Iterable[str]]) -> list[list[str]]:
    """Split each group of nodes into the sets that feed some node in common. Those that stand alone are left out."""
    import networkx as nx

    graph, found = graph_of(network), []
    for members in map(set, groups):
        parts = nx.weakly_connected_components(graph.subgraph(downstream(graph, members)))
        found += [sorted(own) for part in parts if len(own := part & members) > 1]
    return sorted(found)
