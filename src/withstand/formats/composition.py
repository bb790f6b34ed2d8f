"""Model files that include other model files, or name a table of events.

Both are resolved when the file is read, so that what comes out stands alone.
"""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from withstand.errors import InputError, Place
from withstand.formats.documents import Document, read_document
from withstand.formats.events import read_events
from withstand.model.failures import picked_by
from withstand.model.network import Network
from withstand.model.network_checks import check_structure
from withstand.model.schema import Name, Section, validate
from withstand.model.upgrades import targets

MOST_FILES = 200
OWN_KEYS = ("format", "name", "description")
NAMED = ("nodes", "links", "investments", "extra_capacity")
LISTS_BY_NAME = ("failures", "events", "event_weights", "intensity", "fragilities")


class Include(Section):
    file: str
    prefix: Name | None = None


def composed(
    document: Document, folder: Path, within: tuple[Path, ...] = (), opened: list[Path] | None = None
) -> Document:
    """`within` are the files that include this one, and `opened` all that have been read."""
    if not isinstance(document.data, Mapping):
        return document
    opened = [] if opened is None else opened
    data, lines = _lower(document.data), dict(document.lines)
    with document.locating():
        data = _with_events_read(data, folder)
        entries = data.pop("include", None) or []
    merged: dict[str, Any] = {}
    for index, entry in enumerate(entries if isinstance(entries, list | tuple) else [entries]):
        place = ("include", index)
        with document.locating(place):
            include = validate(Include, entry if isinstance(entry, Mapping) else {"file": entry})
            path = _checked_path(folder / include.file, within, opened)
        part = composed(read_document(path), path.parent, (*within, path.resolve()), opened)
        prefix = str(_lower(entry).get("prefix") or "") if isinstance(entry, Mapping) else ""
        own = _standalone(part, prefix)
        with document.locating(place):
            _merge(merged, own, data, ())
        lines = {**{_prefixed_place(at, prefix): part.location(at) for at in part.lines if len(at) > 1}, **lines}
    return Document(document.source, _overlay(merged, data) if merged else data, lines)


def _lower(section: Any) -> Any:
    """Unless that would lose a key, which the schema then reports."""
    if not isinstance(section, Mapping):
        return section
    lowered = {str(key).strip().lower(): value for key, value in section.items()}
    return lowered if len(lowered) == len(section) else dict(section)


