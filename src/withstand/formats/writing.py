"""Writing a model as YAML that people can read: a line per element."""

import io
import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.scalarstring import LiteralScalarString

from withstand.formats.imported import Imported
from withstand.formats.output import write_text

ONE_LINE = 130
IN_BLOCKS = ("nodes", "links", "disruption", "failures")
_PLAIN = re.compile(r"(?!(?i:null|true|false|yes|no|on|off|y|n)\Z)[A-Za-z][\w.+-]*( [\w.+-]+)*", re.ASCII)


def write_model(imported: Imported, source: str, path: Path) -> None:
    """What the import assumed and ignored stands at the top, as comments."""
    notes = [f"Converted from {source}."]
    for heading, entries in (
        ("Assumed", imported.assumptions),
        ("Ignored", imported.ignored),
        ("Take note", imported.warnings),
    ):
        notes += ["", f"{heading}:", *(f"- {entry}" for entry in entries)] if entries else []
    printable = ("".join(char if char.isprintable() else " " for char in note) for note in notes)
    lines = (line for note in printable for line in textwrap.wrap(note, 116, subsequent_indent="  ") or [""])
    # A grid or a network on a map has so many numbers that the library would take most of the conversion's time.
    is_grid = any("reactance" in link for link in imported.data.get("links", {}).values())
    text = "".join(_blocks(imported.data)) if is_grid or "crs" in imported.data else _dumped(imported.data)
    write_text("".join(f"# {line}".rstrip() + "\n" for line in lines) + text, path)


def _blocks(data: Mapping[str, Any], indent: str = "", holds_names: bool = False) -> Iterator[str]:
    for key, value in data.items():
        if key in IN_BLOCKS and value and not holds_names:
            yield f"{indent}{key}:\n"
            yield from _blocks(value, indent + "  ", key != "disruption")
        else:
            yield f"{indent}{_in_line(key)}: {_in_line(value)}\n"


def _in_line(value: Any) -> str:
    if isinstance(value, str):
        return value if _PLAIN.fullmatch(value) else json.dumps(value, ensure_ascii=not value.isprintable())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_in_line(key)}: {_in_line(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_in_line, value)) + "]"
    if hasattr(value, "tolist"):
        return _in_line(value.tolist())
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


def _dumped(data: Mapping[str, Any]) -> str:
    yaml, text = YAML(), io.StringIO()
    yaml.width = 1_000_000
    yaml.representer.ignore_aliases = lambda *_: True
    yaml.dump(_styled(data, 0), text)
    return text.getvalue()


def _styled(value: Any, depth: int) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str) and "\n" in value:
        return LiteralScalarString(value)
    if not isinstance(value, Mapping | list | tuple):
        return value
    items = list(value.values() if isinstance(value, Mapping) else value)
    styled = [_styled(item, depth + 1) for item in items]
    result = CommentedMap(zip(value, styled, strict=True)) if isinstance(value, Mapping) else CommentedSeq(styled)
    is_flat = not any(isinstance(item, Mapping | list | tuple) for item in items)
    if any(isinstance(item, LiteralScalarString) for item in styled):
        return result
    if (depth > 1 and len(str(value)) < ONE_LINE) or (
        depth and is_flat and (isinstance(result, list) or len(items) < 12)
    ):
        result.fa.set_flow_style()
    return result
