"""The crews of included files. They repair only the elements of their own file."""

from collections.abc import Mapping, Sequence
from typing import Any

from withstand.core.errors import InputError, listing, notify
from withstand.core.quantities import Quantity
from withstand.damage.disruption import MoreCrews
from withstand.damage.investments import EVERYWHERE
from withstand.formats.included import Included, as_network, lower_keys
from withstand.simulators.network.crews import crew_words, network_tags
from withstand.simulators.network.schema import Network


def with_included_crews(joined: dict[str, Any], network: Network, files: Sequence[Included]) -> dict[str, Any]:
    """Each file's crews are listed under a new tag, which the elements that they repair carry.

    A file that includes just one other extends it, and so shares its crews.
    """
    if not any(file.network.disruption.has_crews for file in files):
        return joined
    if len(files) == 1:
        only = files[0].network.disruption
        return joined | {"disruption": {"more_crews": only.more_crews} | joined["disruption"] | {"crews": only.crews}}
    taken = network_tags(network) | {*network.resources, *network.nodes, *network.links}
    crews, arriving, investments = dict[str, Quantity](), list[MoreCrews](), dict(joined.get("investments") or {})
    sections = {key: dict(joined[key]) for key in ("nodes", "links")}
    for file in files:
        for word, (count, elements) in _pools(file.network).items():
            stem = f"{file.prefix}{file.path.name} {word}".strip()[-150:].strip()
            tags = (stem if copy == 1 else f"{stem} #{copy}" for copy in range(1, len(taken) + 2))
            taken.add(tag := next(each for each in tags if each not in taken))
            crews[tag], own = count, (word, None, EVERYWHERE)
            arriving += [
                each.model_copy(update={"pool": tag})
                for each in file.network.disruption.more_crews
                if each.pool in own or not word
            ]
            for name, each in file.network.investments.items():
                if each.add_crews and (each.add_crews in own or not word):
                    investments[file.prefix + name] = lower_keys(investments[file.prefix + name]) | {"add_crews": tag}
            for name in (file.prefix + element for element in elements):
                key = "nodes" if name in network.nodes else "links"
                stated = (network.nodes.get(name) or network.links[name]).tags
                sections[key][name] = lower_keys(sections[key][name]) | {"tags": [*stated, tag]}
    workforce = ({"more_crews": arriving} if arriving else {}) | joined["disruption"] | {"crews": crews}
    return joined | sections | {"disruption": workforce} | ({"investments": investments} if investments else {})


def check_staffed(
    source: str, joined: dict[str, Any], files: Sequence[Included], failing: Sequence[str], refuse: bool
) -> None:
    """Refuse, or else give notice of, repairs that have unlimited crews after merging, although others have not."""
    if not isinstance(joined["disruption"].get("crews"), Mapping) or not any(
        f.network.disruption.has_crews for f in files
    ):
        return
    queued_for_crews = {name for _, names in _pools(as_network(joined)).values() for name in names}
    for file in files:
        limited = {name for _, names in _pools(file.network).values() for name in names}
        queued_for_crews |= {
            file.prefix + name for name in (*file.network.nodes, *file.network.links) if name not in limited
        }
    unstaffed = [name for name in failing if name not in queued_for_crews]
    if unstaffed and refuse:
        raise InputError(
            f"the included files limit their crews, but no crews repair {listing(unstaffed)}. State `crews` in this "
            "file, by network or tag. If those repairs wait for a crew, give them the number that there is. If they "
            f"never wait, give them a crew each, which is {len(unstaffed)} under a tag of their own.",
            ("disruption", "crews"),
        )
    if unstaffed:
        notify(
            f"{source}: the included files' crews do not repair {listing(unstaffed)}, so those repairs never wait for "
            "a crew. State `crews` in this file for every network whose crews are limited."
        )


def _pools(network: Network) -> dict[str, tuple[Quantity, list[str]]]:
    """For each word under which a file lists crews: how many there are, and what they repair."""
    stated, elements = network.disruption.crews, [*network.nodes, *network.links]
    if not isinstance(stated, Mapping):
        return {"": (stated, elements)} if stated is not None else {}
    pools: dict[str, tuple[Quantity, list[str]]] = {word: (count, []) for word, count in stated.items()}
    for name in elements:
        words = crew_words(network, name)
        if word := next((each for each in stated if each in words), None):
            pools[word][1].append(name)
    return {word: pool for word, pool in pools.items() if pool[1]}