def _with_events_read(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    disruption = _lower(data.get("disruption"))
    if not isinstance(disruption, dict):
        return data
    if isinstance(disruption.get("events"), str):
        try:
            disruption["events"], weights = read_events(folder / disruption["events"])
        except InputError as error:
            raise InputError(str(error), ("disruption", "events")) from None
        disruption.setdefault("event_weights", weights)
    return data | {"disruption": disruption}


def _checked_path(path: Path, within: tuple[Path, ...], opened: list[Path]) -> Path:
    if not path.is_file():
        raise InputError(f"there is no file {path}. Give its path from the including file's folder.")
    if path.resolve() in within:
        raise InputError(f"{path.name} includes itself, directly or through others. Remove one `include`.")
    opened.append(path)
    if len(opened) > MOST_FILES or len(within) > MOST_FILES // 4:
        raise InputError(f"more than {MOST_FILES} files are included, or {MOST_FILES // 4} deep. Merge some.")
    return path


def _standalone(part: Document, prefix: str) -> dict[str, Any]:
    """An included model with its rules spelt out, so that they keep to its own elements, and its names prefixed."""
    with part.locating():
        if not isinstance(part.data, Mapping):
            raise InputError("this is not a model. It needs keys such as `nodes`.")
        network = validate(Network, {**part.data, "disruption": {"horizon": 1} | (part.data.get("disruption") or {})})
        check_structure(network)
        data = {
            key: copy.deepcopy(value) for key, value in part.data.items() if key not in OWN_KEYS and value is not None
        }
        picks = picked_by(network, [*network.nodes, *network.links])
        disruption = data.setdefault("disruption", {})
        stated = {str(key).strip(): value for key, value in (disruption.get("failures") or {}).items()}
        disruption["failures"] = {
            name: _renamed_factors(stated[key], "" if name == key else f"{name}.")
            for key, names in picks.items()
            for name in names
        }
        spelt = network.model_copy(
            update={"disruption": network.disruption.model_copy(update={"failures": disruption["failures"]})}
        )
        for name, investment in network.investments.items():
            entry = data["investments"][name] = _lower(data["investments"][name])
            if investment.spare_link is None:
                entry[investment.effect] = [prefix + element for element in targets(spelt, name)]
            else:
                entry["spare_link"] = _prefixed_link(entry["spare_link"], prefix)
    return _prefixed(data, network, prefix)


def _prefixed(data: dict[str, Any], network: Network, prefix: str) -> dict[str, Any]:
    def keys(section: Any) -> dict[str, Any]:
        return {prefix + str(name).strip(): value for name, value in (section or {}).items()}

    data = {key: keys(_renamed_factors(value, prefix, 1)) if key in NAMED else value for key, value in data.items()}
    for name, node in network.nodes.items():
        needs = [
            {"any" if n.any else "all": [prefix + each for each in n.nodes], "served": n.served} for n in node.needs
        ]
        data["nodes"][prefix + name] = _lower(data["nodes"][prefix + name]) | ({"needs": needs} if needs else {})
    data["links"] = {name: _prefixed_link(link, prefix) for name, link in data.get("links", {}).items()}
    disruption, stated = data["disruption"], network.disruption
    disruption["failures"] = keys(_renamed_factors(disruption["failures"], prefix, 1))
    disruption["events"] = {event: keys(hits) for event, hits in stated.events.items()}
    disruption["repair_order"] = [prefix + name for name in stated.repair_order]
    data["correlations"] = [
        {"factors": [prefix + f for f in c.factors], "coefficient": c.coefficient} for c in network.correlations
    ]
    if network.hazard:
        data["hazard"] = _lower(data["hazard"]) | {"intensity": keys(_lower(data["hazard"]).get("intensity"))}
    return data


def _prefixed_link(link: Any, prefix: str) -> dict[str, Any]:
    return {key: prefix + str(value) if key in ("from", "to") else value for key, value in _lower(link).items()}


def _prefixed_place(place: Place, prefix: str) -> Place:
    depth = 1 if place[0] in NAMED else 2 if place[:2] == ("disruption", "failures") else len(place)
    return tuple(prefix + str(key) if index == depth else key for index, key in enumerate(place))


def _renamed_factors(value: Any, prefix: str, names: int = 0) -> Any:
    """A copy in which each distribution's `name` has a prefix. The first `names` levels of keys are names."""
    if isinstance(value, list | tuple):
        return [_renamed_factors(item, prefix) for item in value]
    if not isinstance(value, Mapping):
        return value
    return {
        key: prefix + item
        if not names and str(key).lower() == "name" and isinstance(item, str)
        else _renamed_factors(item, prefix)
        for key, item in value.items()
    }


def _merge(merged: dict[str, Any], part: dict[str, Any], own: Any, place: Place) -> None:
    """Add an included file. Where two disagree, the including file must decide."""
    for key, value in part.items():
        here, decided = (*place, key), own.get(key) if isinstance(own, Mapping) else None
        if key not in merged:
            merged[key] = value
        elif len(here) == 2 and here[0] in NAMED:
            raise InputError(f"two included files have '{key}'. Give one of them a `prefix`.")
        elif here in (("correlations",), ("disruption", "repair_order")):
            merged[key] += value
        elif (
            isinstance(value, dict)
            and isinstance(merged[key], dict)
            and (not place or key in LISTS_BY_NAME or "events" in place)
        ):
            _merge(merged[key], value, decided, here)
        elif value != merged[key] and (decided is None or key == "time_unit"):
            cure = "Write both in one unit" if key == "time_unit" else "State it in this file"
            raise InputError(f"two included files differ in {'.'.join(map(str, here))}. {cure}.")


def _overlay(base: Any, own: Any, place: Place = ()) -> Any:
    """The including file's keys win. It may add keys to an included element; a failure is replaced whole."""
    if place == ("correlations",) and isinstance(own, list):
        return [*base, *own]
    is_element = len(place) == 2 and place[0] in ("nodes", "links")
    opens = len(place) < 2 or is_element or (len(place) == 2 and place[1] in LISTS_BY_NAME)
    if not (opens and isinstance(base, dict) and isinstance(own, Mapping)):
        return own
    own = _lower(own) if is_element else own
    return base | {key: _overlay(base.get(key), value, (*place, key)) for key, value in own.items()}
