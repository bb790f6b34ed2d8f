import dataclasses
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from comparing import assert_same
from shared_data import DATA

import withstand
from withstand.analyses.saved_kinds import KINDS
from withstand.core.outputs import Output
from withstand.formats.output import to_json
from withstand.report.page import Page, Rendered
from withstand.simulators.community.model import CommunityModel
from withstand.storage import folders
from withstand.storage.kinds import Fields, Group, OneOf, Recalled, Table, Value
from withstand.storage.result import Result
from withstand.storage.stored import Layout
from withstand.storage.tidy import from_tidy, parse_json, plain, to_tidy

RELEASED = DATA / "studies-format-1"
OLD = [DATA / "study-format-1", *sorted(each for each in RELEASED.iterdir() if each.name != "unfinished")]
FACTORS = {"x": {"uniform": [0, 1]}, "z": {"uniform": [0, 1]}}
RENDER = Page.render


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(Page, "render", lambda page: Rendered("", {}))
    monkeypatch.setattr("withstand.report.page.to_svg", lambda draw: "<svg></svg>")


def all_fields(fields):
    yield fields
    for entry in fields.entries.values():
        inner = (
            [entry.fields] if isinstance(entry, Group) else entry.choices.values() if isinstance(entry, OneOf) else []
        )
        for each in inner:
            yield from all_fields(each)


EVERY = [each for kind in KINDS.by_name.values() for each in all_fields(kind)]


def strict(path):
    return json.loads(path.read_bytes(), parse_constant=pytest.fail)


def edit_manifest(folder, change):
    change(manifest := strict(folder / "manifest.json"))
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize("old", OLD, ids=lambda path: path.name)
def test_format_1_saved_again_is_the_same_and_needs_none_of_our_code(old, tmp_path):
    folder = shutil.copytree(old, tmp_path / "study")
    result = withstand.open_study(folder)
    result.save(folder, force=True)
    opened, manifest = withstand.open_study(folder), strict(folder / "manifest.json")
    assert_same(opened, result)
    assert RENDER(opened._page()).html == RENDER(result._page()).html
    assert (manifest["format"], manifest["version"]) == (2, "0.1.0")
    assert (folder / "runs.parquet").exists() == (old / "runs.parquet").exists()
    assert not list(folder.glob("result.*"))
    words = set(re.findall(r'"(\w+)"', json.dumps(manifest)))
    for path in folder.glob("tables/*"):
        table = pq.read_table(path)
        assert table.schema.metadata is None
        assert path.relative_to(folder).as_posix() in manifest["files"]
        words |= set(table.column_names)
    assert not [word for word in words if word.startswith("_")]
    assert words.isdisjoint(each.cls.__name__ for each in EVERY)


def test_tables_say_what_the_summary_says(tmp_path):
    withstand.simulate(withstand.load("town"), out=tmp_path)
    served = pq.read_table(tmp_path / "tables" / "served.parquet").to_pylist()
    homes = strict(tmp_path / "summary.json")["served"]["homes"]
    assert [(row["step"], row["value"]) for row in served if row["element"] == "homes"] == list(enumerate(homes))
    assert strict(tmp_path / "manifest.json")["kind"] == "simulate"


def test_every_field_is_stored_and_every_table_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "saved-studies.md").read_text(encoding="utf-8")
    shared = {each.name for each in dataclasses.fields(Result)}
    for fields in EVERY:
        stored = {entry.field for entry in fields.entries.values() if not isinstance(entry, Recalled)}
        assert stored == {each.name for each in dataclasses.fields(fields.cls)} - shared
        for name in (name for name, entry in fields.entries.items() if isinstance(entry, Table)):
            assert f"`{name.removeprefix('median_')}`" in manual
    assert all(f"| `{kind}` |" in manual for kind in KINDS.by_name)


@pytest.mark.parametrize("format_", [1, 2])
def test_classes_and_fields_may_be_renamed_and_added(format_, tmp_path, monkeypatch):
    folder = RELEASED / "double-loop"
    before = withstand.open_study(folder)
    if format_ == 2:
        folder = before.save(tmp_path).parent

    @dataclasses.dataclass
    class Found:
        rows: pd.DataFrame

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Renamed(Result):
        _found: Found
        risk: pd.DataFrame | None
        years: int = 50

    found = Group("_found", Fields(Found, indices=Table("rows")))
    kind = Fields(Renamed, found=found, risk=Table("risk", optional=True), years=Value("years"))
    monkeypatch.setitem(KINDS.by_name, "double_loop", kind)
    opened = withstand.open_study(folder)
    assert_same(opened._found.rows, before.indices)
    assert (opened.risk, opened.years) == (None, 50)


def test_an_opened_study_is_reported_without_simulating(tmp_path, monkeypatch):
    study = withstand.open_study(RELEASED / "community")
    page = RENDER(study._page()).html
    study.save(tmp_path)
    monkeypatch.setattr(CommunityModel, "simulate", lambda *arguments: pytest.fail("simulated"))
    assert RENDER(withstand.open_study(tmp_path).including()._page()).html == page


