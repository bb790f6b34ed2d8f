"""Tables in and out: CSV and Parquet."""

import csv
import io
from pathlib import Path

import pandas as pd

from withstand.errors import InputError
from withstand.formats.output import atomic
from withstand.formats.text import read_text

SUFFIXES = (".csv", ".parquet")


def read_table(path: str | Path, *, as_text: bool = False) -> pd.DataFrame:
    """A table whose rows are numbered from 1, and which knows its file for the sake of messages."""
    path = Path(path)
    table = _read_parquet(path) if path.suffix.lower() == ".parquet" else _read_csv(path, as_text)
    table.index = pd.RangeIndex(1, len(table) + 1)
    table.attrs["source"] = str(path)
    return table


def _read_parquet(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as Parquet ({error}). Check the file.") from None


def _read_csv(path: Path, as_text: bool) -> pd.DataFrame:
    text = read_text(path).strip("\n")
    if not text.strip():
        raise InputError(f"{path} is empty. It needs a header and a row for each scenario.")
    header = [name.strip() for name in next(csv.reader(io.StringIO(text)))]
    if repeated := {name for name in header if header.count(name) > 1}:
        raise InputError(f"{path}, line 1: more than one column is called '{repeated.pop()}'. Rename one.")
    for line, row in enumerate(csv.reader(io.StringIO(text)), 1):
        if len(row) > len(header):
            raise InputError(f"{path}, line {line}: more cells than the header has names. Remove the extra ones.")
    return pd.read_csv(
        io.StringIO(text), header=0, names=header, dtype=str if as_text else None, skip_blank_lines=len(header) > 1
    )


def check_table_name(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: unknown kind of table. End the name in {' or '.join(SUFFIXES)}.")


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    path = Path(path)
    check_table_name(path)
    plain = table.copy(deep=False)
    plain.attrs = {}
    with atomic(path) as scratch:
        if path.suffix.lower() == ".parquet":
            plain.to_parquet(scratch, index=False)
        else:
            plain.to_csv(scratch, index=False)
