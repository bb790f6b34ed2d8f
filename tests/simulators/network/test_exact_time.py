"""Exact time against values worked out by hand."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy import stats
from shared_data import DATA

import withstand

solvers = pytest.mark.parametrize("solver", ["flow", "highs"])


def case(name, **disruption):
    data = YAML(typ="safe").load(DATA / "time" / f"{name}.yaml")
    return data | {"disruption": data["disruption"] | disruption}


def node(kind, resource="power", **keys):
    return {"kind": kind, "resource": resource, **keys}


def store(amount, resource="power", **keys):
    return node("buffer", resource, storage=amount, **{"initial": amount} | keys)


def network(nodes, links, failures, **disruption):
    """A link is written "a-b", with its capacity."""
    ends = {name: dict(zip(("from", "to"), name.split("-"), strict=True)) for name in links}
    return {
        "format": 2,
        "resources": {name: "" for each in nodes.values() for name in each.get("inputs") or [each["resource"]]},
        "losses": {},
        "nodes": nodes,
        "links": {name: ends[name] | {"capacity": capacity} for name, capacity in links.items()},
        "disruption": {"horizon": 24, "failures": failures, **disruption},
    }


def out(time, **keys):
    return {"damage": 1, "outage": True, "repair_time": time, **keys}


def unserved(data, solver="auto", resource="power", **values):
    result = withstand.simulate(withstand.load(data, solver=solver), values)
    assert result.notices == []
    return result.outputs[f"unserved_{resource}"]


@solvers
@pytest.mark.parametrize(
    ("name", "changes", "cost"),
    [
        ("short-outage", {}, 300),
        ("outage-between-steps", {}, 750),
        ("battery-in-days", {}, 107_000),
        ("line-heals", {}, 100_000),
        ("line-heals", {"curve": "linear"}, 12_500),
        ("shared-tank", {}, 127_440),
    ],
)
def test_single_scenarios(name, changes, cost, solver):
    result = withstand.simulate(withstand.load(case(name, **changes), solver=solver))
    assert (result.outputs["cost"], result.notices) == (pytest.approx(cost, rel=1e-9), [])


def test_an_operator_who_rations_loses_less():
    rationing = case("shared-tank") | {"time": "steps", "dispatch": {"lookahead": 48}}
    assert withstand.load(rationing).simulate().outputs["cost"] == 21_600


def test_decisions():
    best = withstand.plan(withstand.load(case("plan-buys-nothing")), 20_000).table.iloc[0]
    assert (best["loss_avoided"], best["benefit_cost_ratio"]) == pytest.approx((12_000, 8.28), rel=1e-3)
    options = withstand.plan(withstand.load(case("useless-battery")), 9000).options.set_index("option")
    assert options.loc["more battery", "gain"] == 0
    assert withstand.schedule(withstand.load(case("repair-order")), 1).order == ["clinic line", "homes line"]
    worst = withstand.worst(withstand.load(case("worst-pair")), 2).table.iloc[0]
    assert (sorted(worst["elements"]), worst["loss"]) == (["factory line", "homes line"], 310_000)


def test_the_horizon_does_not_cut_off_a_rare_loss():
    periods = withstand.analyze(withstand.load(case("cut-by-horizon")), fixing=False).annual.return_periods
    (found,) = periods[(periods["output"] == "cost") & (periods["years"] == 2500)].itertuples()
    assert found.low < 10_000 * math.exp(3 + 0.8 * stats.norm.isf(1 / 250)) < found.high


@solvers
@pytest.mark.parametrize(
    ("curve", "area"),
    [
        ("linear", 0.25**2 / 2),
        ("exponential", (0.25 + 0.75 * math.log(0.75)) / math.log(200)),
        ("trigonometric", math.sqrt(3) / 4 / math.pi - 1 / 12),
    ],
)
def test_a_gradual_repair_with_spare_capacity(curve, area, solver):
    """The town lacks what the damage takes beyond three quarters of the line."""
    found = withstand.load(case("line-heals", curve=curve), solver=solver).simulate()
    assert found.outputs["unserved_power"] == pytest.approx(400 * 100 * area, rel=1e-5)
    back = {"linear": 25, "exponential": -100 * math.log(0.75) / math.log(200), "trigonometric": 100 / 3}[curve]
    assert found.indicators["time_to_recover"] == pytest.approx(back, rel=1e-4)


@solvers
def test_a_gradual_repair_passes_a_needs_threshold(solver):
    nodes = {
        "plant": node("supplier", capacity=50),
        "well": node("supplier", "water", capacity=9, needs={"all": "plant", "capacity": 0.37}),
        "town": node("user", "water", demand=1),
    }
    data = network(nodes, {"well-town": None}, {"plant": {"damage": 1, "repair_time": 10, "curve": "linear"}})
    assert unserved(data, solver, "water") == pytest.approx(3.7, rel=1e-4)


def site(supply, count=1, demands=(100, 60)):
    """Radios behind empty batteries, on a supply that is left weak for 10 steps. Each keeps 1 call a step going."""
    nodes, links = {"grid": node("supplier", capacity=1000), "bus": node("transporter")}, {"grid-bus": 1000}
    for index, demand in enumerate(demands[:count]):
        nodes |= {
            f"battery{index}": store(20, initial=0),
            f"radio{index}": node("user", demand=demand, weight=0),
            f"mast{index}": node("supplier", "calls", capacity=1, needs=f"radio{index}"),
            f"callers{index}": node("user", "calls", demand=1),
        }
        links |= {
            f"bus-battery{index}": None,
            f"battery{index}-radio{index}": None,
            f"mast{index}-callers{index}": None,
        }
    return network(nodes, links, {"grid-bus": {"damage": 1 - supply / 1000, "repair_time": 10}})


@solvers
def test_a_motor_at_an_empty_battery_runs_for_the_share_of_time_that_the_supply_allows(solver):
    assert unserved(site(60), solver, "calls") == pytest.approx(4)
    assert withstand.load(site(60), solver=solver).simulate().spells_down() == [("mast0", "needs radio0", 0, 10)]


@solvers
def test_motors_that_share_a_weak_supply_use_all_of_it_and_no_more(solver):
    assert unserved(site(45, count=2), solver) == pytest.approx(10 * (160 - 45))


def batteries(first, second, load=10):
    """Each is (stock, the most that it gives). The grid is out for 12 steps."""
    nodes = {
        "grid": node("supplier", capacity=50),
        "town": node("user", demand=load),
        "a": store(first[0]),
        "b": store(second[0]),
    }
    return network(nodes, {"grid-town": None, "a-town": first[1], "b-town": second[1]}, {"grid-town": out(12)})


@solvers
@pytest.mark.parametrize(
    ("first", "second", "lost"),
    [((60, 6), (60, 6), 0), ((50, 6), (50, 6), 20), ((500, 6), (24, 10), 24), ((24, 10), (500, 6), 24)],
)
def test_buffers_side_by_side_share_the_load(first, second, lost, solver):
    """No order of drawing them loses less: that is the demand beyond their stock, or beyond the large one's outlet."""
    assert unserved(batteries(first, second), solver) == pytest.approx(lost, abs=1e-6)


