"""Writing files whole or not at all, and never over a result by accident."""

import io
import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from withstand.core.errors import InputError, WithstandError


def result_files(folder: Path) -> tuple[Path, Path, Path]:
    return folder / "report.html", folder / "runs.parquet", folder / "summary.json"


def refuse_overwrite(paths: Iterable[Path], force: bool) -> None:
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if blocking := next((parent for parent in path.parents if parent.is_file()), None):
            raise InputError(f"{blocking} is a file, not a folder. Choose another place.")
        if path.exists() and not force:
            raise InputError(f"{path} already exists. Choose another place, or add --force to replace it.")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch path to write to, which becomes `path` only if all goes well."""
    scratch = path.with_name(f".{os.getpid()}.partial.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())  # or a power cut could leave the name without the content
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        reason = error.strerror or error
        raise WithstandError(f"{path} cannot be written ({reason}). Check space and permissions.") from None


def write_text(text: str, path: Path) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def to_json(data: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    text = io.StringIO()  # `dumps` would keep every small piece until the end, at ten times the memory
    json.dump(_plain(data), text, indent=2, allow_nan=False)
    return text.getvalue() + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
