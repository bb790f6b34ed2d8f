import json

import numpy as np
import pandas as pd
import pytest
from extras import import_or_skip
from mapped_models import by_element, field_of, notices, on_map, one_event, peaks, refused, write_raster
from shared_data import SHARED, needs_shared

import withstand
from withstand.formats.maps import rasters

pyproj = import_or_skip("pyproj", "gis")
import_or_skip("rasterio", "gis")

HAZARDS = SHARED / "hazards"
PERIODS = (2, 5, 10, 25, 50, 100, 250, 500, 1000)
FLOODS = {
    "measure": "depth",
    "unit": "m",
    "maps": {n: HAZARDS / "djibouti-flood" / f"inunriver_rcp4p5_MIROC-ESM-CHEM_2030_rp{n:05}.tif" for n in PERIODS},
}
POINTS = {"a": [10.5, 51.5], "b": [11.5, 50.5]}
DEPTH = {"measure": "depth", "unit": "m"}


def flooded(file, *places, crs="EPSG:4326", stated=None):
    return one_event({"raster": file} | DEPTH | (stated or {}), *places, measure="depth", crs=crs)


def every_event(model):
    return pd.DataFrame({"event": model.failures.events.numbers})


@needs_shared
def test_depths_along_djiboutis_roads_are_open_giras():
    roads = json.loads((HAZARDS / "djibouti-flood" / "roads.geojson").read_text())["features"]
    lines = {road["properties"]["edge_id"]: road["geometry"]["coordinates"] for road in roads}
    field = field_of(withstand.load(on_map({"return_periods": FLOODS}, None, lines, "depth")))
    depths, lengths = by_element(field), by_element(field, "lengths")
    pieces = pd.read_csv(HAZARDS / "djibouti-flood" / "expected_split_depths.csv").replace(-9999, np.nan)
    columns = [f"depth_rp{period}" for period in PERIODS]
    assert pieces.edge_id.nunique() == len(lines) == 104
    for name, own in pieces.groupby("edge_id"):
        runs = own.groupby(own[columns].fillna(-1).diff().ne(0).any(axis=1).cumsum())
        assert pytest.approx(runs[columns].first().values, rel=1e-6, nan_ok=True) == depths[name].T
        assert lengths[name] == pytest.approx(runs.length_km.sum().values, rel=1e-4, abs=1e-5)
    assert set(field.nodata) == set(pieces.edge_id[pieces.depth_rp2.isna()])


@needs_shared
def test_annual_flood_damage_is_that_of_snail_and_numpy():
    expected = pd.read_csv(HAZARDS / "djibouti-flood" / "expected_annual_damage.csv")
    curve = pd.read_csv(HAZARDS / "fragility" / "tabulated_curves.csv").query("id == 'F2.1'")
    points = {str(row.Index): [row.lon, row.lat] for row in expected.itertuples()}
    state = {"damage_curve": curve[["intensity", "value"]].values.tolist()}
    model = withstand.load(on_map({"return_periods": FLOODS}, points, None, "depth", state=state))
    annual = model.failures.events.weights @ model.damage(every_event(model)).share
    assert annual == pytest.approx(expected.ead_with_tail.values, rel=1e-5)


@needs_shared
@pytest.mark.parametrize(("threshold", "count"), [(35, 457), (20, 3148)])
def test_irma_fails_the_lines_that_open_gira_finds(threshold, count):
    folder, shapely = HAZARDS / "puerto-rico-wind", import_or_skip("shapely", "gis")
    shapes = shapely.from_wkb(import_or_skip("pyogrio.raw", "gis").read(folder / "grid.gpkg", layer="edges")[2])
    lines = {str(index): shapely.get_coordinates(shape).tolist() for index, shape in enumerate(shapes)}
    irma = {"raster": folder / "wind_irma_2017.tif", "measure": "wind", "unit": "m/s"}
    model = one_event(irma, None, lines, measure="wind", state={"threshold": threshold})
    failed = np.flatnonzero(model.damage(every_event(model)).share[0])
    expected = pd.read_csv(folder / "expected_irma_exposed_length.csv").query(f"threshold == {threshold}")
    assert len(failed) == count and failed.tolist() == sorted(expected.edge)
    winds, lengths = by_element(field_of(model)), by_element(field_of(model), "lengths")
    exposed = [1000 * lengths[name][winds[name][0] > threshold].sum() for name in expected.edge.astype(str)]
    assert exposed == pytest.approx(expected.length_m.values, rel=1e-3, abs=0.1)


@needs_shared
def test_samples_at_memphis_are_rasterios():
    expected = pd.read_csv(HAZARDS / "memphis-gis" / "expected_pga_at_shelby_nodes.csv")
    points = {str(row.Index): [row.X, row.Y] for row in expected.itertuples()}
    model = one_event({"raster": HAZARDS / "memphis-gis" / "eq-dataset-PGA.tif", "measure": "pga", "unit": "g"}, points)
    assert list(map(peaks(model).get, points)) == pytest.approx(list(expected.pga_g), nan_ok=True)
    assert model.check()["hazard"]["outside"] == 167 - 86


