"""Exact time against an independent calculation, which is itself held to values worked out by hand."""

import math
import warnings

import pytest
from exact_losses import losses, random_model
from running import few_then_slow

import withstand


def node(kind, resource="power", **keys):
    return {"kind": kind, "resource": resource, **keys}


def link(start, end, **keys):
    return {"from": start, "to": end, **keys}


def network(nodes, links, failures, **disruption):
    return {"nodes": nodes, "links": links, "disruption": {"horizon": 7, "failures": failures, **disruption}}


def town(failure, capacity=400, **disruption):
    nodes = {"grid": node("supplier", capacity=1000), "town": node("user", demand=100, customers=80, value=10)}
    return network(nodes, {"line": link("grid", "town", capacity=capacity)}, {"line": failure}, **disruption)


def clinic(failures, **disruption):
    nodes = {
        "grid": node("supplier", capacity=120000),
        "homes": node("user", demand=12000, customers=400, value=3),
        "clinic": node("user", demand=1200, customers=1, value=100),
        "battery": node("buffer", storage=1200, initial=1200),
    }
    links = {
        "homes line": link("grid", "homes", capacity=18000),
        "clinic line": link("grid", "battery", capacity=1800),
        "ups": link("battery", "clinic"),
    }
    return network(nodes, links, failures, **disruption)


def radio(drop, stock=20):
    nodes = {
        "grid": node("supplier", capacity=1000),
        "battery": node("buffer", storage=stock, initial=stock),
        "radio": node("user", demand=120, weight=0, customers=0, value=0),
        "core": node("supplier", "calls", capacity=30000, needs={"all": ["radio"], "served": 1}),
        "callers": node("user", "calls", demand=24000, customers=2000, value=1),
    }
    links = {
        "drop": link("grid", "battery", capacity=200),
        "dc": link("battery", "radio"),
        "air": link("core", "callers"),
    }
    return network(nodes, links, {"drop": drop})


def tank(users, failures, supply=120, stock=240, **disruption):
    nodes = {"well": node("supplier", capacity=supply), "tank": node("buffer", storage=stock, initial=stock), **users}
    links = {"main": link("well", "tank")} | {f"to {name}": link("tank", name) for name in users}
    return network(nodes, links, failures, **disruption)


def generator():
    model = town({"repair_time": 5})
    model["nodes"]["fuel"] = node("buffer", "fuel", storage=300, initial=300)
    model["nodes"]["generator"] = {"kind": "converter", "inputs": {"fuel": 2}, "outputs": {"power": 1}, "capacity": 80}
    model["links"] |= {"pipe": link("fuel", "generator"), "cable": link("generator", "town", efficiency=0.9)}
    return model


REPAIRS = {
    "clinic line": {"repair_time": 1, "repair_cost": 20000},
    "homes line": {"repair_time": 0.5, "repair_cost": 5000},
}
SHARING = {"hospital": node("user", demand=10, value=500), "homes": node("user", demand=90, value=10)}
PEAKY = {"homes": node("user", demand=[2, 16], value=1)}
COSTS = {
    "short outage": (town({"outage": True, "repair_time": 0.3}), 300),
    "outage between steps": (town({"outage": True, "repair_time": 0.5, "at": 0.1}, response_time=0.25), 750),
    "battery in days": (clinic(REPAIRS, curve="linear", response_time=1), 107_000),
    "line stays down": (town({"repair_time": 100}, horizon=240), 100_000),
    "line heals": (town({"repair_time": 100}, horizon=240, curve="linear"), 12_500),
    "shared tank": (tank(SHARING, {"main": {"outage": True, "repair_time": 24}}, horizon=48), 127_440),
    "radio": (radio({"outage": True, "repair_time": 1}), 20_000),
    "radio with more battery": (radio({"outage": True, "repair_time": 1}, stock=80), 20_000 - 12_000),
    "exponential": (town({"repair_time": 3}, 100, curve="exponential"), 3000 * (1 - 1 / 200) / math.log(200)),
    "trigonometric": (town({"repair_time": 3}, 200, curve="trigonometric"), 3000 / math.pi),
    "beyond the horizon": (town({"repair_time": 20}), 20_000),
    "never repaired": (town({"at": 2}), 5000),
    # The homes are out for 7 days, and the clinic for 10 less its battery's one.
    "never repaired, and outlasted": (clinic({"homes line": {}, "clinic line": {"repair_time": 10}}), 1_332_000),
    # The homes wait a day for the crew.
    "one crew": (clinic(REPAIRS, crews=1), 25_000 + 1.5 * 36_000),
    # The battery covers the missing 40 for half a day. Then the radio runs for two thirds of the time.
    "motor at an empty buffer": (radio({"damage": 0.6, "repair_time": 2}), 1.5 / 3 * 24_000),
    # The fuel lasts for 300 / 160 days, in which 72 a day arrive.
    "generator": (generator(), 10 * (500 - 72 * 300 / 160)),
    # The tank is lost just before the peak, and regains 8 * 0.25 of the 6 that the peak takes.
    "shortage after the repair": (tank(PEAKY, {"tank": {"repair_time": 0.25}}, 10, 6, at=0.5), 0.5 + 4),
}


@pytest.mark.parametrize(("model", "cost"), COSTS.values(), ids=COSTS)
def test_the_reference_gives_known_costs(model, cost):
    assert losses(model)["cost"] == pytest.approx(cost, rel=1e-6)


def test_the_reference_counts_resilience_only_to_the_horizon():
    expected = {"unserved_power": 600, "customer_outage": 480, "cost": 6000, "total": 1 - 0.6 * 5 / 7}
    assert losses(town({"damage": 0.9, "at": 2, "repair_time": 10})) == pytest.approx(expected)


def test_the_random_models_meet_all_demand_while_intact():
    for seed in range(300):
        model = random_model(seed)
        model["disruption"]["failures"] = {}
        assert losses(model)["customer_outage"] == pytest.approx(0, abs=1e-9), seed


@pytest.mark.parametrize("seed", few_then_slow(range(300), 120))
def test_exact_time_agrees_with_the_reference(seed):
    model = random_model(seed)
    expected = losses(model)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = withstand.simulate(withstand.load(model, solver="highs" if seed % 5 == 4 else "auto"))
    assert not result.notices
    found = {name: result.outputs[name] for name in expected}
    # Resilience is near 1, so it is what is lost of it that must agree.
    assert 1 - found.pop("total") == pytest.approx(1 - expected.pop("total"), rel=1e-3, abs=1e-7)
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-4)
