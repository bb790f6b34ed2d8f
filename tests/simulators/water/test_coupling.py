import json
import shutil

import pandas as pd
import pytest
from extras import import_or_skip
from small_models import TINY
from water_models import TOWN, assumed, converted, with_grid

import withstand

import_or_skip("epanet", "epanet")

CUT = {"feeder": {"damage": 1, "outage": True, "repair_time": 9}}
LOSSES = {"value": {"water": 10, "power": 1}}


@pytest.fixture
def town(tmp_path):
    return converted(tmp_path, TOWN)


def run(data, solver="auto"):
    return withstand.load(data, solver=solver).simulate()


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_a_cut_feeder_a_tank_and_a_repair(town, solver):
    """The tank's 550 m³ carry the town for 5.5 of the 9 hours without power."""
    nodes = {"junction town": {"customers": 400}, "homes": {"customers": 100}}
    result = run(with_grid(town, CUT, nodes=nodes, losses=LOSSES), solver)
    expected = {"unserved_water": 350, "unserved_power": 450, "customer_outage": 3.5 * 400 + 900, "cost": 3950}
    assert {name: result.outputs[name] for name in expected} == pytest.approx(expected, 2e-4)
    assert result.spells_down() == [("pump lift", "needs power", 0, 9)]
    assert result.flows["pump lift"][:9].sum() == 0 < result.flows["pump lift"][9]


def test_a_pump_draws_its_real_load(town):
    result = run(with_grid(town, CUT))
    hour = 10  # the tank is filling
    lift = result.pressure["junction plant"][hour]
    kilowatts = 9.81 * result.flows["pump lift"][hour] / 3600 * lift / 0.75
    assert result.supplied["generator"][hour] == pytest.approx(50 + kilowatts, 1e-3)


def test_a_pump_that_its_control_starts_within_the_hour_needs_power_too(tmp_path):
    data = converted(tmp_path, TOWN, "[STATUS]\nlift Closed\n[CONTROLS]\nLINK lift OPEN IF NODE tower BELOW 4")
    assert run(with_grid(data, CUT)).flows["pump lift"][:9].sum() == 0


def test_a_pump_comes_before_homes_unless_they_state_a_priority(town):
    first = run(with_grid(town, capacity=60))
    assert first.indicators["unserved"]["water"] == 0
    assert first.supplied["generator"].tolist() == pytest.approx([60] * 24)
    second = run(with_grid(town, capacity=60, nodes={"homes": {"priority": 1000}}))
    assert second.indicators["unserved"] == pytest.approx({"water": 1850, "power": 0}, abs=0.1)


@pytest.mark.parametrize("need", ["junction town", "junction plant", {"all": "junction town", "served": 0.9}])
def test_a_plant_stops_when_its_junction_runs_dry(town, need):
    failures = {"reservoir river": {"damage": 1, "repair_time": 9}}
    result = run(data := with_grid(town, failures, nodes={"generator": {"needs": need}}))
    assert "is checked once an hour" in assumed(data)
    assert result.served["homes"].tolist() == [50] * 6 + [0] * 3 + [50] * 15
    assert "needs junction" in result.down["generator"][7]


def test_a_plant_takes_its_water_from_a_junction(town):
    """With its 10 m³ an hour, the tank lasts five hours."""
    nodes = {
        "boiler": {"kind": "converter", "inputs": {"water": 1}, "outputs": {"steam": 1}},
        "works": {"kind": "user", "resource": "steam", "demand": 10},
    }
    links = {"feed": {"from": "junction town", "to": "boiler"}, "steam": {"from": "boiler", "to": "works"}}
    data = with_grid(town, CUT, nodes=nodes, links=links)
    data["resources"]["steam"] = "t"
    unserved = run(data).indicators["unserved"]
    assert unserved == pytest.approx({"water": 400, "power": 450, "steam": 40}, abs=0.1)


def test_a_source_that_needs_power(town):
    nodes = {"reservoir river": {"needs": {"all": "homes", "served": 1}}}
    result = run(with_grid(town, CUT, nodes=nodes, links={"pump lift": {}}))
    assert result.indicators["unserved"]["water"] == pytest.approx(350, abs=0.1)
    assert result.spells_down() == [("reservoir river", "needs homes served to 100%", 0, 9)]