def test_return_periods_give_hazuss_annual_loss(tmp_path):
    """Table 6-16 of the Hazus Flood Technical Manual 6.1."""
    losses = {10: 1, 25: 3, 50: 9, 100: 14, 500: 85}
    maps = {period: write_raster(tmp_path / f"{period}.tif", [[loss / 10]]) for period, loss in losses.items()}
    state = {"damage_curve": [[0, 0], [10, 1]], "repair_cost": 100}
    hazard = {"return_periods": DEPTH | {"maps": maps}}
    model = withstand.load(on_map(hazard, {"a": POINTS["a"]}, None, "depth", state=state, losses={}))
    assert field_of(model).events == ("10-year", "25-year", "50-year", "100-year", "500-year")
    result = withstand.analyze(model).to_dict()
    assert result["annual"]["cost"]["mean"] == pytest.approx(0.921)
    together, between = (row["assumption"] for row in result["assumed"] if row["subject"] == "Return-period maps")
    assert "fails together" in together
    assert "nearest map" in between
    by_period = {row["years"]: row["loss"] for row in result["return_periods"] if row["output"] == "cost"}
    assert {period: by_period[period] for period in losses} == pytest.approx(losses)


def test_several_sets_need_names_and_share_events_by_them(tmp_path):
    flood = DEPTH | {"maps": {10: write_raster(tmp_path / "a.tif", [[1, 1], [1, 1]])}}

    def rates(*sets):
        return withstand.load(on_map({"return_periods": sets}, POINTS, None, "depth")).failures.events.weights

    assert "`name`" in refused(rates, flood, flood)
    assert rates(flood | {"name": "river"}, flood | {"name": "coast"}) == [0.1, 0.1]
    assert rates(flood | {"name": "river"}, flood | {"name": "river"}) == [0.1]


@pytest.mark.parametrize(
    ("transform", "values"),
    [
        ((1, 0, 10, 0, -1, 52), [[1, 2], [3, 4]]),
        ((1, 0, 10, 0, 1, 50), [[3, 4], [1, 2]]),
        ((0, 1, 10, -1, 0, 52), [[1, 3], [2, 4]]),
        ((1, 0, 370, 0, -1, 52), [[1, 2], [3, 4]]),
    ],
    ids=["north-up", "south-up", "rotated", "a turn further"],
)
def test_lines_are_cut_at_the_cells_however_the_raster_lies(tmp_path, transform, values):
    lines = {"line": [[10.5, 51.75], [11.5, 50.75]], "corner": [[10.5, 51.5], [11.5, 50.5]]}
    field = field_of(flooded(write_raster(tmp_path / "a.tif", values, transform), None, lines))
    assert {name: own[0].tolist() for name, own in by_element(field).items()} == {"line": [1, 2, 4], "corner": [1, 4]}
    geodesic = pyproj.Geod(ellps="WGS84").line_lengths([10.5, 11, 11.25, 11.5], [51.75, 51.25, 51, 50.75])
    assert by_element(field, "lengths")["line"] * 1000 == pytest.approx(geodesic, rel=1e-4)


def test_positions_are_taken_to_the_rasters_system(tmp_path):
    file = write_raster(tmp_path / "a.tif", [[1, 2]], (1000, 0, 499_000, 0, -1000, 5_540_000), "EPSG:32632")
    assert peaks(flooded(file, {"a": [8.995, 50.008], "b": [9.005, 50.008]})) == {"a": 1, "b": 2}
    model = flooded(file, None, {"line": [[499_500, 5_539_500], [500_250, 5_539_500]]}, crs="EPSG:32632")
    assert by_element(field_of(model), "lengths")["line"] == pytest.approx(np.array([0.5, 0.25]) / 0.9996, rel=1e-5)
    assert field_of(model).backdrop.extent[0] == 499_440


def test_scale_offset_unit_and_nodata(tmp_path):
    tags = {"scales": [0.1], "offsets": [1]}
    file = write_raster(tmp_path / "a.tif", [[90, 0], [0, -1]], dtype="int16", nodata=-1, tags=tags)
    model = flooded(file, POINTS, stated={"unit": "ft"})
    assert peaks(model) == pytest.approx({"a": 3.048, "b": np.nan}, nan_ok=True)
    assert field_of(model).nodata == ("b",)
    assert field_of(flooded(write_raster(tmp_path / "b.tif", [[np.nan, 0], [0, 0]]), POINTS)).nodata == ("a",)


@pytest.mark.parametrize("code", [-9999, -3.4028235e38, 32767])
def test_undeclared_nodata_is_refused_with_a_cure_that_works(tmp_path, code):
    file = write_raster(tmp_path / "a.tif", [[1, 0], [0, code]])
    cure = refused(flooded, file, POINTS).split("`nodata: ")[1].rstrip("`.")
    assert field_of(flooded(file, POINTS, stated={"nodata": cure})).nodata == ("b",)


