"""What a network's links can reach."""

from collections.abc import Iterable

from withstand.simulators.network.schema import Network


def downstream(network: Network, sources: Iterable[str], through_needs: bool = False) -> set[str]:
    """These nodes and all that they feed. With `through_needs`, a node also counts as feeding those that need it."""
    onward: dict[str, list[str]] = {name: [] for name in network.nodes}
    for source, target in (ends for link in network.links.values() for ends in link.directions):
        onward[source].append(target)
    for name, node in network.nodes.items() if through_needs else ():
        for member in (member for need in node.needs for member in need.nodes):
            onward[member].append(name)
    return _reached(onward, sources)


def upstream(network: Network, targets: Iterable[str]) -> set[str]:
    """The nodes that feed these, directly or through others."""
    back: dict[str, list[str]] = {name: [] for name in network.nodes}
    for source, target in (ends for link in network.links.values() for ends in link.directions):
        back[target].append(source)
    return _reached(back, (source for target in targets for source in back[target]))


def _reached(onward: dict[str, list[str]], sources: Iterable[str]) -> set[str]:
    reached = set(queue := list(sources))
    for name in queue:
        queue += (fresh := set(onward[name]) - reached)
        reached |= fresh
    return reached
