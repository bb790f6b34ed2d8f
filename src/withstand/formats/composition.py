"""Model files that include other model files, or name a table of events.

Both are resolved when the file is read, so that what comes out stands alone.
"""

import copy
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from withstand.core.errors import InputError, listing, notify
from withstand.core.names import name_order
from withstand.core.schema import Name, Section, validate
from withstand.formats.documents import Document, read_document
from withstand.formats.events import FREQUENCIES, check_weights, read_costs, read_events
from withstand.formats.imported import ILLUSTRATIVE_RESPONSE
from withstand.formats.included import Included, as_network, lower_keys, prefixed_place, standalone
from withstand.formats.included_crews import check_staffed, with_included_crews
from withstand.formats.included_events import confine_events
from withstand.formats.included_needs import DependencyTable, with_tabled_needs
from withstand.formats.maps.paths import with_map_paths
from withstand.formats.merging import merge, overlay
from withstand.formats.network_failures import is_placeholder
from withstand.formats.replacements import note_replacements, with_included_costs, with_included_lists
from withstand.formats.versions import CONVENTIONS, OLDEST, default_of, stated_format
from withstand.simulators.network.rules import default_repair_order, followed_by, picked_by
from withstand.simulators.network.schema import Network, NetworkDisruption

MOST_FILES = 200
SHARED_KEYS = ("performance", "relative_to", "phase_weights", "dispatch", "crs", "time")
IN_WRITTEN_ORDER = (("resources",), ("nodes",), ("links",), ("disruption", "failures"), ("hazard", "intensity"))

ILLUSTRATIVE_KEYS = {"response_time": ILLUSTRATIVE_RESPONSE, "curve": "step"}


class Include(Section):
    file: str
    prefix: Name | None = None


class _Reading(NamedTuple):
    read: Callable[[Path], Document]
    version: int
    """The format that holds for all the files."""
    opened: list[Path]


def composed(document: Document, folder: Path, within: tuple[Path, ...] = ()) -> Document:
    """Resolve a document's included files and tables. `within` holds the document's own path, if it has one."""
    read = cache(read_document)
    stated = _outermost_format([(document, folder)], read)
    whole, default_order = _composed(document, folder, within, _Reading(read, stated or OLDEST, []))
    if stated:
        whole.data["format"] = stated
    disruption = whole.data.get("disruption") if isinstance(whole.data, Mapping) else None
    if not isinstance(disruption, dict):
        return whole
    with whole.locating():
        check_weights(disruption, strict=bool(within))
    policy = disruption.get("repair_policy") or default_of(stated or OLDEST, NetworkDisruption, "repair_policy")
    is_listed = disruption.get("crews") is not None and str(policy).strip().lower() == "listed"
    if default_order and is_listed and default_order != list(disruption.get("failures") or ()):
        disruption["repair_order"] = followed_by(disruption["repair_order"], default_order)
    return whole


def _outermost_format(level: list[tuple[Document, Path]], read: Callable[[Path], Document]) -> int | None:
    """The format of the first level of files that states one. Each document comes with its folder."""
    for _ in range(MOST_FILES):
        stated, paths = {}, list[Path]()
        for document, folder in level:
            with document.locating():
                if version := stated_format(document.data):
                    stated[version] = document.source
            with suppress(InputError):  # it is reported when the file is included
                paths += [folder / _include(entry).file for entry in _entries(lower_keys(document.data))]
        if len(stated) > 1:
            raise InputError(
                f"the included files differ in format: {listing(f'{file} has {v}' for v, file in stated.items())}. "
                "State `format` in the file that includes them, which then holds for all."
            )
        level = [(read(path), path.parent) for path in list(dict.fromkeys(paths))[:MOST_FILES] if path.is_file()]
        if stated or not level:
            break
    return next(iter(stated), None)


def _entries(data: Any) -> Sequence[Any]:
    entries = (data.get("include") if isinstance(data, Mapping) else None) or []
    return entries if isinstance(entries, list | tuple) else [entries]


def _include(entry: Any) -> Include:
    return validate(Include, entry if isinstance(entry, Mapping) else {"file": entry})


