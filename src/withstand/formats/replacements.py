"""What becomes of an included element's `needs`, `tags` and `repair_cost` when the including file restates them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from withstand.core.errors import InputError, listing, notify
from withstand.core.schema import validate
from withstand.formats.included import Included, lower_keys, renamed_factors
from withstand.simulators.network.rules import picked_by
from withstand.simulators.network.schema import Link, Need, Network, Node, Site


def with_included_lists(own: dict[str, Any], included: Mapping[str, Any]) -> dict[str, Any]:
    """The including file, with the included `needs` and `tags` put before its own. An empty list stays empty."""
    return own | {
        key: {name: _with_lists(element, included[key].get(name)) for name, element in own[key].items()}
        for key in ("nodes", "links")
        if isinstance(own.get(key), Mapping)
    }


def _with_lists(own: Any, included: Any) -> Any:
    if not (isinstance(own, Mapping) and included):
        return own
    own, included = lower_keys(own), lower_keys(included)
    keys = [key for key in ("needs", "tags") if own.get(key) and included.get(key)]
    with suppress(InputError):  # it is reported with its place once the files are joined
        before, after = (validate(Site, {key: each[key] for key in keys}) for each in (included, own))
        needs = [need.model_dump(exclude_unset=True) for need in (*_not_restated(before, after), *after.needs)]
        lists = {"needs": needs, "tags": list(dict.fromkeys((*before.tags, *after.tags)))}
        own = own | {key: lists[key] for key in keys}
    return own


def _not_restated(before: Site, after: Site) -> list[Need]:
    """A need that names a node again replaces the earlier need of it, so that it can be relaxed or given a spare."""
    named, kept = {name for need in after.needs for name in need.nodes}, []
    for need in before.needs:
        if named.isdisjoint(need.nodes):
            kept.append(need)
        elif others := tuple(name for name in need.all if name not in named):
            kept.append(need.model_copy(update={"all": others}))
    return kept


def with_included_costs(joined: dict[str, Any], included: Mapping[str, Any], network: Network) -> dict[str, Any]:
    """Give a replaced failure its included `repair_cost`, unless it has that key. `network` is the joined one."""
    before = included["disruption"]["failures"]
    if not (costs := {name: lower_keys(each)["repair_cost"] for name, each in before.items() if _has_cost(each)}):
        return joined
    failures = {str(key).strip(): each for key, each in joined["disruption"]["failures"].items()}
    keys = {name: key for key, names in picked_by(network, [*network.nodes, *network.links]).items() for name in names}
    for name, cost in costs.items():
        if name in keys and "repair_cost" not in (stated := lower_keys(failures[keys[name]])):
            failures[name] = renamed_factors(stated, "" if keys[name] == name else f"{name}.") | {"repair_cost": cost}
    return joined | {"disruption": joined["disruption"] | {"failures": failures}}


def note_replacements(source: str, files: Sequence[Included], network: Network) -> None:
    """Name what is dropped where lists and failures are replaced whole. `network` is the joined one."""
    elements, dropped = network.nodes | network.links, dict[str, list[str]]()
    stated = network.disruption.failures
    failures = {name: stated[key] for key, names in picked_by(network, list(elements)).items() for name in names}
    for file in files:
        for name, before in (file.network.nodes | file.network.links).items():
            after = elements[name := file.prefix + name]
            if not {file.prefix + each for each in _needed(before)} <= _needed(after):
                dropped.setdefault("needs", []).append(name)
            if not set(before.tags) <= set(after.tags):
                dropped.setdefault("tags", []).append(name)
        for name, before in file.data["disruption"]["failures"].items():
            if _has_cost(before) and name in failures and failures[name].repair_cost is None:
                dropped.setdefault("repair_cost", []).append(name)
    for key, names in dropped.items():
        notify(
            f"{source}: this file replaces what an included file says of {listing(names, 4)}, and so drops the `{key}` "
            "stated there. To keep that, write it here again."
        )


def _needed(element: Node | Link) -> set[str]:
    return set() if isinstance(element, Link) else {name for need in element.needs for name in need.nodes}


def _has_cost(failure: Any) -> bool:
    return isinstance(failure, Mapping) and bool(lower_keys(failure).get("repair_cost"))
