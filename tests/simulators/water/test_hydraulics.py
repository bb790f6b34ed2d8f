import csv
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from extras import import_or_skip
from shared_data import DATA, SHARED, needs_shared
from water_models import GRAVITY, TOWN, assumed, changed, converted, simulated

import withstand
from withstand import InputError, Notice
from withstand.simulators.water import head_start, system

import_or_skip("epanet", "epanet")

NETWORKS = SHARED / "networks" / "epanet"


def out(at=0, hours=None, **keys):
    return {"damage": 1, "at": at, **({"repair_time": hours} if hours else {}), **keys}


def lacking(simulation):
    return simulation.indicators["unserved"]["water"]


@pytest.fixture
def town(tmp_path):
    return converted(tmp_path, TOWN)


@pytest.fixture(scope="module")
def net3():
    return withstand.convert(NETWORKS / "Net3.inp").data


@needs_shared
@pytest.mark.parametrize("name", ["single_closures", "multi_damage", "leaks"])
def test_net3_loses_what_the_toolkit_and_wntr_say(net3, name):
    with (NETWORKS / "expected" / f"net3_{name}.csv").open() as file:
        cases = list(csv.DictReader(file))
    rows = []
    for case in cases:
        rows.append({})
        for link, start, end in (each.split(":") for each in case["down"].split()):
            rows[-1][f"{'pump' if link in ('10', '335') else 'pipe'} {link}"] = 1, int(start), int(end) - int(start), 0
        for node, area, start, end in (each.split(":") for each in case["leaks"].split()):
            rows[-1][f"junction {node}"] = 1, int(start), int(end) - int(start), float(area)
    keys = ("damage", "at", "repair_time", "leak_area")[: 4 if name == "leaks" else 3]
    hours, elements = int(cases[0]["hours"]), sorted({element for row in rows for element in row})
    failures = {
        each: {key: {"uniform": [0, 1 if key in ("damage", "leak_area") else hours]} for key in keys}
        for each in elements
    }
    model = withstand.load(changed(net3, failures, hours, losses={}))
    values = [{f"{e}.{key}": row.get(e, [0] * 4)[i] for e in elements for i, key in enumerate(keys)} for row in rows]
    lost = model.evaluate(pd.DataFrame(values))["unserved_water"] / simulated(net3, horizon=hours).demand.sum().sum()
    for column in ("toolkit_integrated", "wntr_integrated"):
        assert lost.tolist() == pytest.approx([float(case[column]) for case in cases], abs=1e-4)


def test_the_tank_carries_the_town_until_it_is_empty(town):
    run = simulated(town, {"pump lift": out(hours=9.25)})
    assert run.served["junction town"][:11].tolist() == pytest.approx([100] * 5 + [50, 0, 0, 0, 75, 100], abs=0.05)
    assert run.stock["tank tower"][:6].tolist() == pytest.approx([450, 350, 250, 150, 50, 0], abs=0.05)


@pytest.mark.parametrize(
    ("failure", "left"),
    [({"loss": 200}, 350), ({"damage": 0.6}, 220), ({"damage": 1}, 0), ({"damage": 1, "outage": True}, 0)],
)
def test_a_damaged_tank_loses_stock(town, failure, left):
    assert lacking(simulated(town, {"pump lift": out(), "tank tower": failure})) == pytest.approx(2400 - left, abs=0.1)


def test_a_tank_that_was_only_shut_off_still_has_its_water(town):
    failures = {"pump lift": out(), "tank tower": out(hours=2, outage=True)}
    assert lacking(simulated(town, failures)) == pytest.approx(2400 - 550, abs=0.1)


@pytest.mark.parametrize("curve", ["", "[CURVES]\nV 0 0\nV 2 100\nV 5.5 550"])
def test_a_larger_tank_lasts_longer(tmp_path, curve):
    data = converted(tmp_path, TOWN.replace(" 0\n[PIPES]", " 0 V\n[PIPES]") if curve else TOWN, curve)
    run = simulated(data, {"pump lift": out()}, extra_capacity={"tank tower": 450})
    assert lacking(run) == pytest.approx(1400, abs=0.1)


