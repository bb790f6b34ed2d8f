"""Networks from layers of our own making."""

import json
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from pyproj import Geod
from running import cli
from shapely import LineString, MultiLineString, MultiPolygon, Point, Polygon

from withstand import InputError, convert, from_tables, load
from withstand.formats.gis_coordinates import in_space, metres
from withstand.formats.models import describe, open_model

GEOD = Geod(ellps="WGS84")
WELL, BEND, JOINT, TOWN = (-90.05, 35.15), (-90.05, 35.12), (-90.02, 35.12), (-90.0, 35.1)
HAZARD = {"events": {"quake": {"rate": 0.01, "measure": "pga", "default_intensity": 0.5}}}


def sites(places=(WELL, JOINT, TOWN), **columns):
    cells = {"name": ["well", "joint", "town"], "balance": [9, 0, -8]} | columns
    return gpd.GeoDataFrame(cells, geometry=[Point(p) if isinstance(p, tuple) else p for p in places], crs=4326)


def mains(lines=([WELL, BEND, JOINT], [JOINT, TOWN]), **columns):
    cells = {"name": ["a", "b"], "from": ["well", "joint"], "to": ["joint", "town"]} | columns
    return gpd.GeoDataFrame(cells, geometry=[LineString(p) if isinstance(p, list) else p for p in lines], crs=4326)


def water(nodes, links, **options):
    return from_tables(nodes, links, resource="water", **options)


def ends(imported):
    return {name: (link["from"], link["to"]) for name, link in imported.data["links"].items()}


def said(imported):
    return " ".join([*imported.assumptions, *imported.ignored, *imported.warnings])


def written(tmp_path, nodes, links, name="net", **options):
    for frame, layer in ((nodes, "nodes"), (links, "links")):
        frame.to_file(tmp_path / f"{name}.gpkg", layer=layer)
    convert(tmp_path / f"{name}.gpkg", tmp_path / f"{name}.yaml", resource="water", **options)
    return str(tmp_path / f"{name}.yaml")


