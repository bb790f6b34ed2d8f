"""The compiled solver for grids. HiGHS checks it with angles and a row for every line, which it does without."""

import pickle

import numpy as np
import pandas as pd
import pytest
from random_grids import EXTRAS, random_grid
from shared_data import SHARED, needs_shared
from small_models import node, triangle

import withstand
from withstand.formats.matpower import matpower_model
from withstand.simulators.network.solvers import choice
from withstand.simulators.network.solvers.grid import lazy_plan, plan
from withstand.simulators.network.solvers.highs import solver as highs
from withstand.simulators.network.time.engine import Planner

BOTH = pytest.mark.parametrize("solver", ["grid", "highs"])
BOTH_TIMES = pytest.mark.parametrize("time", ["steps", "exact"])


@pytest.fixture
def handed_over(monkeypatch):
    """The scenarios that the grid solver leaves to HiGHS."""
    scenarios, second_try = [], Planner.second_try
    monkeypatch.setattr(Planner, "second_try", lambda *given: scenarios.append(given[1]) or second_try(*given))
    return scenarios


def scenarios(model, count):
    return withstand.sample(model, count, method="random", seed=1)


def shares_served(model, table):
    """[step of each scenario, user], in units of the scenario's largest demand."""
    runs = [model.simulate(values) for values in table.to_dict("records")]
    return np.vstack([run.served / run.demand.max(axis=None) for run in runs])


def in_time(time, data):
    """With losses. Exact time has the defaults of format 2, and no delays."""
    if time == "steps":
        return data | {"losses": {}}
    links = {name: link | {"delay": 0} for name, link in data["links"].items()}
    return data | {"format": 2, "time": "exact", "losses": {}, "links": links}


@pytest.mark.parametrize("extras", [(), *((each,) for each in EXTRAS), EXTRAS], ids="+".join)
def test_both_solvers_shed_the_same_buses(extras, handed_over):
    totals = []
    for seed in range(3):
        grid, general = (withstand.load(random_grid(seed, *extras), solver=name) for name in ("auto", "highs"))
        table = scenarios(grid, 3)
        np.testing.assert_allclose(shares_served(grid, table), shares_served(general, table), rtol=0, atol=1e-8)
        totals += list(grid.evaluate(table)["total"])
    assert (grid.solver, handed_over) == ("grid", [])
    assert sum(total < 1 for total in totals) >= len(totals) / 2


@pytest.mark.parametrize(
    ("extras", "seed", "curve"),
    [
        ((), 3, "exponential"),
        (("storage",), 1, "step"),
        (("storage",), 2, "linear"),
        (("pumps",), 1, "step"),
        (("pumps",), 2, "linear"),
        (("storage", "pumps"), 3, "exponential"),
        (EXTRAS, 1, "step"),
        (EXTRAS, 2, "linear"),
    ],
)
def test_both_solvers_shed_the_same_buses_in_exact_time(extras, seed, curve, handed_over):
    data = in_time("exact", random_grid(seed, *extras, buses=8))
    data["disruption"]["curve"] = curve
    data["disruption"]["failures"]["lines"]["damage"] = {"choice": [0, 0.4, 1]}
    grid, general = (withstand.load(data, solver=name) for name in ("grid", "highs"))
    table = scenarios(grid, 2)
    np.testing.assert_allclose(shares_served(grid, table), shares_served(general, table), rtol=0, atol=1e-8)
    pd.testing.assert_frame_equal(outputs := grid.evaluate(table), general.evaluate(table), rtol=0, atol=1e-7)
    assert outputs["unserved_power"].any()
    assert (grid.check()["solver"], handed_over) == ("grid", [])


@pytest.mark.parametrize("extras", [("shifters",), EXTRAS], ids="+".join)
@pytest.mark.slow
def test_highs_sheds_the_same_with_line_limits_added_as_needed(extras, monkeypatch):
    data = random_grid(3, *extras)
    data["links"]["link 2"]["reactance"], data["links"]["link 15"]["reactance"] = 0, -0.3
    data["disruption"]["horizon"] = 3
    whole = withstand.load(data)
    table = scenarios(whole, 3)
    expected = shares_served(whole, table)
    monkeypatch.setattr(highs, "MOST_WHOLE_LINES", 0)
    with monkeypatch.context() as patch:
        patch.setattr(highs, "WholePlan", None)
        np.testing.assert_allclose(shares_served(withstand.load(data), table), expected, rtol=0, atol=1e-8)
    monkeypatch.setattr(lazy_plan, "MOST_LINES", 2)  # so that it gives up, and takes the interior point method
    np.testing.assert_allclose(shares_served(withstand.load(data), table), expected, rtol=0, atol=1e-8)


