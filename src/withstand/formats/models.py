"""Model files: which version they are, and what they describe."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from withstand.core.errors import InputError
from withstand.core.schema import validate
from withstand.formats.composition import composed
from withstand.formats.documents import Document, read_document
from withstand.formats.examples import find_model
from withstand.formats.text import is_binary, read_text
from withstand.formats.versions import stated_format
from withstand.simulators.community.schema import Community
from withstand.simulators.description import check_size
from withstand.simulators.network.schema import Network


def is_parameter_file(path: Path) -> bool:
    """Whether it has SALib's lines of a name and two numbers, rather than a model or a table with a header."""
    if path.suffix.lower() not in (".txt", ".csv", ".tsv", ".dat", ".param", ".params", "") or not path.is_file():
        return False
    if is_binary(path):
        return False
    lines = (line.strip() for line in read_text(path).split("\n"))
    first = next((line for line in lines if line and not line.startswith("#")), "")
    return bool(re.match(r"[^\d\s.+-][^:]*?[\s,;]+[-+.]*\d[^\s,;]*[\s,;]+[-+.]*\d", first))


def is_table(path: Path) -> bool:
    if ".xlsx#" in path.name.lower() or (path.is_file() and is_binary(path)):
        return True
    return path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat", ".parquet", ".xlsx") and not is_parameter_file(path)


def open_model(source: str | Path | Mapping[str, Any]) -> Document:
    if isinstance(source, Mapping):
        return composed(Document("the model", source), Path())
    path = find_model(source)
    return composed(read_document(path), path.parent, (path.resolve(),))


def describe(document: Document) -> Network | Community:
    if not isinstance(document.data, Mapping):
        raise InputError("this is not a model. It needs keys such as `nodes`; see `withstand example town`.")
    stated_format(document.data)
    keys = {str(key).strip().lower() for key in document.data}
    if keys & {"localities", "types", "components"} and "nodes" not in keys:
        return validate(Community, document.data)
    check_size(document.data)
    return validate(Network, document.data)
