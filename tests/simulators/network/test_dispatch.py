"""Cases worked out by hand or by an independent program."""

import math
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from shared_data import DATA

import withstand
from withstand.simulators.network.solvers.flow import solver as flow
from withstand.simulators.network.solvers.highs import plan as highs_plan

STEPPED_TOWN = DATA / "models-format-1" / "town.yaml"


@pytest.fixture(params=["flow", "highs"])
def solver(request):
    return request.param


def node(kind, **keys):
    return {"kind": kind, "resource": "water", **keys}


def line(failure=None, *, nodes=None, links=None, pipe=None, disruption=None, **keys):
    """A well of 10 and a town that asks for 10, joined by a pipe that may fail."""
    return {
        "resources": {"water": "m3", "power": "kWh"},
        "nodes": {"well": node("supplier", capacity=10), "town": node("user", demand=10), **(nodes or {})},
        "links": {"pipe": {"from": "well", "to": "town", "capacity": 10, **(pipe or {})}, **(links or {})},
        "disruption": {
            "response_time": 2,
            "horizon": 8,
            "failures": {"pipe": failure} if failure else {},
            **(disruption or {}),
        },
        **keys,
    }


def simulate(network, solver="auto"):
    return withstand.load(network, solver=solver).simulate()


def close(values):
    return pytest.approx(values, abs=1e-9)


def test_gas_power_matches_the_reference(solver):
    expected = pd.read_csv(DATA / "gas-power-expected.csv")
    model = withstand.load("gas-power", solver=solver)
    errors = (model.evaluate(expected) - expected[list(model.outputs)]).abs()
    assert errors.median().max() <= 1e-5
    assert errors.max().max() <= 1e-2


def test_town(solver):
    """The values in its header. A row has the mean of its hour."""
    run = simulate("town", solver)
    assert list(run.performance) == close([1, 1, 1 / 2, 1 / 2, 7 / 12, 3 / 4, 11 / 12, 1, 1, 1])
    assert list(run.served["homes"]) == close([6, 6, 0, 0, 1, 3, 5, 6, 6, 6])
    assert list(run.capacity["main"]) == close([4, 4, 4, 4, 5, 7, 9, 10, 10, 10])
    assert run.outputs == close({"mitigation": 3 / 4, "recovery": 7 / 8, "total": 0.825})
    assert run.indicators == {"lowest_performance": 0.5, "time_to_recover": 7, "unserved": close({"water": 21})}


def test_town_in_whole_steps(solver):
    run = simulate(STEPPED_TOWN, solver)
    assert list(run.performance) == close([1, 1, 1 / 2, 1 / 2, 1 / 2, 2 / 3, 5 / 6, 1, 1, 1])
    assert list(run.served["homes"]) == [6, 6, 0, 0, 0, 2, 4, 6, 6, 6]
    assert list(run.capacity["main"]) == [4, 4, 4, 4, 4, 6, 8, 10, 10, 10]
    assert run.outputs == close({"mitigation": 3 / 4, "recovery": 5 / 6, "total": 0.8})
    assert run.indicators == {"lowest_performance": 0.5, "time_to_recover": 7, "unserved": {"water": 24}}


@pytest.mark.parametrize(
    ("curve", "left"),
    [
        ("linear", lambda done: 1 - done),
        ("exponential", lambda done: 200**-done),
        ("trigonometric", lambda done: math.cos(math.pi * done / 2) ** 2),
        ("step", lambda done: 1),
    ],
)
def test_curves(solver, curve, left):
    run = simulate(line({"magnitude": 8, "recovery_rate": 2, "curve": curve}), solver)
    assert list(run.performance) == close([1 - 0.8 * left(done) for done in (0, 0, 0, 0.25, 0.5, 0.75)] + [1, 1])


@pytest.mark.parametrize(
    ("response", "horizon", "mitigation", "recovery"),
    [
        (1.5, 3.25, 0.2, (0.1 + 0.3 + 0.125) / 1.75),
        (0, 4, 0.2, 0.5),
        (4, 4, 0.2, 0.2),
        (2.5, 2.5, 0.2, 0.2),
        (0, 0.5, 0.2, 0.2),
    ],
)
def test_phase_limits(solver, response, horizon, mitigation, recovery):
    network = line({"magnitude": 8, "recovery_rate": 2}, disruption={"response_time": response, "horizon": horizon})
    total = (mitigation * response + recovery * (horizon - response)) / horizon
    assert simulate(network, solver).outputs == close({"mitigation": mitigation, "recovery": recovery, "total": total})