def test_shifters_are_bypassed_when_only_a_fresh_start_of_highs_finds_that_they_must_be():
    grid, general = (withstand.load(random_grid(33, "shifters", buses=40), solver=name) for name in ("grid", "highs"))
    table = withstand.sample(grid, 4, method="random", seed=33)[3:]
    np.testing.assert_allclose(shares_served(grid, table), shares_served(general, table), rtol=0, atol=1e-8)


@needs_shared
@pytest.mark.parametrize(("case", "rating", "count"), [("case118_ieee", 0.6, 12), ("case24_ieee_rts", 0.4, 12)])
@pytest.mark.slow
def test_both_solvers_shed_the_same_buses_of_congested_pglib_cases(case, rating, count, handed_over):
    data = matpower_model(SHARED / "networks" / "pglib" / f"pglib_opf_{case}.m").data
    for link in data["links"].values():
        if "reactance" in link:
            link["capacity"] *= rating
    data["disruption"] = {
        "horizon": 1,
        "failures": {"lines": {"damage": {"choice": [0, 0.5, 1], "weights": [8, 1, 1]}}},
    }
    grid, general = (withstand.load(data, solver=name) for name in ("grid", "highs"))
    table = scenarios(grid, count)
    np.testing.assert_allclose(shares_served(grid, table), shares_served(general, table), rtol=0, atol=1e-7)
    assert grid.evaluate(table)["total"].max() < 1
    assert not handed_over


@BOTH
@pytest.mark.parametrize("seed", range(3))
def test_recorded_flows_obey_both_of_kirchhoffs_laws(seed, solver):
    data = random_grid(seed)
    model = withstand.load(data, solver=solver)
    values = scenarios(model, 1).iloc[0].to_dict()
    result, names = model.simulate(values), list(data["nodes"])
    flows = result.flows.iloc[0].sub(result.return_flows.iloc[0], fill_value=0)
    net = result.supplied.iloc[0].sub(result.served.iloc[0], fill_value=0).reindex(names, fill_value=0.0)
    loops, drops = [], []
    for name, link in data["links"].items():
        net[link["from"]] -= flows[name]
        net[link["to"]] += flows[name]
        if "reactance" in link and (share := 1 - values[f"{name}.damage"]):
            assert abs(flows[name]) <= share * link["capacity"] + 1e-8
            loops.append([(each == link["from"]) - (each == link["to"]) for each in names])
            drops.append(flows[name] * link["reactance"] / share)
    assert net.abs().max() < 1e-8
    assert loops @ np.linalg.lstsq(loops, drops, rcond=None)[0] == pytest.approx(drops, abs=1e-7)


@pytest.mark.parametrize("extras", [(), ("profiles", "pumps"), EXTRAS], ids="+".join)
def test_a_result_depends_on_nothing_but_its_row(extras):
    data = random_grid(5, *extras) | {"losses": {}}
    data["disruption"]["horizon"] = 12
    model = withstand.load(data)
    table = scenarios(model, 8)
    together = model.evaluate(table)
    alone = pd.concat([model.evaluate(table[row : row + 1]) for row in reversed(range(8))]).sort_index()
    pd.testing.assert_frame_equal(together, alone, check_exact=True)
    backwards = data | {key: dict(reversed(data[key].items())) for key in ("nodes", "links")}
    if "crews" not in extras:  # they repair in the order of the file
        pd.testing.assert_frame_equal(withstand.load(backwards).evaluate(table), together, check_exact=True)
    values = table.iloc[0].to_dict()
    simulation, stepper = model.simulate(values), model.stepper(values)
    assert simulation.outputs == pytest.approx(together.iloc[0].to_dict(), abs=1e-9)
    assert [stepper.advance().performance for _ in range(12)] == list(simulation.performance)


