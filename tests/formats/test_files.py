"""Files as people save them, and names that try to be something else."""

import json
import unicodedata
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest
from running import cli, refusal

import withstand
from withstand.formats.examples import examples
from withstand.formats.salib import read_headerless
from withstand.formats.tables import read_table, write_table

CLEAN = "débit,F3,site\n1234.5,0.25,Zürich\n7,-100.0,no\n"
EXPECTED = {"débit": [1234.5, 7], "F3": [0.25, -100], "site": ["Zürich", "no"]}
SEMICOLONS = "débit;F3;site\n1.234,5;0,25;Zürich\n7;-1,0E+02;no\n"

TABLES = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN).encode(),
    "decimal commas": SEMICOLONS.encode(),
    "stated separator": b"sep=;\n" + SEMICOLONS.replace("1.234", "1\u00a0234").encode(),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "aligned": "débit     F3    site\n1234.5  0.25  Zürich\n     7  -100      no\n".encode(),
    "title and empty rows": ("Runs of May,,\n\n" + CLEAN.replace("ch\n", "ch\n,,\n\n")).encode(),
    "stray spaces and a last comma": CLEAN.replace(",", " , ").replace("\n", " ,\n").encode(),
}


@pytest.mark.parametrize("content", TABLES.values(), ids=TABLES)
def test_each_way_of_saving_gives_the_same_table(content, tmp_path):
    (tmp_path / "t.csv").write_bytes(content)
    assert read_table(tmp_path / "t.csv").to_dict("list") == EXPECTED


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".parquet"])
def test_tables_come_back_and_formulas_stay_text(suffix, tmp_path):
    table = pd.DataFrame(EXPECTED | {"=SUM(A1)": ["=1+1", "@cmd"], "time": [np.inf, 1 / 3]})
    write_table(table, path := tmp_path / f"t{suffix}")
    assert read_table(path).to_dict("list") == table.to_dict("list")
    if suffix == ".xlsx":
        assert all(cell.data_type != "f" for row in openpyxl.load_workbook(path).active for cell in row)
    elif suffix == ".csv":
        assert ",=" not in path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a;b\n1,234;5\n", r"row 1 \(line 2\).*decimal comma or a thousands separator"),
        ("a;b\n0,5;1.5\n", "decimal comma, but"),
        ("a,b\n1,2\n1,5,2\n", "line 3: there are 3 cells under 2 names"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2|numbers"),
        ("a   b   c\n1   2   3\n1   2   3\n4       6\n", "line 4.*no cell may be empty"),
        ("0.5,1.5\n2.5,3.5\n", "numbers, not names"),
        ('a,b\n1,"2\n3,4\n', "quotation mark"),
    ],
)
def test_what_is_ambiguous_is_named(text, words, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(withstand.InputError, match=words):
        read_table(tmp_path / "t.csv")


def test_bookkeeping_columns_are_not_silently_ranked(tmp_path):
    x = np.sort(np.random.default_rng(0).random(200))
    runs = {
        "Run": np.arange(1, 201),
        "X": x,
        "file": [f"r{i}.out" for i in range(200)],
        "soil": ["a", "b"] * 100,
        "Y": x,
    }
    pd.DataFrame(runs).to_csv(tmp_path / "runs.csv")
    result = cli("sensitivity", tmp_path / "runs.csv", "--output", "y", "--json")
    assert {row["factor"] for row in result.json["indices"]} == {"X", "soil"}
    assert all(name in result.err for name in ("Unnamed: 0, Run", "file", "soil"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_model_file_in_any_encoding_and_letter_case(encoding, tmp_path):
    text = (
        examples()["town"]
        .read_text(encoding="utf-8")
        .replace("kind: user", "Kind: USER")
        .replace("\nnodes:", "\nNodes:")
    )
    for name, other in (
        ("well", "no"),
        ("junction", "1"),
        ("homes", "on"),
        ("hospital", "hôpital"),
        ("capacity: 10", "capacity: 1e1"),
    ):
        text = text.replace(name, other)
    (tmp_path / "m.yaml").write_text(text, encoding=encoding)
    result = withstand.load(tmp_path / "m.yaml").simulate()
    assert (result.outputs["total"], list(result.served)) == (0.825, ["hôpital", "on"])


def test_hostile_names_stay_text_and_never_become_paths(tmp_path):
    names = ["<script>alert(1)</script>", "$x^$", "=SUM(A1)", "../../up", "_[red]\x1b[31m"]
    laws = [{"uniform": [0, 1], "name": name} for name in names]
    model = {
        "name": names[0],
        "time_unit": names[1],
        "resources": {names[1]: names[0]},
        "nodes": {name: {"kind": "supplier", "resource": names[1], "capacity": 1} for name in names}
        | {"u": {"kind": "user", "resource": names[1], "demand": 5}},
        "links": {f"{name}-u": {"from": name, "to": "u"} for name in names},
        "disruption": {
            "horizon": 3,
            "failures": {name: {"damage": law} for name, law in zip(names, laws, strict=True)},
        },
    }
    (tmp_path / "m.json").write_text(json.dumps(model))
    result = cli("analyze", tmp_path / "m.json", "-n", 200, "--out", tmp_path / "a" / "b")
    assert result.code == 0
    assert "[red]" in result.out
    assert "\x1b" not in result.out
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed((tmp_path / "a" / "b" / "report.html").read_text(encoding="utf-8"))
    assert tags.count("script") == 3  # the map's data and script, and that of the tables
    assert "alert(1)" not in texts
    assert "$x^$" in texts
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "m.json"]
    assert "is not a file" in refusal("sensitivity", tmp_path, "--output", "y")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_other_columns_neither_change_the_factors_nor_are_changed(suffix, tmp_path):
    others = {"crews": ["1,2", "2,3"], "key": ["007", "1.10"], "count": [-3, 4], "weight": [-0.5, 1e-7]}
    table = pd.DataFrame({"main.recovery_rate": [1.125, 2.375]} | others)
    write_table(table, path := tmp_path / f"in{suffix}")
    assert cli("evaluate", "town", path, "--out", tmp_path / "out.parquet").code == 0
    assert pd.read_parquet(tmp_path / "out.parquet")[table.columns].to_dict("list") == table.to_dict("list")
    with pytest.raises(withstand.InputError, match="decimal comma, but"):
        read_table(path, as_text=lambda column: column in ("key", "weight"))


def test_points_read_as_thousands_get_a_notice(tmp_path):
    (tmp_path / "t.csv").write_text("a;b\n1.125;0,5\n")
    with pytest.warns(withstand.Notice, match="read as thousands"):
        assert read_table(tmp_path / "t.csv").to_dict("list") == {"a": [1125], "b": [0.5]}


@pytest.mark.parametrize("title", ["Runs of model A, March 2026\n", "Exported,2026-03-01\nVersion,2\n\n"])
def test_a_title_may_have_commas(title, tmp_path):
    (tmp_path / "t.csv").write_text(title + CLEAN + "8,1,x\n", encoding="utf-8")
    assert read_table(tmp_path / "t.csv")[:2].to_dict("list") == EXPECTED


@pytest.mark.parametrize("gap", ["\t", ";", " "])
def test_salibs_files_may_have_decimal_commas(gap, tmp_path):
    (tmp_path / "p.txt").write_text("x1 0 1,5\nx2 -0,25 2\n".replace(" ", gap))
    assert [f.distribution.uniform for f in withstand.load(tmp_path / "p.txt").factors] == [(0, 1.5), (-0.25, 2)]
    (tmp_path / "y.txt").write_text("0,5 -1,25\n2 3,5e1\n".replace(" ", gap))
    assert read_headerless(tmp_path / "y.txt").to_numpy().tolist() == [[0.5, -1.25], [2, 35]]
    (tmp_path / "y.txt").write_text("7,1234\n0,5\n")
    with pytest.raises(withstand.InputError, match="decimal comma, or two"):
        read_headerless(tmp_path / "y.txt")


def test_ids_that_repeat_and_lists_are_not_ranked():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"run_id": np.arange(200) % 100, "Sample ID": rng.permutation(9999)[:200]})
    runs = runs.assign(grid=rng.integers(5, size=200), path=list(rng.random((200, 2))), y=rng.random(200))
    assert set(withstand.analyze_table(runs, "y").indices["factor"]) == {"grid"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            'a,kind\n1,gas|power\n2,"storm; winter"\n3,a|b;c\n',
            {"a": [1, 2, 3], "kind": ["gas|power", "storm; winter", "a|b;c"]},
        ),
        (",y\n0,0.5\n1,1.5\n", {"Unnamed: 0": [0, 1], "y": [0.5, 1.5]}),
    ],
)
def test_text_with_separators_and_a_nameless_index(text, expected, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    assert read_table(tmp_path / "t.csv").to_dict("list") == expected


def test_a_point_before_three_digits_is_never_guessed_silently(tmp_path):
    (tmp_path / "t.csv").write_text("a;b\n1.200;5\n")
    with pytest.warns(withstand.Notice, match="read with a decimal point"):
        assert read_table(tmp_path / "t.csv")["a"].tolist() == [1.2]
    write_table(pd.DataFrame({"a": [1.125, "0,5"]}), tmp_path / "t.xlsx")
    with pytest.raises(withstand.InputError, match="decimal comma, but"):
        read_table(tmp_path / "t.xlsx")


@pytest.mark.parametrize("name", ["x.txt", "x.xlsx#runs", "x.pq"])
def test_returned_designs_are_read_like_any_table_and_by_name(name, tmp_path):
    (tmp_path / "p.txt").write_text("pipe 2,0,1\nb,0,1\n")
    design = withstand.sample(withstand.load(tmp_path / "p.txt"), 32, method="pick-freeze")
    runs = design.assign(y=design["b"])[["y", "b", "pipe 2"]]
    np.savetxt(tmp_path / "x.txt", runs, header="y,b,pipe 2", delimiter=",")
    write_table(runs.assign(note="1,5"), tmp_path / "x.xlsx")
    runs.to_parquet(tmp_path / "x.pq")
    found = cli("sobol", tmp_path / "p.txt", "--table", tmp_path / name, "--output", "y", "--json").json["indices"]
    assert {row["factor"] for row in found if row["estimate"] > 0} == {"b"}


def test_any_cell_can_be_written_to_a_workbook(tmp_path):
    table = pd.DataFrame({"when": pd.to_datetime(["2026-03-01"], utc=True), "path": [[1, 2]], "ok": [True]})
    write_table(table, tmp_path / "t.xlsx")
    assert pd.read_excel(tmp_path / "t.xlsx").iloc[0].tolist() == ["2026-03-01 00:00:00+00:00", "[1, 2]", True]