@pytest.mark.parametrize(
    ("nodes", "links", "arguments"),
    [
        ("n.geojson", "l.geojson", ["n.geojson", "--links", "l.geojson"]),
        ("n.json", "l.json", ["n.json", "--links", "l.json"]),
        ("n.shp", "l.shp", ["n.shp", "--links", "l.shp"]),
        ("n.gpkg#Nodes", "n.gpkg#edges", ["n.gpkg"]),
        ("n.gpkg#sites", "n.gpkg#mains", ["n.gpkg#sites", "--links", "n.gpkg#mains"]),
    ],
)
def test_each_format_gives_the_same_network(nodes, links, arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for frame, name in ((sites(), nodes), (mains(Length=[7, 7]), links)):
        frame.to_file(name.partition("#")[0], layer=name.partition("#")[2] or None)
    result = cli("convert", *arguments, "--resource", "water", "--out", "net.yaml")
    assert result.code == 0, result.err
    data, expected = yaml.safe_load((tmp_path / "net.yaml").read_text()), water(sites(), mains()).data
    assert (data["crs"], data["nodes"], data["links"]) == ("EPSG:4326", expected["nodes"], expected["links"])
    assert data["links"]["a"]["geometry"] == [list(WELL), list(BEND), list(JOINT)]
    assert data["links"]["a"]["length"] == pytest.approx(GEOD.geometry_length(mains().geometry[0]) / 1000, abs=1e-6)
    assert load("net.yaml").check()["links"] == 2


def test_only_geojson_in_degrees_needs_no_extra(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sites([Point(WELL).buffer(1e-5), JOINT, TOWN]).to_file("n.geojson")
    mains().drop(columns="from").to_file("l.geojson")
    mains().to_crs(32615).to_file("utm.geojson")
    mains().to_file("l.shp")
    for name in ("pyogrio", "shapely", "pyproj", "geopandas"):
        monkeypatch.setitem(sys.modules, name, None)
    assert ends(convert("n.geojson", links="l.geojson", resource="water", snap=2))["a"] == ("well", "joint")
    for links in ("l.shp", "utm.geojson"):
        with pytest.raises(InputError, match='needs the extra "gis"'):
            convert("n.geojson", links=links, resource="water")


@pytest.mark.parametrize(("distance", "error"), [(1, 1e-6), (1e4, 1e-4), (1e5, 0.02), (1e6, 20)])
def test_distances_are_geodesics(distance, error):
    rng = np.random.default_rng(0)
    x, y, bearing = rng.uniform([-180, -90, 0], [180, 90, 360], (2000, 3)).T
    there = np.column_stack(GEOD.fwd(x, y, bearing, np.full(2000, distance))[:2])
    assert np.abs(metres(in_space(np.column_stack([x, y])), in_space(there)) - distance).max() < error


def test_ends_without_a_known_id_snap_within_the_distance():
    short = GEOD.fwd(*TOWN, 0, 4)[:2]
    links = mains([[JOINT, BEND, WELL], [JOINT, short]], **{"from": ["well", None], "to": [None, "twon"]})
    near = water(sites(), links, snap=4.1)
    assert ends(near) == {"a": ("well", "joint"), "b": ("joint", "town")}
    assert near.data["links"]["a"]["geometry"][0] == list(WELL)
    far = water(sites(), links, snap=3.9)
    assert list(ends(far)) == ["a"]
    assert "'b' in row 1 (no node is called 'twon'; the nearest node, 'town', is 4.0 m" in said(far)
    assert "Nodes without links (1): town" in said(far)


def test_what_does_not_connect_is_listed():
    assert "without a supply (1): 2 nodes (joint, town)" in said(water(sites(), mains(to=["nowhere", "town"])))
    assert "both ends are at 'well'" in said(water(sites(), mains(to=["well", "town"])))
    against = mains(**{"from": ["well", "town"], "to": ["joint", "joint"]})
    assert "it would with --two-way (1): town" in said(water(sites(), against))
    assert "no supply reaches" not in said(water(sites(), against, two_way=True))
    assert "equally near several nodes" in said(water(sites([WELL, JOINT, JOINT]), mains(to=[None, "town"]), snap=1))
    assert "'a' in row 0 (3,328 m)" in said(water(sites(), mains([[BEND, JOINT], [JOINT, TOWN]])))


def test_lines_alone_get_nodes_at_their_ends(tmp_path):
    lines = mains([[WELL, JOINT], [GEOD.fwd(*JOINT, 90, 1)[:2], TOWN]]).drop(columns=["from", "to"])
    assert len(water(None, lines, snap=0.5).data["nodes"]) == 4
    lines.to_file(tmp_path / "mains.gpkg")
    imported = convert(tmp_path / "mains.gpkg", tmp_path / "mains.yaml", resource="water", snap=2)
    assert ends(imported) == {"a": ("node 1", "node 2"), "b": ("node 2", "node 3")}
    kinds = {"node 1": {"kind": "supplier", "capacity": 2}, "node 3": {"kind": "user", "demand": 1}}
    whole = load({"include": str(tmp_path / "mains.yaml"), "nodes": kinds, "disruption": {"horizon": 2}})
    assert whole.check()["nodes"] == {"supplier": 1, "transporter": 1, "user": 1}
    by_id = water(None, mains([[JOINT, BEND, WELL], [JOINT, TOWN]]))
    assert by_id.data["nodes"]["joint"]["position"] == list(JOINT)


def test_a_polygon_gets_a_point_inside():
    ring = Point(WELL).buffer(4e-4).difference(Point(WELL).buffer(3e-4))
    horseshoe = Polygon(np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]) * 1e-4 + JOINT)
    large = Point(TOWN).buffer(1e-4)
    nodes = water(sites([ring, horseshoe, MultiPolygon([Point(BEND).buffer(1e-5), large])]), mains()).data["nodes"]
    for shape, node in zip((ring, horseshoe, large), nodes.values(), strict=True):
        assert shape.contains(Point(node["position"]))


def test_parts_are_merged_and_heights_dropped():
    parts = shapely.force_3d(MultiLineString([[BEND, JOINT], [BEND, WELL]]), 80)
    assert water(sites(), mains([parts, [TOWN, JOINT]])).data["links"] == water(sites(), mains()).data["links"]


@pytest.mark.parametrize("crs", ["EPSG:2274", "EPSG:3857", "+proj=aeqd +lat_0=35 +lon_0=-90 +datum=WGS84"])
def test_layers_are_brought_into_one_system(crs):
    nodes, plain = sites().to_crs(crs), water(sites(), mains()).data
    data = water(nodes, mains().to_crs(32615).drop(columns="to"), snap=0.1).data
    assert data["crs"] == (crs if crs.startswith("EPSG") else "EPSG:4326")
    start = nodes.to_crs(data["crs"]).geometry[0].coords[0]
    assert data["links"]["a"]["geometry"][0] == pytest.approx(start, abs=0.01 if data["crs"] == crs else 1e-7)
    assert data["links"]["a"]["length"] == pytest.approx(plain["links"]["a"]["length"], abs=2e-6)
    assert water(nodes, mains(), crs="epsg:4326").data["nodes"] == plain["nodes"]