def test_a_run_ends_at_its_horizon_when_repairs_start_there(solver):
    network = line({"magnitude": 5}, nodes={"town": node("user", demand=[5, 5, 10])}, disruption={"horizon": 2})
    run = simulate(network, solver)
    assert list(run.performance) == [1, 1]
    assert run.indicators == {"lowest_performance": 1, "time_to_recover": 0, "unserved": {"water": 0}}


def test_own_response_time_and_phase_weights(solver):
    failure = {"magnitude": 10, "recovery_rate": 5, "response_time": 0}
    run = simulate(line(failure, phase_weights={"mitigation": 3, "recovery": 1}), solver)
    assert run.outputs == close({"mitigation": 0.25, "recovery": 1, "total": 0.4375})


def test_total_destruction(solver):
    run = simulate(line({"magnitude": 10}), solver)
    assert set(run.outputs.values()) == {0}
    assert run.indicators == {"lowest_performance": 0, "time_to_recover": None, "unserved": {"water": 80}}


def test_no_failures_and_no_factors(solver):
    model = withstand.load(line(), solver=solver)
    assert model.factors == ()
    assert model.evaluate(pd.DataFrame(index=range(2))).to_numpy().tolist() == [[1, 1, 1]] * 2


@pytest.mark.parametrize("performance", ["satisfaction", "delivered"])
@pytest.mark.parametrize(("demand", "expected"), [(0, [1] * 8), ([0, 10], [1, 0] * 4)])
def test_zero_demand_counts_as_served(solver, performance, demand, expected):
    network = line({"magnitude": 10}, nodes={"town": node("user", demand=demand)}, performance=performance)
    assert list(simulate(network, solver).performance) == expected


def with_farm(farm, supply=10, **keys):
    nodes = {"well": node("supplier", capacity=supply), "farm": node("user", **farm)}
    return line(nodes=nodes, links={"ditch": {"from": "well", "to": "farm"}}, **keys)


@pytest.mark.parametrize(
    ("performance", "priority", "expected"),
    [("satisfaction", None, 3.6 / 4), ("delivered", None, 18 / 22), ("satisfaction", 0.1, 1 / 4)],
)
def test_weights_and_priorities(solver, performance, priority, expected):
    network = with_farm({"demand": 4, "weight": 3, "priority": priority}, performance=performance)
    assert simulate(network, solver).outputs["total"] == close(expected)


@pytest.mark.parametrize("efficiency", [1, 0.999])
@pytest.mark.parametrize(("supply", "left"), [(20, 4), (13, 3), (10, 0)])
def test_priority_zero_is_served_last_rather_than_never(efficiency, supply, left):
    network = with_farm({"demand": 4, "priority": 0}, supply)
    network["links"]["ditch"]["efficiency"] = efficiency
    run = simulate(network)
    assert list(run.served["town"]) == [10] * 8
    assert list(run.served["farm"]) == pytest.approx([left] * 8, rel=2e-3)


@pytest.mark.parametrize(("damage", "stock"), [({"loss": 15}, 25), ({"magnitude": 35}, 15), ({"loss": 50}, 0)])
def test_stock_loss(solver, damage, stock):
    network = line(
        nodes={"tank": node("buffer", storage=50, initial=40)},
        links={"outlet": {"from": "tank", "to": "town"}},
        disruption={"failures": {"pipe": {"magnitude": 10}, "tank": damage}},
    )
    assert list(simulate(network, solver).served["town"]) == list(np.clip(stock - 10 * np.arange(8), 0, 10))


def test_what_is_in_a_link_still_arrives(solver):
    run = simulate(line({"magnitude": 10, "recovery_rate": 10}, pipe={"delay": 3}), solver)
    assert list(run.performance) == [1, 1, 1, 0, 0, 0, 1, 1]


def test_two_way_link(solver):
    run = simulate(line({"magnitude": 3}, pipe={"from": "town", "to": "well", "two_way": True}), solver)
    assert (list(run.flows["pipe"]), list(run.return_flows["pipe"])) == ([0] * 8, [7] * 8)


