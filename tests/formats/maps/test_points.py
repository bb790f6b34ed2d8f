import json

import numpy as np
import pandas as pd
import pytest
from extras import import_or_skip
from mapped_models import field_of, notices, on_map, one_event, peaks, refused
from shared_data import SHARED, needs_shared

import withstand

POINTS = {"a": [10.01, 50], "b": [10.09, 50]}


def table(tmp_path, text, **keys):
    (tmp_path / "field.csv").write_text(text)
    return {"points": tmp_path / "field.csv", "units": {"pga": "g"}} | keys


@needs_shared
def test_infrarisks_points_are_in_web_mercator():
    import_or_skip("pyproj", "gis")
    file = SHARED / "hazards" / "memphis-scenarios" / "203078_7.7_gms.csv"
    rows = pd.read_csv(file)[::40]
    east, north = np.degrees(rows.lon_UTM / 6378137), np.degrees(np.arctan(np.sinh(rows.lat_UTM / 6378137)))
    points = {str(index): [east[index] + 0.001, north[index]] for index in rows.index}
    event = {"points": file, "columns": {"x": "lon_UTM", "y": "lat_UTM"}, "units": {"pga": "g", "pgv": "cm/s"}}
    assert list(map(peaks(one_event(event | {"crs": "EPSG:3857"}, points)).get, points)) == pytest.approx(
        list(rows.PGA)
    )
    assert "is not longitude and latitude" in refused(one_event, event, points)


def test_the_nearest_point_holds_as_far_as_the_spacing_suggests(tmp_path):
    event = table(tmp_path, "Lon,Lat,PGA\n10,50,20\n10.1,50,\n", units={"pga": "%g"})
    model = one_event(event, POINTS | {"far": [10.3, 50]})
    assert peaks(model)["a"] == pytest.approx(0.2)
    assert (field_of(model).nodata, field_of(model).outside) == (("b",), ("far",))
    assert not field_of(one_event(event | {"max_distance": 20}, {"far": [10.3, 50]})).outside


def test_each_event_of_a_table_has_its_own_points(tmp_path):
    text = "storm,x,y,pga\n01,10,50,0.6\n01,10.1,50,0.1\n1,10.01,50,0.2\n1,10.09,50,0.9\n"
    stated = table(tmp_path, text, columns={"event": "storm"}, max_distance=5)
    model = withstand.load(on_map({"event_sets": stated | {"years": 10, "name": "storm"}}, POINTS))
    assert model.failures.events.names == ["storm 01", "storm 1"]
    assert model.damage(pd.DataFrame({"event": [1, 2]})).share.tolist() == [[1, 0], [0, 1]]
    assert "some events have no row for some points" in " ".join(model.notices())
    assert "has the events 01, 1" in refused(one_event, stated, POINTS)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x,y,pga\n10,50,30\n10.1,50,1", "30 g, which is impossible"),
        ("x,y,pga\n10,50,-9999\n10.1,50,1", "nodata: -9999"),
        ("x,y,pga\n50,10,1\n50,10.1,1", "With x and y swapped they fit"),
        ("x,y,pga\n35,-90.1,1\n35,-90.2,1", "axes seem swapped"),
        ("x,y,pga\n20,50,1\n20.1,50,1", "It covers longitude 20 to 20.1"),
        ("x,y,pga\n10,50,strong\n10.1,50,1", "line 2"),
        ("x,y,pga\n10,50,1\n10,50,0.5\n10.1,50,1", "a different value"),
        ("x,y,pga\n10,50,1", "max_distance"),
        ("x,y,shaking\n10,50,1\n10.1,50,1", "columns: {pga: NAME}"),
    ],
)
def test_what_cannot_be_right_is_refused(tmp_path, text, said):
    message = refused(one_event, table(tmp_path, text), POINTS)
    assert said in message and "hazard.events.big" in message


@pytest.mark.parametrize(("value", "said"), [(5, "very rare"), (0.004, "Check their unit"), (-1, "count as 0")])
def test_what_is_doubtful_is_named(tmp_path, value, said):
    assert said in notices(one_event(table(tmp_path, f"x,y,pga\n10,50,{value}\n10.1,50,{value}"), POINTS))