@pytest.mark.parametrize("layout", [{}, {"tiled": True, "blockxsize": 16, "blockysize": 16}])
def test_windows_find_the_right_cells(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(rasters, "WINDOW_CELLS", 300)
    monkeypatch.setattr(rasters, "VALUES_AT_ONCE", 300)
    rng = np.random.default_rng(1)
    values, (rows, columns) = rng.random((3, 50, 70), dtype="float32"), rng.integers(50, size=(2, 40))
    file = write_raster(tmp_path / "a.tif", values, (0.01, 0, 10, 0, -0.01, 52), **layout)
    points = {f"n{n:02}": [10.005 + columns[n] / 100, 51.995 - rows[n] / 100] for n in range(40)}
    model = withstand.load(on_map({"event_sets": DEPTH | {"raster": file, "rate": 0.1}}, points, None, "depth"))
    assert (field_of(model).median.unpacked() == values[:, rows, columns]).all()


def test_bands_are_events_or_are_chosen(tmp_path):
    bands = [[[1, 0], [0, 2]], [[3, 0], [0, 0]]]
    file = write_raster(tmp_path / "a.tif", bands, tags={"descriptions": ["Ada", "Bea"]})
    hazard = {"event_sets": DEPTH | {"raster": file, "years": 20}, "events": {"Bea": {"rate": 0.5}}}
    model = withstand.load(on_map(hazard, POINTS, None, "depth"))
    assert dict(zip(model.failures.events.names, model.failures.events.weights, strict=True)) == {
        "Ada": 0.05,
        "Bea": 0.5,
    }
    picture = field_of(model).backdrop.values.unpacked()
    assert picture.shape == (200, 200) and (picture[0, 0], picture[0, -1], picture[-1, -1]) == (3, 0, 2)
    assert [peaks(flooded(file, POINTS, stated={"band": band}))["a"] for band in (1, "Bea")] == [1, 3]
    assert "has 2 bands" in refused(flooded, file, POINTS)
    assert "how often" in refused(
        withstand.load, on_map({"event_sets": DEPTH | {"raster": file}}, POINTS, None, "depth")
    )


def test_a_raster_must_say_where_it_lies_and_what_it_holds(tmp_path):
    file = write_raster(tmp_path / "a.tif", [[1, 2], [3, 4]], crs=None)
    assert "no coordinate system" in refused(flooded, file, POINTS)
    assert peaks(flooded(file, POINTS, stated={"crs": "EPSG:4326"})) == {"a": 1, "b": 4}
    assert "`unit`" in refused(flooded, file, POINTS, stated={"unit": None})
    assert "not a unit of depth" in refused(flooded, file, POINTS, stated={"unit": "mph"})
    assert "is not georeferenced" in refused(flooded, write_raster(tmp_path / "b.tif", [[1]], None), POINTS)
    (tmp_path / "c.tif").write_text('<VRTDataset rasterXSize="1" rasterYSize="1"/>')
    assert "not a GeoTIFF" in refused(flooded, tmp_path / "c.tif", POINTS)
    file = write_raster(tmp_path / "d.tif", [[1, 2], [3, 4]], tags={"units": ["ft"]})
    assert "the file's own, 'ft'" in notices(flooded(file, POINTS))


@pytest.mark.parametrize("tiles", [[(10, [1, 2]), (12, [3, 4])], [(10, [1, 2, 1]), (11, [0, 3, 4])]], ids=str)
def test_repairs_along_a_line_add_up_over_tiles_and_take_the_higher_where_they_overlap(tiles, tmp_path):
    """Along the equator, a degree is 111.32 km. The line has half a degree in each outer cell."""
    maps = [
        {"raster": write_raster(tmp_path / f"{west}.tif", [row], (1, 0, west, 0, -1, 0.5))} | DEPTH
        for west, row in tiles
    ]
    lines = {"long": [[10.5, 0], [13.5, 0]], "short": [[10.25, 0], [10.75, 0]], "beyond": [[13.5, 0], [14.5, 0]]}
    model = one_event({"maps": maps}, None, lines, "depth", state={"repairs_per_km": {"depth": [1e-3, 1]}})
    draws = (np.arange(4000) + 0.5) / 4000
    scenarios = pd.DataFrame({factor.name: draws if factor.is_draw else factor.mean for factor in model.factors})
    broken = dict(zip((each.name for each in model.elements), model.damage(scenarios).share.mean(axis=0), strict=True))
    degrees = {"long": 0.5 + 2 + 3 + 2, "short": 0.5, "beyond": 2}
    assert broken == pytest.approx({name: 1 - np.exp(-0.11132 * x) for name, x in degrees.items()}, abs=3e-4)
    assert "1 of 3 elements with a fragility lie wholly or partly outside" in notices(model)


def test_return_period_maps_are_assumptions_and_no_notice(tmp_path, recwarn):
    maps = {years: write_raster(tmp_path / f"{years}.tif", np.full((3, 3), years / 50)) for years in (10, 100)}
    hazard = {"return_periods": {"measure": "depth", "unit": "m", "maps": maps}}
    model = withstand.load(on_map(hazard, {"a": [11, 50.5]}, measure="depth", format=2))
    assert [row.subject for row in model.assumed()].count("Return-period maps") == 2
    assert (model.notices(), recwarn.list) == ([], [])
