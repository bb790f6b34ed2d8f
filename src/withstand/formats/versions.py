"""The formats of the model file. The schema has the newest one's defaults, and an earlier one is a table of others."""

from collections.abc import Mapping
from typing import Any, TypeVar

from withstand.core.conventions import Conventions
from withstand.core.errors import InputError
from withstand.core.schema import Section, validate
from withstand.simulators.community.schema import Community, CommunityDisruption
from withstand.simulators.losses import Losses
from withstand.simulators.network.schema import Need, Network, NetworkDisruption, User

OLDEST, NEWEST = 1, 2

DEFAULTS: dict[int, dict[type[Section], dict[str, Any]]] = {
    1: {
        Network: {"time": "steps"},
        NetworkDisruption: {"curve": "linear", "at": 0.0, "damage_read_at": "start", "repair_policy": "listed"},
        CommunityDisruption: {"repair_policy": "listed"},
        Losses: {"until": "horizon"},
        Need: {"supplied": False},
    },
    NEWEST: {},
}
CONVENTIONS = {
    1: Conventions(
        notice="This model has format 1, which counts whole steps and ends losses at the horizon. For exact time and "
        "losses until service is restored, write `format: 2`.",
        infers_losses=False,
        counts_from_event=False,
        destroys_buffers=False,
        infers_outages=False,
        schedules_by_loss=False,
        queues_hazus=True,
        times_restoration=False,
        averages_ends=False,
        prices_floods_by_depth=False,
        adds_to_included=False,
        refuses_ambiguity=False,
    ),
    NEWEST: Conventions(),
}

Described = TypeVar("Described", Network, Community)
AnySection = TypeVar("AnySection", bound=Section)


def stated_format(data: Any) -> int | None:
    keys = data.items() if isinstance(data, Mapping) else ()
    if (stated := next((value for key, value in keys if str(key).strip().lower() == "format"), None)) is None:
        return None
    if str(stated) not in map(str, DEFAULTS):
        raise InputError(
            f"this version of Withstand reads formats up to {NEWEST}, not '{stated}'. Upgrade Withstand, or correct "
            "the key.",
            ("format",),
        )
    return int(stated)


def default_of(version: int, section: type[Section], key: str) -> Any:
    return DEFAULTS[version].get(section, {}).get(key, section.model_fields[key].default)


def with_defaults(description: Described) -> Described:
    """Write the defaults of its format into it. No code after this asks for the format."""
    table, conventions = DEFAULTS[description.format], CONVENTIONS[description.format]

    def filled(section: AnySection, **parts: Any) -> AnySection:
        unstated = {k: v for k, v in table.get(type(section), {}).items() if k not in section.model_fields_set}
        return section.model_copy(update=unstated | parts) if unstated or parts else section

    parts: dict[str, Any] = {"disruption": filled(description.disruption)}
    if description.losses or (conventions.infers_losses and _has_stakes(description)):
        parts["losses"] = filled(description.losses or validate(Losses, {}))
    if isinstance(description, Network) and table:
        parts["nodes"] = {
            name: filled(node, needs=tuple(map(filled, node.needs))) if node.needs else node
            for name, node in description.nodes.items()
        }
    whole = filled(description, **parts)
    whole._conventions = conventions
    return whole


def _has_stakes(description: Network | Community) -> bool:
    """Whether it states any value, customer, repair cost or rate."""
    disruption: NetworkDisruption | CommunityDisruption = description.disruption
    if isinstance(description, Network):
        consumers = list(description.of_kind(User).values())
    else:
        consumers = [each for kind in description.types.values() for each in (kind, *kind.demand.values())]
    stakes: list[Any] = [number for each in consumers for number in (each.value, each.customers)]
    stakes += [*disruption.event_rates.values(), *(failure.repair_cost for failure in disruption.failures.values())]
    if hazard := description.hazard:
        stakes += [event.rate for event in hazard.events.values()]
        stakes += [state.repair_cost for states in hazard.fragilities.values() for state in states.values()]
    return any(each is not None for each in stakes)
