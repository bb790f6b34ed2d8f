"""The paths of hazard files, which each model file gives from its own folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from withstand.formats.included import lower_keys

FILES = ("shakemap", "uncertainty", "raster", "points", "folder")
SETS = ("event_sets", "return_periods", "openquake")


def with_map_paths(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """With absolute paths, so that included files can be merged. What is malformed is left to the schema."""
    if not isinstance(hazard := lower_keys(data.get("hazard")), dict):
        return data
    hazard |= {key: _anchored(hazard[key], folder, key == "return_periods") for key in SETS if key in hazard}
    if isinstance(events := hazard.get("events"), Mapping):
        hazard["events"] = {name: _anchored(event, folder) for name, event in events.items()}
    return data | {"hazard": hazard}


def _anchored(source: Any, folder: Path, by_period: bool = False) -> Any:
    if isinstance(source, list | tuple):
        return [_anchored(each, folder, by_period) for each in source]
    if not isinstance(own := lower_keys(source), dict):
        return source
    own |= {key: _absolute(own[key], folder) for key in FILES if key in own}
    if by_period and isinstance(own.get("maps"), Mapping):
        own["maps"] = {period: _absolute(file, folder) for period, file in own["maps"].items()}
    elif "maps" in own:
        own["maps"] = _anchored(own["maps"], folder)
    return own


def _absolute(file: Any, folder: Path) -> Any:
    if not isinstance(file, str | Path) or not str(file).strip() or "\0" in str(file):
        return file
    path = folder / str(file).strip()
    return str(path.parent.resolve() / path.name)
