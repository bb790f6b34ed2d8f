"""Whose crews repair each element of a network."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from withstand.core.factors import Draws
from withstand.core.names import name_order
from withstand.damage.elements import Element
from withstand.damage.repairs.crews import Crews, assign_crews
from withstand.damage.repairs.process import Repairs
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.repair_graph import RepairGraph
from withstand.simulators.network.schema import Buffer, Network


def network_repairs(layout: Layout, elements: Sequence[Element], means: Draws, unlisted: Collection[str]) -> Repairs:
    buffers = layout.network.of_kind(Buffer)
    by_stairs = np.array([not (each.all_or_nothing or each.leaks or each.name in buffers) for each in elements], bool)
    graph = partial(RepairGraph, layout, means, np.array([each.size for each in elements], float))
    return Repairs(_crews(layout.network, unlisted), [each.name for each in elements], by_stairs, graph)


def _crews(network: Network, unlisted: Collection[str]) -> Crews:
    """Assign crews. `unlisted` are failures that the file does not state; crews take those last, by name."""
    disruption, names = network.disruption, list(network.disruption.failures)
    tags = network_tags(network) - network.resources.keys()
    crews = assign_crews(disruption, network.time_unit, names, [crew_words(network, name) for name in names], tags)
    last = set(unlisted).difference(disruption.repair_order)
    order = sorted(crews.order.tolist(), key=lambda job: (name_order(names[job]),) if names[job] in last else ())
    return crews._replace(order=np.array(order, dtype=np.int64))


def network_tags(network: Network) -> set[str]:
    return {tag for elements in (network.nodes, network.links) for each in elements.values() for tag in each.tags}


def crew_words(network: Network, name: str) -> list[str]:
    """Return the keys of `crews` that may cover an element: its tags that have crews, or else its networks."""
    element, stated = network.nodes.get(name) or network.links[name], network.disruption.crews
    listed = stated if isinstance(stated, dict) else {}
    return [tag for tag in element.tags if tag in listed and tag not in network.resources] or network.networks_of(name)