@pytest.mark.parametrize("hours", [2, 2.5, 4])
def test_a_standby_generator_runs_until_its_fuel_is_gone(tmp_path, hours):
    """The tank is shut off, so that the town lacks exactly the hours that the pump stands still."""
    failures = {"feeder": CUT["feeder"] | {"repair_time": 4}, "pipe riser": {"damage": 1}}
    result = run(with_grid(converted(tmp_path, TOWN), failures, standby_hours={"pump lift": hours}))
    assert result.indicators["unserved"]["water"] == pytest.approx(100 * (4 - hours), abs=0.1)


def test_a_plan_weighs_a_tank_a_generator_and_a_feeder(town):
    investments = {
        "tank": {"add_capacity": "tank tower", "by": 100, "cost": 100},
        "standby": {"standby_power": "pump lift", "by": 24, "cost": 100},
        "feeder": {"harden": "feeder", "by": 0.1, "cost": 100},
    }
    events = {"events": {"storm": ["feeder"]}, "event_rates": {"storm": 0.1}}
    failures = {"feeder": {"outage": True, "repair_time": 9}}
    model = withstand.load(with_grid(town, failures, disruption=events, losses=LOSSES, investments=investments))
    best = withstand.plan(model, 100, output="cost").table.iloc[0]
    assert best["investments"] == ["standby"]
    assert best["benefit"] == pytest.approx(0.1 * 3500 * (1 - 1.07**-50) / 0.07, 1e-3)


def test_the_other_decisions_run_on_it(town, tmp_path):
    chance = {"damage": {"choice": [0, 1]}, "repair_time": 9}
    failures = {"feeder": chance | {"outage": True}, "pipe riser": chance}
    model = withstand.load(with_grid(town, failures, horizon=12, losses=LOSSES, disruption={"crews": 2}))
    worst = withstand.worst(model, 2, output="unserved_water")
    assert worst.table["loss"][0] == pytest.approx(900, abs=0.1)
    parts = withstand.attribute(model, output="unserved_water").table.set_index("element")["estimate"]
    assert parts.to_dict() == pytest.approx({"feeder": (350 + 625) / 4, "pipe riser": 275 / 4}, abs=0.1)
    assert withstand.analyze(model, n=50, fixing=False).runs["cost"].max() == pytest.approx(9450, 1e-4)
    withstand.simulate(model, {"feeder.damage": 1, "pipe riser.damage": 0}, out=tmp_path / "one")
    (tmp_path / "water.inp").unlink()
    shutil.move(tmp_path / "one", tmp_path / "moved")
    saved = withstand.open_study(tmp_path / "moved")
    assert saved.model.simulate(saved.details.scenario).outputs == saved.outputs
    assert saved.details.pressure.shape == (12, 2)


@pytest.mark.parametrize("prefix", ["", "east "])
def test_the_documented_coupling_to_a_converted_grid(tmp_path, prefix):
    converted(tmp_path, TOWN, out=tmp_path / "water.yaml", pump_power=0.5)
    (tmp_path / "tiny.m").write_text(TINY)
    withstand.convert(tmp_path / "tiny.m", tmp_path / "grid.yaml")
    (tmp_path / "both.yaml").write_text(
        f"include: [{{file: water.yaml, prefix: '{prefix}'}}, grid.yaml]\n".replace(", prefix: ''", "")
        + f"links: {{{prefix}pump lift cable: {{from: bus 1}}}}"
    )
    result = withstand.load(tmp_path / "both.yaml").simulate()
    pumped = result.flows[f"{prefix}pump lift outlet"].sum()
    assert pumped > 4000
    assert result.supplied["gen 1"].sum() == pytest.approx(48 * 90 + pumped * 0.5 / 1000)


