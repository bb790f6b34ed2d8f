"""What the report shows of a result, and the files beside it."""

import json
import re
from unittest.mock import Mock

import numpy as np
import openpyxl
import pandas as pd
import pytest
from explored import FEEDER, HOMES, STORM, exposed_village, village
from running import cli, refusal

import withstand
from withstand.analyses.outages import MOST_FRAMES, outage
from withstand.report.elements import element_table
from withstand.report.page import Page
from withstand.report.placement import place_nodes
from withstand.runs.summaries import bands_given_loss
from withstand.simulators.network.model import NetworkModel

ANNUITY = (1 - 1.07**-50) / 0.07


def map_data(page):
    return json.loads(re.search(r'id="map-data">(.*?)</script>', page.read_text(encoding="utf-8"))[1])


def test_the_workbook_has_the_results_as_numbers_and_names_as_text(saved):
    sheets = pd.read_excel(saved / "report.xlsx", sheet_name=None)
    assert sheets["Annual loss"].set_index("output").loc["cost", ["unit", "mean"]].tolist() == [
        "USD",
        pytest.approx(28),
    ]
    assert sheets["Causes"].set_index("element")["estimate"].to_dict() == pytest.approx({FEEDER: 20, "main": 8})
    ratios = sheets["Investments"].set_index("option")["benefit_cost_ratio"]
    assert ratios[["bury", "spare 0"]].tolist() == pytest.approx([20 * ANNUITY / 100, 8 * ANNUITY / 1001])
    assert {f"Sheet: {name}" for name in sheets} - set(sheets["About"]["Item"]) == {"Sheet: About"}
    book = openpyxl.load_workbook(saved / "report.xlsx")
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]


def test_a_gis_reads_the_geojson(saved):
    table = pytest.importorskip("geopandas").read_file(saved / "report.geojson").set_index("element")
    assert table.geometry[HOMES].coords[:] == [(10.2, 50.0)]
    assert table.geometry[FEEDER].coords[:] == [(10.0, 49.95), (10.1, 49.95)]
    assert table["share_of_loss"].dropna().to_dict() == pytest.approx({FEEDER: 5 / 7, "main": 2 / 7})
    assert table["best_investment"].dropna().to_dict() == {FEEDER: "bury", "main": "spare 0"}


def test_projected_positions_become_longitude_and_latitude(tmp_path):
    pytest.importorskip("pyproj")
    data = village(crs="EPSG:3857")
    data["nodes"]["well"]["position"], data["nodes"]["tank"]["position"] = [6378137 * np.pi / 2, 0], None
    path = withstand.simulate(withstand.load(data), {"event": "quake"}).report(tmp_path / "a.geojson")
    found = {each["properties"]["element"]: each["geometry"] for each in json.loads(path.read_text())["features"]}
    assert found["well"]["coordinates"] == pytest.approx([90, 0])
    assert found["tank"] is found["outlet"] is None


def test_without_coordinates_there_is_no_geojson_and_a_users_workbook_is_kept(tmp_path):
    (tmp_path / "report.xlsx").write_text("mine")
    assert "left as it is" in cli("simulate", "town", "--out", tmp_path).err
    assert (tmp_path / "report.xlsx").read_text() == "mine"
    assert not (tmp_path / "report.geojson").exists()
    assert "no coordinates" in refusal("report", tmp_path, "--out", tmp_path / "map.geojson")
    assert cli("report", tmp_path, "--out", tmp_path / "results.xlsx").code == 0
    assert pd.read_excel(tmp_path / "results.xlsx", "Outputs")["value"].iloc[2] == pytest.approx(0.825)


@pytest.mark.slow
def test_an_opened_study_plays_its_events_without_running_the_model(saved, tmp_path, monkeypatch):
    study = withstand.open_study(saved)
    monkeypatch.setattr(NetworkModel, "simulate", None)
    again = map_data(study.report(tmp_path / "again.html"))
    assert again == map_data(saved / "report.html")
    assert [case["title"] for case in again["cases"]] == [
        f"{STORM}: a typical outcome (200 USD)",
        "quake: a typical outcome (800 USD)",
    ]


def test_one_scenario_is_drawn_over_its_own_event_in_print_too(tmp_path):
    result = withstand.simulate(withstand.load(exposed_village(tmp_path)), {"event": "east flood"})
    at_rest = map_data(result.report(tmp_path / "a.html"))["hazards"][0]
    assert [each["title"] for each in at_rest] == ["depth in m at the elements, east flood"]
    (image,) = result.figures()["network"].axes[0].images
    (west, east, south, north), depths = image.get_extent(), image.get_array().filled(np.nan)

    def depth(x, y):
        return depths[int((north - y) / (north - south) * len(depths)), int((x - west) / (east - west) * len(depths.T))]

    # The depth changes at x = 10.05, which the model finds to within 0.004. Nothing is known far from the main.
    assert [depth(x, 49.95) for x in (10.001, 10.045, 10.055, 10.099)] == [0, 0, 2, 2]
    assert depth(10.1, 49.999) == 2
    assert np.isnan(depth(10.07, 49.98))