@pytest.mark.parametrize("as_sets", [False, True])
def test_a_table_cut_into_tiles_gives_what_it_gives_whole(as_sets, tmp_path):
    """The west is dry up to 10.1, and the east is flooded from 10.2."""
    tiles = []
    for name, xs, depth in (("west", (10.0, 10.1), 0), ("east", (10.2, 10.3), 2)):
        rows = [f"big,{x},{y},{depth}" for x in xs for y in (0, 0.1)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["event,x,y,depth", *rows]))
        tiles.append({"points": str(tmp_path / f"{name}.csv"), "units": {"depth": "m"}})
    sets = [tile | {"name": "flood", "rate": 1} for tile in tiles]
    hazard = {"event_sets": sets} if as_sets else {"events": {"big": {"rate": 1, "maps": tiles}}}
    places = {"a": [10.1, 0], "b": [10.14, 0.05], "c": [10.16, 0.05], "d": [10.2, 0]}
    model = withstand.load(on_map(hazard, places, None, "depth"))
    assert list(model.simulate().repairs.index) == ["c", "d"]
    assert "outside" not in notices(model)


def test_typed_intensities_that_name_no_measure_say_how_they_are_read():
    typed = {"intensity": {"a": 0.5}}
    flood, quake = (one_event(typed, {"a": [10, 50]}, **keys).assumed() for keys in ({"measure": "depth"}, {}))
    (row,) = set(flood) - set(quake)
    assert "are depth in m" in row.assumption
    assert "Intensities" not in {row.subject for row in quake}


def test_an_included_file_may_retrofit_its_elements(tmp_path):
    part = on_map({"events": {"big": {"rate": 1, "intensity": {"a": 0.6}}}}, {"a": [10, 50]})
    part["investments"] = {"brace": {"strengthen": "out", "by": 1, "cost": 1}}
    (tmp_path / "part.json").write_text(json.dumps(part))
    model = withstand.load({"include": [{"file": str(tmp_path / "part.json"), "prefix": "north "}]})
    assert model.description.investments["north brace"].elements == ("north a",)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("together", [False, True], ids=["two fragilities", "one"])
@pytest.mark.parametrize("flood", [{"threshold": 1, "cost_ratio": 0.1}, {"damage_curve": [[0, 0], [20, 1]]}])
def test_a_milder_hazard_in_the_same_event_takes_nothing_from_the_worse(flood, together, order, tmp_path):
    (points := tmp_path / "storm.csv").write_text("x,y,wind,depth\n10,50,60,2\n10.1,50,60,2")
    states = [
        ("wrecked", {"measure": "wind", "threshold": 50, "damage": 1, "repair_time": 50}),
        ("wet", {"measure": "depth", "damage": 1, "repair_time": 5} | flood),
    ][::order]
    fragilities = {"both": dict(states)} if together else {name: {name: state} for name, state in states}
    storm = {"rate": 1, "points": str(points), "units": {"wind": "m/s", "depth": "m"}}
    data = on_map({"events": {"storm": storm}, "fragilities": fragilities}, {"a": [10, 50]}, losses={})
    data["disruption"]["failures"]["out"] = {"fragility": list(fragilities), "repair_cost": 1000}
    model = withstand.load(data)
    scenario = pd.DataFrame([{factor.name: factor.mean for factor in model.factors}])
    damage = model.damage(scenario)
    assert (damage.share.item(), damage.repair_times.item(), damage.cost.item()) == pytest.approx((1, 50, 1000))
    assert model.destruction(scenario).repair_times.item() == pytest.approx(50)


def storm_on(tmp_path, wind, flood):
    (points := tmp_path / "storm.csv").write_text("x,y,wind,depth\n10,50,60,2\n10.1,50,60,2")
    fragilities = {"wind": {"hit": {"measure": "wind"} | wind}, "flood": {"hit": {"measure": "depth"} | flood}}
    storm = {"rate": 1, "points": str(points), "units": {"wind": "m/s", "depth": "m"}}
    hazard = {"events": {"storm": storm}, "fragilities": fragilities}
    return withstand.load(on_map(hazard, {"a": [10, 50]}, fragility=list(fragilities)))


def test_two_hazards_in_one_event_strike_independently(tmp_path):
    state = {"dispersion": 0.5, "damage": 1}
    model = storm_on(tmp_path, state | {"median": 60, "repair_time": 2}, state | {"median": 2, "repair_time": 1})
    times = model.damage(withstand.sample(model, 8192, method="random")).repair_times
    assert [(times == time).mean() for time in (0, 1, 2)] == pytest.approx([0.25, 0.25, 0.5], abs=0.02)


def test_a_long_slight_repair_does_not_prolong_a_short_blackout(tmp_path):
    wind, flood = {"threshold": 50, "damage": 0.1, "repair_time": 40}, {"threshold": 1, "damage": 1, "repair_time": 2}
    model = storm_on(tmp_path, wind, flood)
    assert model.simulate().repairs["end"]["a"] == pytest.approx(2 + 0.1 * 38)
    assert any("can damage a in two ways" in row.assumption for row in model.assumed())