@BOTH_TIMES
def test_what_outgrows_the_grid_solver_goes_to_highs(time, monkeypatch, handed_over):
    data = in_time(time, random_grid(1, "pumps"))
    usual = withstand.load(data)
    table = scenarios(usual, 12)
    expected, values = usual.trace(table), table.iloc[0].to_dict()
    assert not handed_over
    monkeypatch.setattr(plan, "MOST_DENSE_ROWS", 7)
    cramped = withstand.load(data)
    cramped.check()
    handed_over.clear()
    found = cramped.trace(table)
    pd.testing.assert_frame_equal(found.outputs, expected.outputs, atol=1e-8)
    np.testing.assert_allclose(found.curves, expected.curves, rtol=0, atol=1e-8)
    assert handed_over
    last = table.iloc[[max(handed_over)]]
    np.testing.assert_allclose(shares_served(cramped, last), shares_served(usual, last), rtol=0, atol=1e-8)
    if time == "steps":
        stepper, curve = cramped.stepper(values), usual.simulate(values).performance
        assert [stepper.advance().performance for _ in curve] == pytest.approx(list(curve))


@BOTH
@pytest.mark.parametrize(("reactance", "served"), [(-0.05, 30), (-0.2, 0), (-0.4, 40)])
def test_negative_reactances_even_if_they_cancel(reactance, served, solver, monkeypatch):
    monkeypatch.setattr(highs, "MOST_WHOLE_LINES", 0)
    data = triangle({})
    data["links"]["ac"]["reactance"] = reactance
    data["links"]["ab"]["capacity"] = 80
    assert withstand.load(data, solver=solver).simulate().served["c"][0] == pytest.approx(served)


@BOTH
def test_power_is_not_dumped_to_relieve_a_line(solver):
    """More load at b would draw a counterflow along the weak line bc."""
    data = triangle({})
    data["nodes"]["idle"] = node("user", "power", demand=3)
    data["links"] |= {"spur": {"from": "b", "to": "idle"}}
    data["links"]["bc"]["capacity"] = 10
    result = withstand.load(data, solver=solver).simulate()
    assert (result.served["c"][0], result.flows["spur"][0]) == pytest.approx((33, 3))


def test_the_choice_of_solver(monkeypatch):
    model, forced = withstand.load(triangle({})), withstand.load(triangle({}), solver="highs")
    for each, name, saved in ((model, "grid", "auto"), (forced, "highs", "highs")):
        copies = (each.revised(each.description), each.exposed(), pickle.loads(pickle.dumps(each)))
        assert {each.check()["solver"], *(copy.solver for copy in copies)} == {name}
        assert each.saved()["solver"] == saved
    assert model.work_per_run() < forced.work_per_run()
    with pytest.raises(withstand.InputError, match="no link has a reactance"):
        withstand.load("town", solver="grid")
    switched = triangle({})
    switched["links"]["ab"]["reactance"] = 0
    assert withstand.load(switched).solver == "highs"
    assert withstand.load(switched).simulate().served["c"][0] == pytest.approx(80)
    assert withstand.load(random_grid(0, "gas") | {"dispatch": {"lookahead": 200}}).check()["solver"] == "highs"
    monkeypatch.setattr(choice, "SQUARED_PORTS", -1e6)
    assert withstand.load(random_grid(0, "gas")).solver == "highs"


@BOTH_TIMES
def test_a_plan_with_very_many_overloaded_lines_goes_to_highs(time, handed_over):
    """Every feeder carries 0.4 of its load of 1."""
    count, power = plan.MOST_OVERLOADS + 50, {"resource": "power"}
    nodes = {"plant": {"kind": "supplier", "capacity": 2 * count, **power}}
    nodes |= {f"bus {each}": {"kind": "user", "demand": 1, **power} for each in range(count)}
    links = {f"line {n}": {"from": "plant", "to": f"bus {n}", "capacity": 0.4, "reactance": 1} for n in range(count)}
    data = {"resources": {"power": "MWh"}, "nodes": nodes, "links": links, "disruption": {"horizon": 1}}
    with pytest.warns(match="intact"):
        assert withstand.load(in_time(time, data)).simulate().outputs["total"] == pytest.approx(0.4)
    assert handed_over