@solvers
def test_a_reservoir_refills_the_tower_below_it(solver):
    nodes = {
        "well": node("supplier", capacity=20),
        "lake": store(1000),
        "tower": store(5),
        "town": node("user", demand=[10, 0]),
    }
    data = network(nodes, {"well-lake": None, "lake-tower": 5, "tower-town": None}, {"well": out(100)})
    assert unserved(data, solver) == 0
    assert unserved(
        data | {"disruption": data["disruption"] | {"failures": {"well": out(211)}}}, solver
    ) == pytest.approx(1060 - 1005)


@solvers
def test_fuel_is_kept_for_what_a_solar_battery_cannot_do(solver):
    """The battery gives 6 of each night's 10, so the fuel lasts ten nights. Then four nights lack 4 each."""
    nodes = {
        "grid": node("supplier", capacity=10),
        "sun": node("supplier", capacity=[0, 16]),
        "battery": store(6),
        "fuel": store(40, "diesel"),
        "generator": {"kind": "converter", "inputs": {"diesel": 1}, "outputs": {"power": 1}},
        "town": node("user", demand=10),
    }
    links = dict.fromkeys(["grid-town", "sun-battery", "battery-town", "fuel-generator", "generator-town"])
    assert unserved(network(nodes, links, {"grid": out(28)}), solver) == pytest.approx(16)


def through_a_tank(failure, **disruption):
    nodes = {"well": node("supplier", capacity=20), "tank": store(100), "town": node("user", demand=10)}
    return network(nodes, {"well-tank": None, "tank-town": None}, failure, **disruption)


@solvers
@pytest.mark.parametrize(
    ("failure", "lost"),
    [
        ({}, 80),  # out for 2 steps, and then empty while the well is out
        ({"outage": False}, 80),
        ({"outage": True}, 80),
        ({"outage": True, "loss": 0}, 20),
        ({"outage": True, "damage": 0.7}, 50),
        ({"damage": 0.7}, 50),
    ],
)
def test_a_failing_buffer_loses_the_stock_that_it_has_no_room_for(failure, lost, solver):
    data = through_a_tank({"tank": {"damage": 1, "repair_time": 2} | failure, "well": out(8)})
    assert unserved(data, solver) == pytest.approx(lost)


