"""Model files that include other model files, or name a table of events.

Both are resolved when the file is read, so that what comes out stands alone.
"""

import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from withstand.errors import InputError, Place, listing, notify
from withstand.formats.documents import Document, read_document
from withstand.formats.events import read_events
from withstand.formats.included import NAMED, as_network, lower_keys, prefixed_place, standalone
from withstand.model.failures import picked_by
from withstand.model.schema import Name, Section, validate

MOST_FILES = 200
MEASURE_KEYS = ("performance", "relative_to", "phase_weights")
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
    data, lines = lower_keys(document.data), dict(document.lines)
    with document.locating():
        data = _with_events_read(data, folder)
        entries = data.pop("include", None) or []
    merged: dict[str, Any] = {}
    unsaid: set[str] = set()
    for index, entry in enumerate(entries if isinstance(entries, list | tuple) else [entries]):
        place = ("include", index)
        with document.locating(place):
            include = validate(Include, entry if isinstance(entry, Mapping) else {"file": entry})
            path = _checked_path(folder / include.file, within, opened)
        part = composed(read_document(path), path.parent, (*within, path.resolve()), opened)
        prefix = str(lower_keys(entry).get("prefix") or "") if isinstance(entry, Mapping) else ""
        own = standalone(part, prefix)
        unsaid |= set(MEASURE_KEYS) - own.keys()
        with document.locating(place):
            _merge(merged, own, data, ())
        lines = {**{prefixed_place(at, prefix): part.location(at) for at in part.lines if len(at) > 1}, **lines}
    if not merged:
        return Document(document.source, data, lines)
    if adopted := [key for key in MEASURE_KEYS if key in unsaid and key in merged and key not in data]:
        notify(
            f"{document.source}: only some included files state {listing(adopted)}, which now applies to all. "
            "State it in this file to confirm or change that."
        )
    with Document(document.source, data, lines).locating():
        return Document(document.source, _with_own_rules_first(_overlay(merged, data), data), lines)


def _with_own_rules_first(joined: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """The included failures are an entry per element by now, which would beat the including file's rules."""
    stated = own["disruption"].get("failures") if isinstance(own.get("disruption"), dict) else None
    if not (stated and isinstance(stated, Mapping)):
        return joined
    network = as_network(joined | {"disruption": joined["disruption"] | {"failures": stated}})
    picked = {name for names in picked_by(network, [*network.nodes, *network.links]).values() for name in names}
    kept = {key: each for key, each in joined["disruption"]["failures"].items() if key in stated or key not in picked}
    return joined | {"disruption": joined["disruption"] | {"failures": kept}}


def _with_events_read(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    disruption = lower_keys(data.get("disruption"))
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


def _merge(merged: dict[str, Any], part: dict[str, Any], own: Any, place: Place) -> None:
    """Add an included file. Where two disagree, the including file must decide."""
    for key, value in part.items():
        here, decided = (*place, key), isinstance(own, Mapping) and key in own
        if key not in merged or (place == ("resources",) and not merged[key]):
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
            _merge(merged[key], value, own[key] if decided else None, here)
        elif _is_unit(here):
            _require_one_unit(merged[key], value, here)
        elif value != merged[key] and not decided:
            raise InputError(f"two included files differ in {'.'.join(map(str, here))}. State it in this file.")


def _is_unit(place: Place) -> bool:
    return place == ("time_unit",) or (len(place) == 2 and place[0] == "resources")


def _require_one_unit(first: Any, second: Any, place: Place) -> None:
    if first and second and unicodedata.normalize("NFKC", str(first)) != unicodedata.normalize("NFKC", str(second)):
        raise InputError(
            f"{'.'.join(map(str, place))} is '{first}' in one file and '{second}' in another, and amounts are not "
            "converted. Write both in one unit."
        )


def _overlay(base: Any, own: Any, place: Place = ()) -> Any:
    """The including file's keys win. It may add keys to an included element; a failure is replaced whole."""
    if place == ("correlations",) and isinstance(own, list):
        return [*base, *own]
    if _is_unit(place):
        _require_one_unit(base, own, place)
    if place == () and isinstance(own.get("nodes"), Mapping):
        for name in (name for name in own["nodes"] if name in base["links"]):
            raise InputError(f"'{name}' is a link, not a node. Give the keys to one of its ends.", ("nodes", name))
    is_element = len(place) == 2 and place[0] in ("nodes", "links")
    opens = len(place) < 2 or is_element or (len(place) == 2 and place[1] in LISTS_BY_NAME)
    if own is None and opens and isinstance(base, dict) and place != ("phase_weights",):
        return base  # a heading with nothing under it
    if not (opens and isinstance(base, dict) and isinstance(own, Mapping)):
        return own
    own = lower_keys(own) if is_element else own
    return base | {key: _overlay(base.get(key), value, (*place, key)) for key, value in own.items()}
