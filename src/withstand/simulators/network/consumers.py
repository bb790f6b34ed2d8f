"""A network's users, as those who bear its losses."""

from withstand.simulators.losses import Consumer
from withstand.simulators.network.schema import Network, User


def consumers(network: Network) -> list[Consumer]:
    values = network.losses.value if network.losses else {}
    return [
        Consumer(
            name,
            user.resource,
            user.tags,
            user.customers,
            values.get(user.resource) if user.value is None else user.value,
        )
        for name, user in sorted(network.of_kind(User).items())
    ]