def _composed(
    document: Document, folder: Path, within: tuple[Path, ...], reading: _Reading
) -> tuple[Document, list[str] | None]:
    """Return the merged document and, if it includes files, the order of repairs that no `repair_order` lists.

    `within` are the files that include this one.
    """
    if not isinstance(document.data, Mapping):
        return document, None
    data, lines, is_included = lower_keys(document.data), document.lines, bool(reading.opened)
    with document.locating():
        data = with_map_paths(_with_costs_read(_with_events_read(data, folder), folder), folder)
        entries = _entries(data)
        data.pop("include", None)
        dependencies = data.pop("dependencies", None) if entries else None
    files: list[Included] = []
    for index, entry in enumerate(entries):
        with document.locating(("include", index)):
            include = _include(entry)
            path = _checked_path(folder / include.file, within, reading.opened)
        part, default_order = _composed(reading.read(path), path.parent, (*within, path.resolve()), reading)
        prefix = str(lower_keys(entry).get("prefix") or "") if isinstance(entry, Mapping) else ""
        files.append(standalone(part, Path(include.file), prefix, default_order, reading.version))
        lines = {**{prefixed_place(at, prefix): part.location(at) for at in part.lines if len(at) > 1}, **lines}
    if not files:
        return Document(document.source, data, lines), None
    by_name = sorted(files, key=lambda file: (name_order(file.path.name), name_order(file.prefix), file.path))
    confine_events(document.source, files, data)
    merged: dict[str, Any] = {}
    for file in by_name:
        with document.locating(("include", files.index(file))):
            merge(merged, copy.deepcopy(file.data), data, ())
    _restore_written_order(merged, files)
    _note_adopted(document.source, by_name, data)
    conventions = CONVENTIONS[reading.version]
    with Document(document.source, data, lines).locating():
        own = with_included_lists(data, merged) if conventions.adds_to_included else data
        joined = _with_own_rules_first(overlay(merged, own), data)
        network = as_network(joined)
        if conventions.adds_to_included:
            joined = with_included_costs(joined, merged, network)
        else:
            note_replacements(document.source, by_name, network)
    _note_placeholders(document.source, by_name, data, network, is_included, reading.version)
    if dependencies is not None:
        with document.locating(("dependencies",)):
            stated = dependencies if isinstance(dependencies, Mapping) else {"file": dependencies}
            joined = with_tabled_needs(joined, network, validate(DependencyTable, stated), folder)
    with Document(document.source, data, lines).locating():
        joined["disruption"] = dict(joined["disruption"] or {})
        default_order = _default_order(network, by_name)
        joined["disruption"]["repair_order"] = followed_by(
            network.disruption.repair_order, merged["disruption"]["repair_order"]
        )
        if "crews" not in joined["disruption"]:
            joined = with_included_crews(joined, network, by_name)
        elif (
            len(files) == 1
            and joined["disruption"]["crews"] is not None
            and (more := files[0].network.disruption.more_crews)
        ):
            joined["disruption"].setdefault("more_crews", more)
        check_staffed(document.source, joined, by_name, default_order, conventions.refuses_ambiguity)
    return Document(document.source, joined, lines), default_order


def _restore_written_order(merged: dict[str, Any], files: Sequence[Included]) -> None:
    """Factors, and the rows of a damage table, are listed in the order of `include`."""
    for *above, key in IN_WRITTEN_ORDER:
        holder, *stated = (data.get(above[0], {}) if above else data for data in (merged, *(f.data for f in files)))
        if key in holder:
            holder[key] = {name: holder[key][name] for each in stated for name in each.get(key, ())}


def _default_order(network: Network, files: Sequence[Included]) -> list[str]:
    """Order repairs file by file, with those that the including file adds last."""
    picks = picked_by(network, [*network.nodes, *network.links])
    included = {name: picks[name] for file in files for name in file.default_order if name in picks}
    return default_repair_order(included | picks)