def test_the_model_may_change_demand_and_stock(town):
    nodes = {"junction town": {"demand": {"uniform": [40, 60]}}, "tank tower": {"initial": 300}}
    model = withstand.load(changed(town, {"pump lift": out()}, nodes=nodes, losses={}))
    runs = model.evaluate(pd.DataFrame({"junction town.demand": [40, 60]}))
    assert runs["unserved_water"].tolist() == pytest.approx([24 * 40 - 300, 24 * 60 - 300], abs=0.1)


@pytest.mark.parametrize(("element", "units"), [("junction gate", "CMH"), ("pipe main", "CMH"), ("pipe main", "GPM")])
def test_a_leak_flows_as_an_orifice(tmp_path, element, units):
    data, head = converted(tmp_path, GRAVITY.replace("CMH", units)), 50 if units == "CMH" else 50 * 0.3048
    run = simulated(data, {element: out(2, 5, leak_area=0.01) | {"damage": 0.5}})
    flow = 0.75 * 0.005 * math.sqrt(2 * 9.81 * head) * 3600
    assert run.leaked[element][:8].tolist() == pytest.approx([0, 0, *[flow] * 5, 0], rel=1e-4)
    assert lacking(run) == 0


def test_a_broken_pipe_leaks_until_it_is_isolated_and_is_then_closed(tmp_path):
    run = simulated(converted(tmp_path, GRAVITY), {"pipe main": out(1, 6, leak_area=0.01, isolation_time=2.5)})
    assert (run.leaked["pipe main"][:5] / run.leaked["pipe main"][1]).tolist() == pytest.approx([0, 1, 1, 0.5, 0])
    assert lacking(run) == pytest.approx(350, abs=0.01)


@pytest.mark.parametrize("step", ["0:01", "1:00"])
def test_a_leak_drains_a_tank_as_torricelli_says(tmp_path, step):
    data = converted(tmp_path, TOWN, f"[TIMES]\nHydraulic Timestep {step}")
    run = simulated(data, {"pipe riser": out(), "tank tower": {"leak_area": 0.005}}, horizon=3)
    level = (math.sqrt(5.5) - 0.75 * 0.005 / 100 * math.sqrt(9.81 / 2) * 3 * 3600) ** 2
    assert run.stock["tank tower"][2] == pytest.approx(100 * level, rel=3e-3)


def test_low_pressure_serves_the_square_root(tmp_path):
    data = converted(tmp_path, GRAVITY.replace("lake 50", "lake 9")) | {"relative_to": "intact"}
    assert simulated(data).served["junction town"][0] == pytest.approx(100 * math.sqrt(9 / 14.06), 1e-4)
    stated = converted(tmp_path, GRAVITY, "[OPTIONS]\nDemand Model PDA\nMinimum Pressure 10\nRequired Pressure 110")
    assert simulated(stated).served["junction town"][0] == pytest.approx(100 * math.sqrt(0.4), 1e-4)
    stated["hydraulics"]["water"]["required_pressure"] = 210
    assert simulated(stated).served["junction town"][0] == pytest.approx(100 * math.sqrt(0.2), 1e-4)


@pytest.mark.parametrize(
    "opener",
    [
        "[CONTROLS]\nLINK lift OPEN IF NODE tower BELOW 3",
        "[CONTROLS]\nLINK lift OPEN IF NODE town BELOW 44",
        "[CONTROLS]\nLINK lift OPEN AT TIME 3",
        "[RULES]\nRULE 1\nIF TANK tower LEVEL BELOW 3\nTHEN PUMP lift STATUS IS OPEN",
        "[RULES]\nRULE 1\nIF TANK tower LEVEL ABOVE 9\nTHEN PIPE main STATUS IS OPEN\nELSE PUMP lift SETTING IS 1",
        "[PATTERNS]\nspeed 1 1.1",
    ],
)
def test_nothing_restarts_a_damaged_pump(tmp_path, opener):
    data = converted(tmp_path, TOWN.replace("HEAD C", "HEAD C PATTERN speed") if "speed" in opener else TOWN, opener)
    assert lacking(simulated(data, {"pump lift": out(hours=9)})) == pytest.approx(350, abs=0.1)


@pytest.mark.parametrize("when", ["TIME 4", "CLOCKTIME 4 AM"])
def test_a_repaired_link_does_what_its_timer_last_said(tmp_path, when):
    data = converted(tmp_path, GRAVITY, f"[CONTROLS]\nLINK main CLOSED AT {when}\nLINK main OPEN AT TIME 10")
    assert lacking(simulated(data, {"pipe main": out(2, 5)})) == pytest.approx(800, abs=0.01)


