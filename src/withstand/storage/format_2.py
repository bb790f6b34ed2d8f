"""Format 2: a record of plain values in the manifest, which names Parquet tables and model files."""

import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from withstand.core.model import Model
from withstand.formats.output import atomic, result_files
from withstand.runs.fingerprints import digest
from withstand.storage.kinds import RUNS
from withstand.storage.model_files import MODEL, data_as_model, declared, read_model, write_model
from withstand.storage.stored import Layout, Stored
from withstand.storage.tidy import from_tidy, plain, to_tidy

OWN_FILE = re.compile(r"tables/[\w.-]+\.parquet|models/[\w.-]+\.json", re.ASCII)
RUNS_FILE = result_files(Path())[1].name
MANY_COLUMNS = 1000


class Contents:
    """All that is to be written, worked out before anything in the folder changes."""

    def __init__(self, stored: Stored, runs: pd.DataFrame | None, model: Model | None, model_digest: str) -> None:
        """`model` is the one that `model.json` holds."""
        self._tables: dict[str, Any] = {}
        self._models: dict[str, Model] = {}
        self._model_files = {id(model): MODEL, model_digest: MODEL}
        self._prefixes: set[str] = set()
        if runs is not None:
            stored.tables[RUNS], stored.layouts[RUNS] = runs, Layout()
        self.record = plain(self._describe(stored, ""))
        self.files = [name for name in (*self._tables, *self._models) if name != RUNS_FILE]

    def write(self, folder: Path) -> None:
        import pyarrow.parquet as pq

        if RUNS_FILE not in self._tables:
            (folder / RUNS_FILE).unlink(missing_ok=True)
        for name, table in self._tables.items():
            repeats = name != RUNS_FILE or table.num_columns > MANY_COLUMNS  # so many factors are mostly failures
            with atomic(folder / name) as scratch:
                pq.write_table(table, scratch, row_group_size=100_000, use_dictionary=repeats, write_page_checksum=True)
        for name, model in self._models.items():
            write_model(model, folder / name)

    def _describe(self, stored: Stored, prefix: str) -> dict[str, Any]:
        def inner(results: Mapping[str, Stored]) -> dict[str, Any]:
            return {name: self._describe(each, self._new_prefix(prefix, name)) for name, each in results.items()}

        tables = {}
        for name, frame in stored.tables.items():
            file = RUNS_FILE if prefix + name == RUNS else f"tables/{prefix}{name}.parquet"
            self._tables[file], facts = to_tidy(frame, stored.layouts[name])
            tables[name] = {"file": file, **facts}
        return {
            "kind": stored.kind,
            "version": stored.version,
            "command": stored.command,
            "settings": stored.settings,
            "notices": stored.notices,
            "models": {name: self._model_file(model, prefix + name) for name, model in stored.models.items()},
            "values": stored.values,
            "tables": tables,
            "studies": inner(stored.studies),
            "companions": inner(stored.companions),
        }

    def _new_prefix(self, outer: str, name: str) -> str:
        """A companion's name is the user's, and need not suit a file system."""
        prefix = outer + re.sub("[^a-z0-9_-]", "_", name.lower()[:40])
        while prefix in self._prefixes:
            prefix += "_"
        self._prefixes.add(prefix)
        return prefix + "."

    def _model_file(self, model: Model, name: str) -> str:
        if id(model) not in self._model_files:
            file = self._model_files.setdefault(digest(declared(model)), own := f"models/{name}.json")
            self._model_files[id(model)] = file
            if file == own:
                self._models[file] = model
        return self._model_files[id(model)]


def read(folder: Path, manifest: Mapping[str, Any]) -> Stored:
    return _stored(manifest, folder, cache(lambda file: data_as_model(read_model(_inside(folder, file)))))


def read_table(path: Path, facts: Mapping[str, Any]) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            return from_tidy(file.read(), facts)
    except (OSError, pa.ArrowException) as error:
        raise ValueError(f"{path.name} cannot be read: {error}") from None


def _stored(record: Mapping[str, Any], folder: Path, model_in: Callable[[str], Model]) -> Stored:
    return Stored(
        **{key: record[key] for key in ("kind", "version", "command", "settings", "notices", "values")},
        tables={name: read_table(_inside(folder, each["file"]), each) for name, each in record["tables"].items()},
        models={name: model_in(file) for name, file in record["models"].items()},
        studies={name: _stored(each, folder, model_in) for name, each in record["studies"].items()},
        companions={name: _stored(each, folder, model_in) for name, each in record["companions"].items()},
    )


def _inside(folder: Path, file: str) -> Path:
    if file not in (MODEL, RUNS_FILE) and not OWN_FILE.fullmatch(file):
        raise ValueError(f"'{file}' is no file of a study")
    return folder / file