def test_lossy_link_needs_highs():
    network = line({"magnitude": 5}, pipe={"efficiency": 0.8, "delay": 1})
    assert list(simulate(network).performance) == close([0.8] + [0.4] * 7)
    assert (withstand.load(network).solver, withstand.load(line()).solver) == ("highs", "flow")
    with pytest.raises(withstand.InputError, match="lossy links"):
        withstand.load(network, solver="flow")


def test_the_scarcest_input_limits_a_converter():
    nodes = {
        "grid": {"kind": "supplier", "resource": "power", "capacity": 3},
        "pump": {"kind": "converter", "inputs": {"water": 1, "power": 0.5}, "outputs": {"water": 1}},
    }
    links = {"cable": {"from": "grid", "to": "pump"}, "main": {"from": "pump", "to": "town"}}
    assert simulate(line(nodes=nodes, links=links, pipe={"to": "pump"})).outputs["total"] == close(0.6)


def test_check_warns():
    def warnings(network):
        return " ".join(withstand.load(network).check()["warnings"])

    assert warnings("gas-power") == warnings("town") == warnings(line(pipe={"delay": 3}, format=2)) == ""
    assert "town (60.0%)" in warnings(line(pipe={"capacity": 6}))
    assert "look-ahead (3) is too short" in warnings(line(pipe={"delay": 3}, dispatch={"lookahead": 3}))


@pytest.mark.parametrize(("efficiency", "priority", "warned"), [(0.9, 1e12, True), (0.9, 1e6, False), (1, 1e12, False)])
def test_priorities_too_far_apart_for_highs_get_a_warning(efficiency, priority, warned):
    network = with_farm({"demand": 4, "priority": priority}, supply=20)
    network["links"]["ditch"]["efficiency"] = efficiency
    assert any("priorities closer" in text for text in withstand.load(network).check()["warnings"]) == warned


@pytest.mark.parametrize("town", ["town", STEPPED_TOWN], ids=["exact", "steps"])
def test_a_failed_solve_names_scenario_and_step(town, solver, monkeypatch):
    model = withstand.load(town, solver=solver)
    model.check()
    failing = SimpleNamespace(solve=lambda *arguments: False)
    monkeypatch.setattr(flow.FlowSolver, "workspace", lambda *arguments: nullcontext(failing))
    monkeypatch.setitem(highs_plan.OPTIONS, "simplex_iteration_limit", 0)
    monkeypatch.setitem(highs_plan.OPTIONS, "ipm_iteration_limit", 0)
    with pytest.raises(withstand.RunError, match=r"row \S+ at step 0"):
        model.evaluate(pd.DataFrame({factor.name: [factor.mean] for factor in model.factors}))


@pytest.mark.parametrize(
    ("name", "value"),
    [("main.magnitude", 11), ("main.magnitude", -1), ("response_time", -1), ("tank.initial", math.nan)],
)
def test_impossible_scenarios_are_refused(name, value):
    with pytest.raises(withstand.InputError, match=name):
        withstand.load("town").simulate({name: value})


def test_only_format_1_refuses_a_response_after_the_horizon():
    with pytest.raises(withstand.InputError, match="response_time"):
        withstand.load(STEPPED_TOWN).simulate({"response_time": 11})
    # The tank lasts for 2 hours, and the homes are dry for the other 8.
    assert withstand.load("town").simulate({"response_time": 11}).outputs["total"] == close(0.6)


@pytest.mark.parametrize("outage", [False, True])
def test_rounding_never_moves_the_end_of_a_repair(solver, outage):
    failure = {"damage": {"loguniform": [1e-14 if outage else 0.01, 1]}, "repair_time": 1.5, "outage": outage}
    network = {
        "resources": {"water": ""},
        "nodes": {
            "tank": {"kind": "buffer", "resource": "water", "storage": 1e7, "initial": 1e7},
            "town": {"kind": "user", "resource": "water", "demand": 1.3},
        },
        "links": {"main": {"from": "tank", "to": "town", "capacity": 1.3}},
        "disruption": {
            "horizon": 5,
            "response_time": 1.5,
            "curve": "linear" if outage else "step",
            "failures": {"main": failure},
        },
    }
    model = withstand.load(network, solver=solver)
    curves = model.trace(withstand.sample(model, 64)).curves
    assert ((curves < 0.995) == [True, True, True, False, False]).all()