def test_a_check_valve_closes_and_a_reducing_valve_keeps_its_setting(tmp_path):
    text = GRAVITY.replace("130\nmain gate town 10 2000 130", "130 0 CV\n[VALVES]\nmain gate town 500 PRV 30")
    run = simulated(converted(tmp_path, text), {"pipe intake": out(1, 2), "valve main": out(5, 1)})
    assert lacking(run) == pytest.approx(300, abs=0.02)  # EPANET lets a little seep through a closed link
    assert run.pressure["junction town"][[0, 4, 7]].tolist() == pytest.approx([30] * 3, 1e-4)


@pytest.mark.parametrize("cut", ["pipe well", "inflow well"])
def test_a_negative_demand_does_not_pass_a_closed_pipe(tmp_path, cut):
    data = converted(tmp_path, TOWN, "[JUNCTIONS]\nwell 0 -50\n[PIPES]\nwell well town 10 300 130")
    assert lacking(simulated(data, {"pump lift": out()}, horizon=10)) == pytest.approx(0, abs=0.1)
    assert lacking(simulated(data, {"pump lift": out(), cut: out()}, horizon=10)) == pytest.approx(450, abs=0.1)


def test_crews_repair_in_order(tmp_path):
    failures = {"pipe intake": out(hours=3), "pipe main": out(hours=2.5)}
    run = simulated(converted(tmp_path, GRAVITY), failures, disruption={"crews": 1, "response_time": 1})
    assert lacking(run) == pytest.approx(650, abs=0.01)


def test_a_new_pipe_is_an_investment(tmp_path):
    bypass = {"from": "junction gate", "to": "junction town", "diameter": 0.3, "length": 0.1}
    investments = {
        "bypass": {"spare_link": bypass, "cost": 1},
        "useless": {"harden": "pipe intake", "by": 1, "cost": 1},
    }
    failures = {"pipe main": out(hours=6), "pipe intake": {"damage": 0}}
    model = withstand.load(changed(converted(tmp_path, GRAVITY), failures, investments=investments))
    assert withstand.plan(model, 1).investments == ["bypass"]


def test_a_hazard_breaks_pipes_and_makes_them_leak(tmp_path):
    hazard = {"events": {"quake": {"rate": 0.01, "measure": "pgv", "default_intensity": 150}}}
    failures = {"pipe main": {"fragility": "hazus:PWP1", "leak_area": 0.2}}
    model = withstand.load(changed(converted(tmp_path, TOWN), failures, hazard=hazard, losses={}))
    shares = model.damage(withstand.sample(model, 4000)).share[:, 0]
    repairs = 1e-4 * 150**2.25
    assert set(shares.round(9)) <= {1, *(round(1 - 0.9**leaks, 9) for leaks in range(40))}
    assert (shares == 1).mean() == pytest.approx(1 - math.exp(-0.2 * repairs), abs=0.02)


@needs_shared
@pytest.mark.slow
def test_results_depend_on_no_order_thread_or_failed_run(net3, monkeypatch):
    failure = {"damage": {"choice": [0, 1], "weights": [9, 1]}, "at": {"uniform": [0, 12]}, "repair_time": 9}
    failures = {"pipes": failure | {"leak_area": 0.02, "isolation_time": 3}, "pumps": failure, "buffer": failure}
    data = changed(net3, failures, losses={})
    table = withstand.sample(withstand.load(data), 24)
    expected = withstand.load(data).evaluate(table)
    assert expected["unserved_water"].nunique() > 12
    pd.testing.assert_frame_equal(withstand.load(data).evaluate(table[::-1])[::-1], expected, check_exact=True)
    model = withstand.load(data)
    model.check()
    with monkeypatch.context() as patch, pytest.raises(withstand.RunError, match="cannot solve"):
        real = system.integrate
        patch.setattr(system, "integrate", lambda *args: (args[2], 110) if args[2] > 30_000 else real(*args))
        model.evaluate(table[5:6])
    with ThreadPoolExecutor(3) as pool:
        parts = list(pool.map(model.evaluate, (table[i : i + 2] for i in range(0, 24, 2))))
    pd.testing.assert_frame_equal(pd.concat(parts), expected, check_exact=True)
    assert withstand.load(data).simulate(table.iloc[3].to_dict()).outputs == expected.iloc[3].to_dict()


