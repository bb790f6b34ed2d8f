"""Excel workbooks."""

import csv
import io
import math
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from withstand.errors import InputError, notify, unknown
from withstand.formats.text import MOST_BYTES

MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_384
MOST_CELLS = 50_000_000


def sheet_as_csv(path: Path, sheet: str | None) -> str:
    """So that a sheet gets the same care as any text table. By default the first that has a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"{path} unpacks to over {MOST_BYTES / 1e6:,.0f} MB. Split it.")
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that we do not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            if sheet is not None and sheet not in book.sheetnames:
                raise InputError(f"{path}: {unknown('sheet', sheet, book.sheetnames)}")
            texts = {each.title: _as_csv(each, path) for each in book.worksheets if sheet in (None, each.title)}
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise InputError(f"{path} is not a readable workbook ({error}). Save it again as .xlsx or CSV.") from None
    tables = [name for name, text in texts.items() if text.strip(',\n"').count("\n")] or list(texts)
    if len(tables) > 1:
        notify(f"{path} has several sheets; '{tables[0]}' was read. For another, write {path.name}#NAME.")
    return texts[tables[0]] if tables else ""


def sheets_named(path: Path, names: Sequence[str]) -> dict[str, str]:
    """How `read_table` is told each sheet that has one of these names, in any letter case."""
    import openpyxl

    try:
        with path.open("rb") as file:
            titles = openpyxl.load_workbook(file, read_only=True).sheetnames
    except Exception:  # reading the table will say what is wrong
        return {}
    found = {title.strip().lower(): f"{path}#{title}" for title in reversed(titles)}  # the first of its name wins
    return {name: found[name] for name in names if name in found}


def _as_csv(sheet: Any, path: Path) -> str:
    sheet.reset_dimensions()
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for row in sheet.iter_rows(values_only=True):
        if (cells := cells + len(row) + 1) > MOST_CELLS:
            raise InputError(f"{path} has over {MOST_CELLS:,} cells. Save it as Parquet.")
        used = max((index + 1 for index, cell in enumerate(row) if cell is not None), default=0)
        writer.writerow(" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row[:used])
    return text.getvalue()


def write_workbook(table: pd.DataFrame, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(table) > MOST_ROWS or table.shape[1] > MOST_COLUMNS:
        raise InputError(f"a sheet holds {MOST_ROWS:,} rows of {MOST_COLUMNS:,} columns. Write .csv or .parquet.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("runs")

    def cell(value: Any) -> Any:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return None
        is_number = isinstance(value, Real | Decimal) and math.isfinite(value)
        if is_number or (isinstance(value, date) and getattr(value, "tzinfo", None) is None):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        text.data_type = "s"  # never a formula
        return text

    rows: Iterable[Any] = (table.columns, *table.itertuples(index=False))
    for row in rows:
        sheet.append([cell(value) for value in row])
    book.save(path)