def _note_adopted(source: str, files: Sequence[Included], own: dict[str, Any]) -> None:
    """Give notice of settings that only some included files state, but that now apply to all of them."""
    adopted = [key for key in SHARED_KEYS if key not in own and len({bool(f.data.get(key)) for f in files}) > 1]
    stated = own["disruption"] if isinstance(own.get("disruption"), dict) else {}
    with_events = [file.network.disruption for file in files if file.network.disruption.events]
    if not stated.get("event_weights") and len({bool(each.event_weights) for each in with_events}) > 1:
        adopted.append("disruption.event_weights")
    typed = [bool(file.network.hazard and file.network.hazard.default_intensity is not None) for file in files]
    if len(set(typed)) > 1 and not (isinstance(own.get("hazard"), dict) and "default_intensity" in own["hazard"]):
        adopted.append("hazard.default_intensity")
    if adopted:
        notify(
            f"{source}: only some included files state {listing(adopted)}, which now applies to all. "
            "State it in this file to confirm or change that."
        )
    events = [set(each.events) for each in with_events]
    if partial := {name for each in events for name in each if not all(name in other for other in events)}:
        notify(
            f"{source}: only some included files list the events {listing(sorted(partial))}. One event happens in "
            "each scenario, and it does no damage in a file that does not list it. List every event in each file to "
            "confirm that."
        )


def _note_placeholders(
    source: str, files: Sequence[Included], own: dict[str, Any], whole: Network, is_included: bool, version: int
) -> None:
    """Say what is left of the disruption that `convert` made up."""
    made_up = [
        file.path.name
        for file in files
        if (disruption := file.network.disruption).response_time == ILLUSTRATIVE_RESPONSE
        and any(map(is_placeholder, disruption.failures.values()))
    ]
    if not made_up:
        return
    stated = lower_keys(own["disruption"]) if isinstance(own.get("disruption"), Mapping) else {}
    left = [
        f"`{key}: {value}`"
        for key, value in ILLUSTRATIVE_KEYS.items()
        if key not in stated and getattr(whole.disruption, key) == value != default_of(version, NetworkDisruption, key)
    ]
    if failing := [name for name, failure in whole.disruption.failures.items() if is_placeholder(failure)]:
        left.append(f"random failures of {listing(failing, 3)}")
    if left and not (is_included and failing):  # then the including file may yet replace them, or will say so
        notify(
            f"{source} still has parts of the illustrative disruption in {listing(made_up)}: {'; '.join(left)}. State "
            "your own under `disruption`. A rule such as `links: {damage: 0}` stops the random failures."
        )


def _with_own_rules_first(joined: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Let the including file's rules override included failures, which by now are listed element by element."""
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
        stated = {}
        for column, key in FREQUENCIES.items():
            if not isinstance(own := disruption.get(key) or {}, Mapping):
                raise InputError("write keys with values, such as {quake: 0.02}.", ("disruption", key))
            stated[column] = {str(name).strip(): number for name, number in own.items()}
        try:
            disruption["events"], tabled = read_events(folder / disruption["events"], stated)
        except InputError as error:
            raise InputError(str(error), ("disruption", "events")) from None
        disruption |= {key: tabled[c] | stated[c] for c, key in FREQUENCIES.items() if tabled[c] or stated[c]}
    return data | {"disruption": disruption}


def _with_costs_read(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    if not isinstance(data.get("investments"), Mapping):
        return data
    investments = dict(data["investments"])
    for name, entry in ((name, lower_keys(entry)) for name, entry in investments.items()):
        if (
            isinstance(entry, dict)
            and isinstance(entry.get("cost"), str)
            and re.search(r"\.[A-Za-z]{3,7}(#.*)?$", entry["cost"])
        ):
            try:
                investments[name] = entry | {"cost": read_costs(folder / entry["cost"])}
            except InputError as error:
                raise InputError(str(error), ("investments", name, "cost")) from None
    return data | {"investments": investments}


def _checked_path(path: Path, within: tuple[Path, ...], opened: list[Path]) -> Path:
    if not path.is_file():
        raise InputError(f"there is no file {path}. Give its path from the including file's folder.")
    if path.resolve() in within:
        raise InputError(f"{path.name} includes itself, directly or through others. Remove one `include`.")
    opened.append(path)
    if len(opened) > MOST_FILES or len(within) > MOST_FILES // 4:
        raise InputError(
            f"more than {MOST_FILES} files are included, or they are nested more than {MOST_FILES // 4} deep. Merge "
            "some."
        )
    return path