@needs_shared
def test_skipping_the_hours_before_a_failure_changes_nothing(net3, monkeypatch):
    data = changed(net3, {"pumps": {"damage": 1, "at": {"uniform": [4, 30]}}, "pipe 233": out(30)}, 48, losses={})
    table, hours = withstand.sample(withstand.load(data), 12), []
    real = head_start.HeadStart.resume
    monkeypatch.setattr(head_start.HeadStart, "resume", lambda *args: hours.append(args[2]) or real(*args))
    skipping = withstand.load(data).evaluate(table)
    monkeypatch.setattr(head_start.HeadStart, "latest", lambda *_: 0)
    assert len(hours) >= 10
    assert np.allclose(skipping, withstand.load(data).evaluate(table), rtol=1e-4)


def test_identical_damage_is_solved_once(town, monkeypatch):
    model = withstand.load(changed(town, {"pump lift": {"damage": {"choice": [0, 1]}, "repair_time": 9}}))
    table, calls, real = withstand.sample(model, 50), [], system.System.begin
    model.check()
    monkeypatch.setattr(system.System, "begin", lambda *args: calls.append(1) or real(*args))
    assert model.evaluate(table)["total"].nunique() == 2
    assert len(calls) == 2


@needs_shared
def test_steps_that_did_not_converge_are_counted(tmp_path):
    text = (NETWORKS / "Net3.inp").read_text(encoding="utf-8")
    data = converted(
        tmp_path, text, "[OPTIONS]\nTrials 1\nHeadError 1e-30\nFlowChange 1e-30\nAccuracy 1e-5\nUnbalanced STOP"
    )
    model = withstand.load(changed(data, {"pipe 233": {"damage": 1, "repair_time": {"uniform": [1, 9]}}}, 12))
    with pytest.warns(Notice, match="did not converge"):
        run = withstand.simulate(model)
    missed = run.details.indicators["unconverged_steps"]
    assert len(run.details.performance) == 12
    assert any(each.endswith(f"happened: {missed}.") for each in run.notices)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"links": {"pipe main": {"capacity": 5}}}, "hydraulics alone"),
        ({"links": {"pipe main": {"to": "tank tower"}}}, "it joins"),
        ({"links": {"more": {"from": "junction plant", "to": "junction town"}}}, "needs a `diameter`"),
        ({"links": {"pipe main": {"powered_by": "junction town"}}}, "only a pump"),
        ({"nodes": {"reservoir river": {"capacity": 5}}}, "ignores `capacity`"),
        ({"nodes": {"junction town": {"demand": [1, 2]}}}, "must be a mean"),
        ({"time_unit": "day"}, "by the hour"),
        ({"failures": {"pipe main": {"magnitude": 3}}}, "no capacity"),
        ({"failures": {"reservoir river": out(leak_area=1)}}, "does not leak"),
        ({"failures": {"pipe main": out(isolation_time=1)}}, "only a leak"),
        ({"investments": {"x": {"add_capacity": "reservoir river", "by": 1, "cost": 1}}}, "must be a tank"),
        ({"investments": {"x": {"standby_power": "pump lift", "by": 1, "cost": 1}}}, "draws power"),
    ],
)
def test_what_epanet_would_ignore_is_refused(town, keys, message):
    with pytest.raises(InputError, match=message):
        withstand.load(changed(town, **keys))


def test_partial_damage_that_closes_a_pipe_is_named(town):
    for damage in (0.2, 1):
        assert ("Any damage closes pipe main" in assumed(changed(town, {"pipe main": {"damage": damage}}))) == (
            damage < 1
        )


def test_no_water_comes_from_nowhere():
    """With its only main closed, a network of every kind of valve has just the 125 m³ in its tank."""
    data = withstand.convert(DATA / "cases" / "valves.inp").data
    run = simulated(data, {"pipe p1": out()})
    assert 100 < run.served.to_numpy().sum() < 126


def test_a_new_pipe_may_have_a_check_valve(tmp_path):
    back = {"from": "junction town", "to": "junction gate", "diameter": 0.3, "length": 0.1}
    data, cut = converted(tmp_path, GRAVITY), {"pipe main": out(hours=3)}
    lost = [lacking(simulated(data, cut, links={"back": back | own})) for own in ({}, {"two_way": False})]
    assert lost == pytest.approx([0, 300], abs=0.02)