@pytest.mark.parametrize("time", ["exact", "steps"])
@pytest.mark.parametrize(("outage", "lost"), [(None, 30), (False, 0)])
def test_a_destroyed_buffer_is_out(outage, lost, time):
    assert (
        unserved(through_a_tank({"tank": {"damage": 1, "repair_time": 3, "outage": outage}}) | {"time": time}) == lost
    )


@solvers
@pytest.mark.parametrize("time", ["exact", "steps"])
@pytest.mark.parametrize(
    ("need", "lost"),
    [("bus", 4), ("motor", 7), ({"all": "motor", "served": 0.5}, 4), ({"all": "bus", "supplied": False}, 0)],
)
def test_a_need_is_met_only_by_a_node_that_is_supplied(need, lost, time, solver):
    """The line is cut for 4 steps, and the grid gives 60% for 7."""
    nodes = {
        "grid": node("supplier", capacity=5),
        "bus": node("transporter"),
        "motor": node("user", demand=5, weight=0),
        "well": node("supplier", "water", capacity=9, needs=need),
        "town": node("user", "water", demand=1),
    }
    failures = {"grid-bus": out(4), "grid": {"damage": 0.4, "repair_time": 7}}
    data = network(nodes, dict.fromkeys(["grid-bus", "bus-motor", "well-town"]), failures)
    assert unserved(data | {"time": time}, solver, "water") == pytest.approx(lost)


def test_a_route_needs_fuel_and_every_input_of_a_converter():
    nodes = {
        "fuel": store(6, "diesel"),
        "depot": node("supplier", "diesel", capacity=2),
        "river": node("supplier", "cooling", capacity=9),
        "generator": {"kind": "converter", "inputs": {"diesel": 1, "cooling": 1}, "outputs": {"power": 1}},
        "bus": node("user", demand=2),
        "board": node("transporter"),
        "well": node("supplier", "water", capacity=9, needs="board"),
        "town": node("user", "water", demand=1),
    }
    links = dict.fromkeys(
        ["depot-fuel", "fuel-generator", "river-generator", "generator-board", "board-bus", "well-town"]
    )
    assert unserved(network(nodes, links, {"depot": out(10)}), resource="water") == pytest.approx(7)


@pytest.mark.parametrize("time", ["exact", "steps"])
def test_an_event_with_a_rate_strikes_at_any_time_and_the_phases_count_from_then(time):
    nodes = {"grid": node("supplier", capacity=50), "town": node("user", demand=[1] * 18 + [9] * 6)}
    events = {"events": {"storm": ["grid"]}, "event_rates": {"storm": 2}, "horizon": 10, "response_time": 1}
    data = network(nodes, {"grid-town": None}, {"grid": {"repair_time": 1}}, **events) | {"time": time}
    model = withstand.load(data)
    runs = withstand.evaluate(model, pd.DataFrame({"at": np.arange(24.0), "event": "storm"}))
    assert runs["unserved_power"].mean() == pytest.approx(2 * 3)
    assert runs[["mitigation", "recovery", "total"]].drop_duplicates().to_numpy().tolist() == [[0, 0.8888888889, 0.8]]
    evening = model.simulate({"at": 17})
    assert (evening.demand["town"][:2].tolist(), evening.repairs.loc["grid"].tolist()) == ([1, 9], [1, 2])
    assert unserved(data | {"disruption": data["disruption"] | {"at": 0}}) == 2


@solvers
def test_a_drained_tank_costs_the_peaks_after_the_repair(solver):
    """Off the peak, the well refills 1 a step. So the peak at step 4 finds 2 of the 4 that it needs."""
    nodes = {"well": node("supplier", capacity=6), "tank": store(4), "town": node("user", demand=[5, 5, 5, 5, 10])}
    data = network(nodes, {"well-tank": None, "tank-town": None}, {"well": out(2)}, horizon=1)
    assert unserved(data, solver) == pytest.approx(6 + 2)


def test_damage_that_is_never_repaired_counts_to_the_horizon_beside_a_longer_repair():
    nodes = {"grid": node("supplier", capacity=50), "a": node("user", demand=1), "b": node("user", demand=10)}
    data = network(nodes, {"grid-a": 5, "grid-b": 50}, {"grid-a": {"damage": 1}, "grid-b": out(40)})
    assert unserved(data) == unserved(data | {"time": "steps"}) == 24 + 400


@pytest.mark.parametrize(
    "failure", [out(1e9), pytest.param({"damage": 1, "repair_time": 1e9, "curve": "linear"}, marks=pytest.mark.slow)]
)
def test_a_repair_that_takes_ages_ends(failure):
    nodes = {"well": node("supplier", capacity=4), "tank": store(7), "town": node("user", demand=[3, 5])}
    data = network(nodes, {"well-tank": None, "tank-town": None}, {"well": failure})
    assert unserved(data) == pytest.approx(4e9 if failure.get("outage") else 2e9, rel=1e-4)


