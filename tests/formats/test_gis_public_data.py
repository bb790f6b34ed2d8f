"""Networks from other people's layers."""

import geopandas as gpd
import pandas as pd
import pytest
from pyproj import Geod
from shared_data import SHARED, needs_shared

from withstand import convert, load
from withstand.formats.models import describe, open_model

pytestmark = needs_shared
HAZARDS = SHARED / "hazards"
INCORE = {"name": "nodenwid", "from": "fromnode", "to": "tonode"}


def lengths(imported):
    return [link["length"] * 1000 for link in imported.data["links"].values()]


def test_puerto_rico():
    grid = HAZARDS / "puerto-rico-wind/grid.gpkg"
    columns = {"name": "id", "from": "from_id", "to": "to_id", "balance": "power_mw", "customers": "population"}
    imported = convert(grid, columns=columns, resource="power", two_way=True)
    nodes = pd.DataFrame(imported.data["nodes"].values())
    assert (len(nodes), len(imported.data["links"]), (nodes.kind == "supplier").sum()) == (3437, 3677, 37)
    assert [nodes.capacity.sum(), nodes.demand.sum()] == pytest.approx([6202.75, 6202.75], abs=0.01)
    places = gpd.read_file(grid, layer="nodes")
    assert nodes.customers.sum() == pytest.approx(places.population[places.power_mw < 0].sum())
    assert any("7 separate parts" in note for note in imported.warnings)
    geod = Geod(ellps="WGS84")
    expected = [geod.geometry_length(line) for line in gpd.read_file(grid, layer="edges").geometry]
    assert lengths(imported) == pytest.approx(expected, abs=1e-3)


def test_seaside_by_id_and_by_snapping():
    nodes, links = HAZARDS / "seaside/PowerNodes.shp", HAZARDS / "seaside/PowerArcs.shp"
    options = {"links": links, "resource": "power", "two_way": True}
    columns = {"name": "nodenwid", "balance": "Demand", "links.capacity": "u"}
    by_id = convert(nodes, columns=columns | INCORE, **options)
    snapped = convert(nodes, columns=columns, snap=1, **options)
    assert by_id.data == snapped.data and not by_id.warnings and not snapped.warnings
    assert (len(by_id.data["nodes"]), len(by_id.data["links"])) == (323, 342)
    ratio = gpd.read_file(links).Length / lengths(by_id)
    assert ratio.median() == pytest.approx(1, abs=1e-3)


def test_djibouti_roads_alone_have_their_own_metres():
    roads = HAZARDS / "djibouti-flood/roads.geojson"
    imported = convert(roads, columns={"name": "edge_id", "from": "from_node_id", "to": "to_node_id"}, resource="cars")
    theirs = gpd.read_file(roads).query("from_node_id != to_node_id")
    assert lengths(imported) == pytest.approx(theirs.length_m.tolist(), abs=0.01)


def test_memphis_water_with_hazus_classes(tmp_path):
    folder = HAZARDS / "memphis-gis"
    columns = INCORE | {"balance": "flow", "nodes.fragility": "utilfcltyc", "links.fragility": "pipelinesc"}
    pipes, file = folder / "Mem_water_pipeline_node_Modified.shp", tmp_path / "water.yaml"
    imported = convert(folder / "Mem_water_node5.shp", file, links=pipes, columns=columns, resource="water")
    assert imported.data["disruption"]["failures"] == {
        "PSTAS": {"fragility": "hazus:PSTAS"},
        "PPPL": {"fragility": "PPPL"},
        "PWP2": {"fragility": "hazus:PWP2"},
    }
    notes = " ".join(imported.warnings)
    assert "PPPL (15)" in notes and "end far from a node" in notes
    assert (gpd.read_file(pipes)["length"] * 1000 / lengths(imported)).median() == pytest.approx(1, abs=2e-3)
    events = {each: {"rate": 0.01, "measure": each, "default_intensity": 1} for each in ("pga", "pgv")}
    disruption = {"horizon": 90, "failures": {"PPPL": {"fragility": "hazus:PPP4"}}}
    study = {"include": str(file), "time_unit": "day", "hazard": {"events": events}, "disruption": disruption}
    study["disruption"]["failures"]["PSTAS"] = {"fragility": "hazus:PST5"}
    assert load(study | {"losses": {"value": {"water": 10}}}).check()["links"] == 71
    failures = describe(open_model(study)).disruption.failures
    assert sum(each.fragility == "hazus:PWP2" for each in failures.values()) == 71