def test_a_functions_outputs_keep_their_meaning(tmp_path):
    share = Output("share", "Share served", "%", True, 1.0, 0.0)
    study = withstand.analyze(withstand.from_function(lambda x, z: float(x < 0.98), FACTORS, [share]), 64, out=tmp_path)
    opened = withstand.open_study(tmp_path)
    assert opened.model.output("share") == share
    assert_same(opened.to_dict(), study.to_dict())


def test_a_table_with_numbered_columns_is_saved(tmp_path):
    study = withstand.analyze_table(pd.DataFrame(np.random.default_rng(0).random((80, 3))), [2], out=tmp_path)
    assert_same(withstand.open_study(tmp_path).to_dict(), study.to_dict())


def test_a_model_is_written_once_and_any_name_suits_a_companion(tmp_path, monkeypatch):
    written, write = [], folders.write_model
    monkeypatch.setattr(folders, "write_model", lambda *arguments: written.append(write(*arguments)))
    study = withstand.analyze(withstand.load("town"), 16, fixing=False, out=tmp_path / "first")
    assert len(written) == 1
    others = {
        name: withstand.simulate(withstand.load("town"), {"main.magnitude": size})
        for size, name in enumerate(["../a", "../A"], 3)
    }
    both = study.including(**others)
    both.save(tmp_path / "second")
    assert_same(withstand.open_study(tmp_path / "second"), both)
    assert not (tmp_path / "second" / "models").exists()
    assert "hospital-pipe" not in (tmp_path / "second" / "manifest.json").read_text()


def test_a_replaced_study_leaves_only_the_users_files(tmp_path):
    town = withstand.load("town")
    withstand.simulate(town, out=tmp_path)
    (tmp_path / "tables" / "mine.parquet").write_text("mine")
    withstand.open_study(RELEASED / "table").save(tmp_path, force=True)
    assert (tmp_path / "tables" / "mine.parquet").exists()
    assert not (tmp_path / "tables" / "served.parquet").exists()
    assert not (tmp_path / "model.json").exists()
    (tmp_path / "model.json").write_text("{}")
    for analysis in (withstand.simulate, withstand.analyze):
        with pytest.raises(withstand.InputError, match="another file has that name"):
            analysis(town, out=tmp_path, force=True)
    assert (tmp_path / "model.json").read_text() == "{}"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda manifest: manifest.update(format=3), "newer Withstand"),
        (lambda manifest: manifest.update(format=0), "not Withstand's"),
        (lambda manifest: manifest.update(kind="forecast"), "'forecast'.*Upgrade"),
        (lambda manifest: manifest["tables"].clear(), "damaged"),
        (lambda manifest: manifest["tables"]["plans"].update(file="tables/lost.parquet"), "damaged.*lost.parquet"),
        (lambda manifest: manifest["tables"]["plans"].update(file="../plans.parquet"), "no file of a study"),
    ],
)
def test_what_cannot_be_opened_is_named(change, said, tmp_path):
    withstand.open_study(RELEASED / "plan").save(tmp_path)
    edit_manifest(tmp_path, change)
    with pytest.raises(withstand.InputError, match=said):
        withstand.open_study(tmp_path)


@pytest.mark.parametrize(
    ("frame", "layout"),
    [
        (pd.DataFrame({"step": [1.0, np.inf], "value": [np.nan, 2.0]}), Layout(("step",), ("element", "value"))),
        (pd.DataFrame({"pump": ["", "damaged"]}), Layout(("step",), ("element", "reason"))),
        (pd.DataFrame(index=range(3)), Layout(("step",), ("element", "value"))),
        (pd.DataFrame({"pump": []}), Layout(("step",), ("element", "value"))),
        (pd.DataFrame({"bought": [{}, {"b": 0.5, "a": 1.0}], "order": [[], ["a"]], "sure": [True, np.nan]}), Layout()),
    ],
)
def test_awkward_tables_come_back(frame, layout, tmp_path):
    table, facts = to_tidy(frame := frame.rename_axis("step" if layout.keys else None), layout)
    pq.write_table(table, tmp_path / "table.parquet")
    assert_same(from_tidy(pq.read_table(tmp_path / "table.parquet"), json.loads(json.dumps(facts))), frame)


def test_awkward_values_come_back():
    values = {"never": [np.inf, -np.inf, np.nan], "by year": {10: 0.5}, "$number": "5"}
    assert_same(parse_json(json.dumps(plain(values), allow_nan=False)), values)


@pytest.mark.parametrize("kept", sorted((DATA / "studies-format-2").iterdir()), ids=lambda path: path.name)
def test_a_kept_study_of_format_2_opens_whole(kept, tmp_path):
    """These folders are never written again."""
    result, summary = withstand.open_study(shutil.copytree(kept, tmp_path / "study")), strict(kept / "summary.json")
    found = json.loads(to_json(result.to_dict()))
    assert {key: found[key] for key in summary} == summary
    assert "Method and provenance" in RENDER(result._page()).html
