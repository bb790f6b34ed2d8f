"""A network's users, as those who bear its losses."""

from withstand.simulators.losses import Consumer
from withstand.simulators.network.schema import Network, User


def consumers(network: Network) -> list[Consumer]:
    values = network.losses.value if network.losses else {}
    needed = {name for node in network.nodes.values() for need in node.needs for name in need.nodes}
    return [
        Consumer(
            name,
            user.resource,
            user.tags,
            user.customers,
            values.get(user.resource) if user.value is None else user.value,
            user.weight == 0 and name in needed,
        )
        for name, user in sorted(network.of_kind(User).items())
    ]