def test_a_layer_without_a_system_needs_one_named(tmp_path):
    sites().to_crs(2274).to_file(tmp_path / "n.shp")
    (tmp_path / "n.prj").unlink()
    with pytest.raises(InputError, match=r"n\.shp does not say which coordinate system.*--crs"):
        water(tmp_path / "n.shp", mains())
    with pytest.raises(InputError, match=r"n\.shp, row 1: .* is not a place on earth"):
        water(tmp_path / "n.shp", mains(), crs="EPSG:4326")
    assert not any("far from" in note for note in water(tmp_path / "n.shp", mains(), crs="EPSG:2274").warnings)


def test_plain_tables_take_a_system():
    nodes = pd.DataFrame(sites().drop(columns="geometry")).join(sites().get_coordinates())
    links = pd.DataFrame(mains().drop(columns="geometry"))
    data = water(nodes, links, crs="EPSG:4326").data
    assert data["links"]["b"]["length"] == pytest.approx(GEOD.inv(*JOINT, *TOWN)[2] / 1000, abs=1e-6)
    assert "look like degrees" in said(water(nodes, links, crs="EPSG:32615"))
    assert "crs" not in water(nodes, links).data


def swapped(frame, shift=0):
    return frame.set_geometry(shapely.transform(frame.geometry.values, lambda xy: (xy + shift)[:, ::-1]), crs=4326)