@pytest.mark.parametrize("capacity", [60, 95, 1000])
@pytest.mark.slow
def test_remembered_dispatches_give_what_fresh_ones_do(town, capacity):
    when = {"damage": {"uniform": [0, 1]}, "at": {"uniform": [0, 8]}, "repair_time": {"uniform": [1, 12]}}
    failures = {"generator": when, "street": when | {"outage": True}, "reservoir river": when}
    nodes = {"generator": {"needs": "junction town"}}
    model = withstand.load(with_grid(town, failures, capacity, nodes, losses=LOSSES, horizon=16))
    table = withstand.sample(model, 8)
    for (_, values), (_, outputs) in zip(table.iterrows(), model.evaluate(table).iterrows(), strict=True):
        assert model.simulate(values.to_dict()).outputs == pytest.approx(outputs.to_dict())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"capacity": 5}, "nothing damaged.*pump lift needs power"),
        ({"failures": {"feeder": CUT["feeder"] | {"repair_time": 6.4}}, "losses": {}}, "feeder may begin or end"),
    ],
)
def test_what_the_answer_hangs_on_is_named(town, keys, message):
    with pytest.warns(withstand.Notice, match=message):
        withstand.simulate(withstand.load(with_grid(town, **keys)))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"nodes": {"generator": {"needs": "junction town"}}}, "that circle restarts by itself"),
        ({"failures": {"feeder": CUT["feeder"] | {"at": 9}}}, "not moved for the later failure of feeder"),
    ],
)
def test_what_the_coupling_takes_for_granted_is_listed(town, keys, words):
    assert words in assumed(with_grid(town, **keys))
    assert words not in assumed(with_grid(town, CUT))


@pytest.mark.parametrize("demand", [0, 0.01])
def test_a_junction_that_takes_next_to_nothing_is_dry_when_it_is_cut_off(tmp_path, demand):
    """EPANET's own solution goes on serving it, as the flow is within its tolerance."""
    data = converted(tmp_path, TOWN, f"[JUNCTIONS]\ncool 0 {demand}\n[PIPES]\nspur town cool 100 200 130")
    nodes = {"homes": {"needs": "junction cool"}} | ({"junction cool": {"customers": 10}} if demand else {})
    result = run(with_grid(data, {"pipe spur": {"damage": 1, "at": 10, "repair_time": 8}}, nodes=nodes, losses={}))
    assert result.outputs["unserved_power"] == pytest.approx(8 * 50)
    assert result.outputs.get("customer_outage", 80) == pytest.approx(80)


def test_a_plant_takes_more_water_when_the_pump_that_it_powers_works_harder(tmp_path):
    data = converted(tmp_path, TOWN.replace("town 0 100", "town 0 100 P"), "[PATTERNS]\nP 0.2 1.8")
    station = {"kind": "converter", "inputs": {"water": 0.05}, "outputs": {"power": 1}}
    data = with_grid(data, links={"cooling": {"from": "junction town", "to": "generator"}})
    data["nodes"]["generator"] = station
    assert run(data).indicators["unserved"] == pytest.approx({"water": 0, "power": 0}, abs=1e-3)


def test_what_is_left_of_the_illustrative_disruption_is_named(town, tmp_path, recwarn):
    (path := tmp_path / "water.json").write_text(json.dumps(town))
    own = {"response_time": 0, "curve": "step", "failures": {"pipes": {"damage": 0}}}
    withstand.load({"include": str(path), "disruption": own})
    assert not recwarn.list
    with pytest.warns(match="`response_time: 6`; random failures of pipe main, pipe riser"):
        withstand.load({"include": str(path), "disruption": {"failures": {"pump lift": {"damage": 1}}}})


def test_fuel_that_outlasts_the_horizon_but_not_the_repair_runs_out(town):
    """Of the 200 hours, the generator covers 72 and the tank 5.5."""
    cut = {"feeder": {"damage": 1, "outage": True, "repair_time": 200}}
    data = with_grid(town, cut, nodes={"homes": {"demand": 0}}, losses=LOSSES, standby_hours={"pump lift": 72})
    model = withstand.load(data)
    assert (model.simulate().outputs["unserved_water"], model.notices()) == (pytest.approx(122.5 * 100, 2e-4), [])


def test_a_grid_that_is_short_without_damage_is_named(town):
    data = with_grid(town, CUT, links={"street": {"from": "substation", "to": "homes", "capacity": 40}})
    assert "they serve homes (80.0%)" in " ".join(withstand.load(data).check()["warnings"])


@pytest.mark.parametrize(
    ("need", "lost"),
    [("substation", 350), ({"all": "homes", "served": 0.9}, 350), ({"all": "substation", "supplied": False}, 0)],
)
def test_a_dead_bus_meets_no_need(town, need, lost):
    """The pump keeps its power, so only the need can leave the town to its tank, for 9 hours."""
    links = {"pump lift": {"powered_by": "generator"}}
    data = with_grid(town, CUT, nodes={"reservoir river": {"needs": need}}, links=links, losses=LOSSES)
    assert run(data).outputs["unserved_water"] == pytest.approx(lost, 2e-4)
    assert ("even without supply" in assumed(data)) == (not lost)


