"""What a workbook hides or has not computed, and tables without rows."""

import zipfile

import openpyxl
import pandas as pd
import pytest
from running import refusal

import withstand
from withstand.formats.tables import read_table


def workbook(path, sheets, hidden=(), edits=()):
    """`edits` replace pieces of its XML, to give what other programs save."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode().replace("<v></v>", "<v />") for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            for old, new in edits:
                text = text.replace(old, new)
            archive.writestr(name, text)
    return path


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    path = workbook(tmp_path / "b.xlsx", {"old": [["x"], [1]], "new": [["x"], [2]]}, hidden=["old"])
    assert (list(read_table(path)["x"]), list(read_table(f"{path}#old")["x"])) == ([2], [1])


FORMULA = {"runs": [["x", "y"], [1, "=A2-1"]], "notes": [["=1+1"]]}
COMPUTED = ('fullCalcOnLoad="1"', "")


@pytest.mark.parametrize("edits", [[], [COMPUTED], [("<v />", "<v>0</v>")]])
def test_a_formula_that_was_never_computed_is_refused(edits, tmp_path):
    with pytest.raises(withstand.InputError, match="sheet 'runs', cell B2: its formula was never computed"):
        read_table(workbook(tmp_path / "b.xlsx", FORMULA, edits=edits))


def test_a_computed_formula_gives_its_result_even_if_zero_or_empty(tmp_path):
    zero = workbook(tmp_path / "b.xlsx", FORMULA, edits=[COMPUTED, ("<v />", "<v>0</v>")])
    assert list(read_table(zero)["y"]) == [0]
    empty = workbook(tmp_path / "b.xlsx", FORMULA, edits=[COMPUTED, ('<c r="B2">', '<c r="B2" t="str">')])
    assert read_table(empty)["y"].isna().all()


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_a_table_with_only_a_header_is_refused(kind, tmp_path):
    path, table = tmp_path / f"t.{kind}", pd.DataFrame(columns=["tank.initial", "damage"], dtype=float)
    getattr(table, {"csv": "to_csv", "xlsx": "to_excel", "parquet": "to_parquet"}[kind])(path, index=False)
    for command in (
        ("evaluate", "town", path, "--out", tmp_path / "out.csv"),
        ("simulate", "town", "--damage", path),
        ("sensitivity", path, "--output", "damage"),
        ("sobol", path, "--output", "damage"),
        ("screen", path, "--output", "damage"),
        ("convert", path, "--links", path, "--out", tmp_path / "out.yaml"),
    ):
        assert "has no rows under its header" in refusal(*command), command
