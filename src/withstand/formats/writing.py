"""Writing a model as YAML that people can read: a line per element."""

import io
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from withstand.formats.imported import Imported
from withstand.formats.output import write_text

ONE_LINE = 130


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
    yaml, text = YAML(), io.StringIO()
    yaml.width = 1_000_000
    yaml.representer.ignore_aliases = lambda *_: True
    yaml.dump(_styled(imported.data, 0), text)
    write_text("".join(f"# {line}".rstrip() + "\n" for line in lines) + text.getvalue(), path)


def _styled(value: Any, depth: int) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, Mapping | list | tuple):
        return value
    items = list(value.values() if isinstance(value, Mapping) else value)
    styled = [_styled(item, depth + 1) for item in items]
    result = CommentedMap(zip(value, styled, strict=True)) if isinstance(value, Mapping) else CommentedSeq(styled)
    is_flat = not any(isinstance(item, Mapping | list | tuple) for item in items)
    if (depth > 1 and len(str(value)) < ONE_LINE) or (
        depth and is_flat and (isinstance(result, list) or len(items) < 12)
    ):
        result.fa.set_flow_style()
    return result