def test_a_save_makes_the_table_of_elements_once(tmp_path, monkeypatch):
    counted = Mock(wraps=element_table)
    monkeypatch.setattr("withstand.report.page.element_table", counted)
    withstand.simulate(withstand.load(village()), {"event": "quake"}).save(tmp_path)
    assert (tmp_path / "report.geojson").exists() and (tmp_path / "report.xlsx").exists()
    assert counted.call_count == 1


def test_damage_that_the_worst_event_does_not_cause_is_labelled_too(tmp_path):
    data = exposed_village(tmp_path)
    data["disruption"]["failures"] |= {name: {"fragility": "depth"} for name in ("well", "tank")}
    context = Page([], withstand.load(data))._context
    assert [context.label(f"{name}.damage") for name in ("well", "tank")] == ["well damage", "tank damage"]


@pytest.mark.slow
def test_rare_losses_get_exceedance_curves_and_no_section_that_says_nothing(tmp_path):
    rare = {"damage": {"choice": [0, 1], "weights": [15, 1]}, "repair_time": 20}
    data = village(losses=None, investments={}, disruption={"horizon": 30, "curve": "step", "failures": {"main": rare}})
    with pytest.warns():
        study = withstand.analyze(withstand.load(data), 256)
    page, figures = study.report(tmp_path / "a.html").read_text(encoding="utf-8"), study.figures()
    sections = re.findall(r'<section id="([\w-]+)"', page)
    assert not {"directions", "interactions"} & set(sections)
    assert "cusunoro" in figures
    (curve,) = figures["outputs"].axes[-1].lines
    assert curve.get_xydata()[-1] == pytest.approx([17 / 30 / 2, 1 / 16])
    (bands,) = figures["performance"].axes
    assert bands.get_title("left") == "Scenarios that lose service (6.25% of all)"


def test_bands_given_a_loss_use_the_true_probabilities():
    curves = np.array([[1, 1], [0.99, 1], [0.2, 0.6]])
    table = bands_given_loss(curves, np.array([0.9, 0.085, 0.015])).table.set_index(["among", "step"])
    assert table["chance"].tolist() == pytest.approx([0.1, 0.1, 0.015, 0.015])
    assert table["mean"].tolist() == pytest.approx([0.85 * 0.99 + 0.15 * 0.2, 0.85 + 0.15 * 0.6, 0.2, 0.6])
    assert bands_given_loss(curves[:1], np.ones(1)) is bands_given_loss(curves[2:], np.ones(1)) is None


def test_a_late_failure_and_a_shortage_are_told_as_they_are():
    failures = {"main": {"damage": 0.5, "at": 4, "response_time": 3, "repair_time": 10}}
    data = village(investments={}, disruption={"horizon": 30, "curve": "step", "failures": failures})
    model = withstand.load(data)
    states = outage(model, model.simulate()).states
    assert states[["step", "element", "state", "served"]].to_numpy().tolist() == [
        [4, "main", "damaged", 1],
        [7, "main", "damaged", 1],
        [10, HOMES, "short", 0.5],
        [17, "main", "", 1],
        [17, HOMES, "", 1],
    ]
    assert states["reason"][2] == "lacks supply, though it is still connected"


@pytest.mark.slow
def test_five_thousand_elements_that_change_at_every_step_fit_in_the_page(tmp_path):
    rng, count = np.random.default_rng(0), 2500
    nodes = {"source": {"kind": "supplier", "resource": "power", "capacity": count}}
    nodes |= {f"user {n}": {"kind": "user", "resource": "power", "demand": 1} for n in range(count)}
    links = {f"line {n}": {"from": "source", "to": f"user {n}", "capacity": 1} for n in range(count)}
    for node in nodes.values():
        node["position"] = rng.random(2).tolist()
    disruption = {"horizon": 40, "failures": {"links": {"damage": 1, "repair_time": 35}}}
    model = withstand.load({"resources": {"power": "kW"}, "nodes": nodes, "links": links, "disruption": disruption})
    page = withstand.simulate(model).report(tmp_path / "a.html")
    (case,) = map_data(page)["cases"]
    assert page.stat().st_size < 4e6
    assert (case["steps"][0], case["steps"][-1]) == (0, 35)
    assert len(case["steps"]) <= MOST_FRAMES


def test_a_large_lattice_without_coordinates_is_drawn_as_one():
    names = {(x, y): f"{x} {y}" for x in range(25) for y in range(25)}
    edges = [(names[x, y], names[end]) for x, y in names for end in ((x + 1, y), (x, y + 1)) if end in names]
    points = place_nodes(list(names.values()), edges).points
    lengths = np.array([np.hypot(*np.subtract(points[a], points[b])) for a, b in edges])
    assert lengths.std() < 0.15 * lengths.mean()
