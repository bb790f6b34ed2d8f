"""Rewrite what the manual takes from the code: the key tables, the commands and the JSON Schema.

A page marks a table with `<!-- keys: Class -->` and ends it with `<!-- end -->`.
"""

import importlib
import pkgutil
import re
from pathlib import Path
from typing import Any

from reference_commands import commands_page
from reference_schema import json_schema

import withstand
from withstand.core.schema import Section
from withstand.formats.included_needs import DependencyTable
from withstand.simulators.description import Description
from withstand.simulators.network.schema import Site

DOCS = Path(__file__).parent.parent / "docs"
MARKED = re.compile(r"(<!-- keys: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def sections() -> dict[str, type[Section]]:
    names = (module.name for module in pkgutil.walk_packages(withstand.__path__, "withstand."))
    described = (name for name in names if name.split(".")[1] in ("core", "hazard", "damage", "simulators"))
    members = (value for name in described for value in vars(importlib.import_module(name)).values())
    return {
        each.__name__: each
        for each in (*members, DependencyTable)
        if isinstance(each, type) and issubclass(each, Section)
    }


def default(field: Any) -> str:
    if field.is_required():
        return "required"
    value = field.default[0] if isinstance(field.default, tuple) and len(field.default) == 1 else field.default
    if field.default_factory or value in (None, "", {}, ()):
        return ""
    return (
        f"`{value:g}`" if isinstance(value, float) else f"`{str(value).lower() if isinstance(value, bool) else value}`"
    )


def key_table(section: type[Section]) -> str:
    shared = {key for base in (Description, Site) if base in section.__mro__[1:] for key in base.model_fields}
    fields = ((name, section.model_fields[name]) for name in section.ordered_keys() if name not in shared)
    described = {field.alias or name: field for name, field in fields if field.description}
    rows = "".join(f"| `{key}` | {default(field)} | {field.description} |\n" for key, field in described.items())
    return f"| Key | Default | Meaning |\n| --- | --- | --- |\n{rows}"


def generated() -> dict[Path, str]:
    known = sections()
    made = {DOCS / "commands.md": commands_page(), DOCS / "model.schema.json": json_schema()}
    return made | {
        page: MARKED.sub(lambda m: m[1] + key_table(known[m[2]]) + m[3], page.read_text(encoding="utf-8"))
        for page in DOCS.glob("*.md")
        if page not in made
    }


if __name__ == "__main__":
    for path, text in generated().items():
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")