def test_tables_have_a_row_for_each_step_and_changes_have_their_own_times(tmp_path):
    result = withstand.simulate(withstand.load(case("outage-between-steps")), out=tmp_path)
    run = withstand.open_study(tmp_path).details
    assert run.performance.tolist() == [0.25, 1, 1, 1, 1, 1, 1]
    assert run.served["town"].tolist() == [25, *[100] * 6]
    assert run.at_changes().served["town"].to_dict() == {0: 100, 0.1: 0, 0.35: 0, 0.85: 100}
    assert run.indicators == {"lowest_performance": 0, "time_to_recover": 0.85, "unserved": {"power": 75}}
    assert json.loads((tmp_path / "summary.json").read_text())["changes"]["time"][-1] == 7
    (states,) = (part.states for part in result._parts() if hasattr(part, "states"))
    line = states[states["element"] == "line"]
    assert dict(zip(line["step"], line["reason"], strict=True)) == {
        0.1: "waits for its repair",
        0.35: "is being repaired",
        0.85: "",
    }


def test_stock_is_that_at_the_end_of_a_step_and_at_the_time_of_a_change():
    run = withstand.load(case("shared-tank")).simulate()
    assert run.stock["tank"][:3].tolist() == [140, 40, 0]
    assert run.at_changes().stock["tank"].to_dict() == {0: 240, 2.4: 0, 24: 0, 36: 240}


def test_a_system_that_lives_on_its_stock_is_told_so_unless_that_is_its_source():
    nodes = {"lake": store(1e6), "town": node("user", demand=10)}
    assert unserved(network(nodes, {"lake-town": None}, {"lake-town": out(30)})) == 300
    fed = network(
        nodes | {"well": node("supplier", capacity=4)}, {"lake-town": None, "well-town": None}, {"well": out(3)}
    )
    (notice,) = withstand.load(fed).check()["warnings"]
    assert "the stock of lake runs down" in notice


@pytest.mark.parametrize("time", ["exact", "steps"])
def test_a_standby_that_is_never_repaired_does_not_return_at_the_horizon(time):
    nodes = {
        "grid": node("supplier", capacity=50),
        "diesel": node("supplier", capacity=10),
        "town": node("user", demand=10),
    }
    data = network(nodes, {"grid-town": None, "diesel-town": None}, {"grid": out(100), "diesel": {"damage": 1}})
    assert unserved(data | {"time": time}) == 1000


@pytest.mark.parametrize(
    ("generator", "demand", "battery", "sun", "fuel"),
    [(15, [10] * 18 + [25] * 4 + [10] * 2, 50, 0, 4000), (5, 10, 60, 20, 4000), (10, 10, 100, 20, 60)],
)
def test_a_generator_and_a_battery_together_ride_out_a_blackout(generator, demand, battery, sun, fuel):
    """The first two generators must spare the battery. The last has fuel only for the 20 that a night leaves open."""
    nodes = {
        "grid": node("supplier", capacity=50),
        "solar": node("supplier", capacity=[0] * 6 + [sun] * 12 + [0] * 6),
        "bus": node("transporter"),
        "battery": store(battery),
        "tank": store(fuel) | {"resource": "fuel"},
        "set": {"kind": "converter", "inputs": {"fuel": 1}, "outputs": {"power": 1}, "capacity": generator},
        "site": node("user", demand=demand),
    }
    links = dict.fromkeys(["grid-bus", "solar-bus", "bus-battery", "battery-bus", "tank-set", "set-bus", "bus-site"])
    data = network(nodes, links, {"grid": out(72)})
    assert unserved(data) == 0


@pytest.mark.parametrize("time", ["exact", "steps"])
@pytest.mark.parametrize("curve", ["step", "linear", "exponential"])
def test_a_destroyed_tank_is_out_until_its_repair_ends(curve, time):
    nodes = {"well": node("supplier", capacity=10), "tank": store(100), "town": node("user", demand=10)}
    data = network(
        nodes, {"well-tank": None, "tank-town": None}, {"tank": {"damage": 1, "repair_time": 100}}, curve=curve
    )
    assert unserved(data | {"time": time}) == pytest.approx(1000)


def test_a_destroyed_link_without_a_capacity_is_out():
    nodes = {"grid": node("supplier", capacity=50), "town": node("user", demand=10)}
    assert unserved(network(nodes, {"grid-town": None}, {"grid-town": {"damage": 1, "repair_time": 2.5}})) == 25