@pytest.mark.parametrize(
    ("nodes", "links", "options", "message"),
    [
        (swapped(sites()), mains(), {}, "latitude is -90.05, so the axes are swapped"),
        (swapped(swapped(sites(), 20)), swapped(mains(), 20), {}, "only if x and y are swapped"),
        (sites(), swapped(swapped(mains(), 1)), {}, "most lines of the links end far from"),
        (sites(), mains().drop(columns="to"), {}, "no ids in a column 'to'.*--snap"),
        (sites(), mains(to=["x", "y"]), {}, "no link of the links joins two nodes"),
        (sites(), mains([MultiLineString([[WELL, BEND], [JOINT, TOWN]]), None]), {}, r"\('a'\): its 2 parts do not"),
        (sites(), mains([Point(WELL), None]), {}, "a link is a line, not a Point"),
        (sites([LineString([WELL, BEND]), JOINT, TOWN]), mains(), {}, "a node is one point or a polygon"),
        (sites(), mains(), {"snap": -1}, "Give a distance in metres"),
        (sites(), mains(), {"crs": "EPSG:1"}, "unknown coordinate system"),
        (sites(fragility="ESS2", repair_cost=-1), mains(), {}, "row 0, repair_cost"),
    ],
)
def test_mistakes_are_refused(nodes, links, options, message):
    with pytest.raises(InputError, match=message):
        water(nodes, links, **options)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("n.geojson", "{", "line 1: not valid JSON"),
        ("n.geojson", "[1]", "not a GeoJSON FeatureCollection"),
        ("n.geojson", '{"features": []}', "has no rows"),
        (
            "n.geojson",
            json.dumps({"features": [{"properties": {"name": 1}, "geometry": {"type": "Point", "coordinates": [1]}}]}),
            "not pairs of numbers",
        ),
        ("n.shp", "text", "not in the format that its suffix says"),
        ("n.gpkg", "SQLite format 3", "cannot be read"),
    ],
)
def test_broken_files_are_refused(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        water(tmp_path / name, mains())


def test_a_geopackage_says_which_layers_it_has(tmp_path):
    sites().to_file(tmp_path / "n.gpkg", layer="sites")
    mains().to_file(tmp_path / "n.gpkg", layer="mains")
    with pytest.raises(InputError, match="has the layers sites, mains"):
        convert(tmp_path / "n.gpkg")
    with pytest.raises(InputError, match="Did you mean 'sites'"):
        convert(tmp_path / "n.gpkg#site")


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized")
def test_names_that_a_shapefile_cut_are_matched(tmp_path):
    sites(people_served=["", "", "40"], fragility="PWT2", repair_cost=5).to_file(tmp_path / "n.shp")
    data = water(tmp_path / "n.shp", mains(), columns={"customers": "people_served"}).data
    assert data["nodes"]["town"]["customers"] == 40
    assert data["disruption"]["failures"]["well"] == {"fragility": "hazus:PWT2", "repair_cost": 5}
    sites(population_2010=1, population_2020=2).to_file(tmp_path / "two.shp")
    with pytest.raises(InputError, match="may have been cut to population, populati_1"):
        water(tmp_path / "two.shp", mains(), columns={"customers": "population_2020"})


def test_value_and_length_are_read_only_if_mapped_and_for_users():
    nodes = pd.DataFrame(sites(value=3, customers=[5, 0, 0]).drop(columns="geometry"))
    links = pd.DataFrame(mains(length=70).drop(columns="geometry"))
    plain = water(nodes, links).data
    assert "value" not in plain["nodes"]["town"] and "length" not in plain["links"]["a"]
    imported = water(nodes, mains(length=70), columns={"value": "value", "length": "length"}, crs="EPSG:4326")
    assert imported.data["nodes"]["town"] == {
        "kind": "user",
        "resource": "water",
        "demand": 8,
        "customers": 0,
        "value": 3,
    }
    assert imported.data["nodes"]["well"] == plain["nodes"]["well"] and "not users: well, joint" in said(imported)
    assert imported.data["links"]["a"]["length"] == 70


def test_fragilities_become_rules_that_an_including_file_completes(tmp_path):
    nodes = sites(fragility=["pwt2", "pole, hazus:EDC2", None], repair_cost=[None, 7, 1])
    file = written(tmp_path, nodes, mains(fragility="b"))
    imported = water(nodes, mains(fragility="b"))
    assert imported.data["disruption"]["failures"] == {
        "PWT2": {"fragility": "hazus:PWT2"},
        "joint": {"fragility": ["pole", "hazus:EDC2"], "repair_cost": 7},
        "a": {"fragility": "b"},  # the tag `b` would be a link's name
        "b": {"fragility": "b"},
    }
    assert "pole (1), b (2)" in said(imported) and "without a fragility was left out: town" in said(imported)
    study = {"include": file, "time_unit": "day", "hazard": HAZARD, "losses": {}, "disruption": {"horizon": 9}}
    with pytest.raises(InputError, match="unknown fragility"):
        load(study)
    states = {"down": {"threshold": 0.4, "damage": 1, "repair_time": 2}}
    study["hazard"] = HAZARD | {"fragilities": {"pole": states, "b": states}}
    assert {factor.element for factor in load(study).factors} >= {"well", "joint"}
    assert describe(open_model(study)).crs == "EPSG:4326"


@pytest.mark.parametrize(("curve", "failing"), [("\n  curve: step", {"well"}), ("", {"well", "a", "b"})])
def test_an_illustration_of_format_1_is_recognised(curve, failing, tmp_path):
    file, path = written(tmp_path, sites(), mains()), tmp_path / "net.yaml"
    text = path.read_text()
    assert "format: 2" in text and "curve" not in text
    path.write_text(text.replace("format: 2", "format: 1").replace("horizon: 48", "horizon: 48" + curve))
    disruption = {"horizon": 9, "failures": {"well": {"fragility": "hazus:PWT2"}}}
    study = {"include": file, "time_unit": "day", "hazard": HAZARD, "disruption": disruption}
    assert set(describe(open_model(study)).disruption.failures) == failing


def test_the_illustration_stays_behind_unless_it_was_edited(tmp_path):
    file = written(tmp_path, sites(), mains())
    disruption = {"horizon": 9, "failures": {"well": {"fragility": "hazus:PWT2"}}}
    study = {"include": file, "time_unit": "day", "hazard": HAZARD, "disruption": disruption}
    found = describe(open_model(study)).disruption
    assert (list(found.failures), found.response_time, found.curve) == (["well"], 0, "step")
    (tmp_path / "net.yaml").write_text((tmp_path / "net.yaml").read_text().replace("[19, 1]", "[9, 1]"))
    assert set(describe(open_model(study)).disruption.failures) == {"well", "a", "b"}


def test_files_in_different_systems_are_not_included_together(tmp_path):
    degrees, feet = written(tmp_path, sites(), mains()), written(tmp_path, sites(), mains(), "feet", crs="EPSG:2274")
    both = {"include": [degrees, {"file": feet, "prefix": "b"}]}
    for study in (both, both | {"crs": "EPSG:4326"}, {"include": feet, "crs": "EPSG:4326"}):
        with pytest.raises(InputError, match=r"positions are not converted.*the same --crs"):
            load(study | {"disruption": {"horizon": 2}})


def test_odd_names_survive_the_file(tmp_path):
    for index, names in enumerate((["null", "1.10", 'a: "b" #c, [d]'], ["nodes", "Añasco\\ 🌀", "x\ny"])):
        file = written(tmp_path, sites(name=names), mains(**{"from": names[:2], "to": names[1:]}), f"net{index}")
        assert list(describe(open_model(file)).nodes) == names