def test_a_whole_disruption_may_come_later_in_the_day(tmp_path):
    town = converted(
        tmp_path, TOWN.replace("town 0 100", "town 0 100 day"), "[PATTERNS]\nday" + " 0.5" * 12 + " 1.5" * 12
    )
    storm = {"events": {"storm": ["feeder"]}, "event_rates": {"storm": 1}}
    cut = {"feeder": {"outage": True, "repair_time": 9}}
    night, day = (with_grid(town, cut, losses=LOSSES, horizon=48, disruption=storm | {"at": at}) for at in (0, 12))
    assert [run(each).outputs["unserved_water"] for each in (night, day)] == pytest.approx([0, 9 * 150 - 550], abs=1)


def test_events_that_all_meet_a_tank_before_it_has_filled_are_named(tmp_path):
    storm, cut = (
        {"events": {"storm": ["feeder"]}, "event_rates": {"storm": 1}},
        {"feeder": {"outage": True, "repair_time": 5}},
    )
    low = converted(tmp_path, TOWN.replace("tower 40 5.5", "tower 40 1"))
    early, later = (with_grid(low, cut, losses=LOSSES, horizon=48, disruption=storm | {"at": at}) for at in (0, 24))
    assert ["tanks at their initial levels" in assumed(each) for each in (early, later)] == [True, False]
    assert run(early).outputs["unserved_water"] == pytest.approx(5 * 100 - 100, 2e-4)
    assert (withstand.load(later).notices(), run(later).outputs["unserved_water"]) == ([], 0)


def test_a_pump_that_is_repaired_part_of_an_hour_sooner_saves_that_much(town):
    spares = {"spares": {"speed_repair": "pump lift", "by": 0.12, "cost": 1}}  # 6.25 hours in place of 7
    data = with_grid(town, {"pump lift": {"damage": 1, "repair_time": 7}}, losses=LOSSES, investments=spares)
    plans = withstand.plan(withstand.load(data), 1)
    assert (plans.options["gain"].item(), plans.notices) == (pytest.approx(0.75 * 100 * 10, 2e-4), [])


def test_a_pump_that_alone_needs_no_power_is_named(tmp_path):
    data = with_grid(converted(tmp_path, TOWN, "[PUMPS]\nspare river plant HEAD C"), CUT)
    assert "but not pump spare, which therefore runs in any blackout" in " ".join(withstand.load(data).notices())


def test_a_standby_pump_that_nothing_starts_is_named_as_that(tmp_path):
    town = converted(tmp_path, TOWN, "[PUMPS]\nspare river plant HEAD C", "[STATUS]\nspare Closed")
    notices = " ".join(withstand.load(with_grid(town, CUT, losses=LOSSES)).notices())
    assert ("has pump spare closed" in notices, "any blackout" in notices) == (True, False)


@pytest.mark.parametrize("leak", [{}, {"leak_area": 0.01}])
def test_a_fragile_pipe_that_loses_no_water_is_named(town, leak):
    hazard = {"events": {"quake": {"rate": 0.01, "measure": "pgv", "default_intensity": 30}}}
    data = with_grid(town, {"pipe main": {"fragility": "hazus:PWP1"} | leak}, hazard=hazard)
    assert ("A break only closes pipe main" in assumed(data)) == (not leak)


@pytest.mark.parametrize(("time", "hours"), [(6.4, 6), (6.6, 7)])
def test_one_substep_rounds_a_power_cut_to_the_nearest_hour(town, time, hours):
    cut = {"feeder": CUT["feeder"] | {"repair_time": time}}
    model = withstand.load(with_grid(town, cut, losses=LOSSES, disruption={"substeps": 1}))
    for outputs in (model.simulate().outputs, withstand.evaluate(model, pd.DataFrame(index=[0])).iloc[0]):
        assert (outputs["unserved_water"], outputs["unserved_power"]) == pytest.approx(
            (100 * hours - 550, 50 * hours), abs=0.1
        )
    with pytest.raises(withstand.InputError, match="Write `substeps: 1`"):
        withstand.load(with_grid(town, cut, disruption={"substeps": 2}))
