import numpy as np
import pytest
from running import cli, refusal

import withstand

HIT = {"damage": {"uniform": [0, 1]}, "repair_rate": 0.1}


def network(failing=("main", "spare", "idle")):
    """`main` feeds the town, which needs all of it; `spare` and `idle` feed nobody."""
    suppliers = {name: {"kind": "supplier", "resource": "water", "capacity": 10} for name in ("idle", "spare", "main")}
    return withstand.load(
        {
            "resources": {"water": ""},
            "nodes": suppliers | {"town": {"kind": "user", "resource": "water", "demand": 10}},
            "links": {"pipe": {"from": "main", "to": "town"}},
            "disruption": {
                "horizon": 10,
                "failures": {name: {"damage": HIT["damage"], "recovery_rate": 1} for name in failing},
            },
        }
    )


def test_uninformed_covers_every_element_with_a_capacity():
    model = withstand.uninformed(network(["main"]))
    assert {factor.name: factor.distribution.support for factor in model.factors[:2]} == {
        "main.damage": (0, 1),
        "main.repair_rate": (0.002, 1),
    }
    assert len(model.factors) == 6
    assert list(model.simulate({"main.damage": 0.5, "main.repair_rate": 0.25}).performance[:3]) == [0.5, 0.75, 1]
    totals = withstand.sobol(model, 512, by="element").indices.query("output == 'total' and measure == 'total_order'")
    assert dict(zip(totals["factor"], totals["estimate"], strict=True)) == pytest.approx(
        {"main": 1, "idle": 0, "spare": 0}, abs=0.1
    )


def test_only_the_supplier_in_use_matters(tmp_path):
    result = withstand.bounds(network(), 200, base_points=64)
    assert (result.x, result.important, set(result.irrelevant)) == (1, ["main"], {"idle", "spare"})
    assert list(result.gaps["gap"]) == [1, 0, 0, 0]
    assert np.array_equal(result.distributions["worst"], result.distributions["calibrated"])
    assert {"bounds", "irrelevant"} <= set(result.figures())


def test_a_component_without_data_is_named():
    with pytest.warns(withstand.Notice, match="'main' is the next one to collect data for"):
        result = withstand.bounds(network(["spare"]), 100, base_points=64)
    assert (result.x, result.collect_next, result.irrelevant) == (None, "main", [])


def test_it_notices_when_destroyed_is_not_the_worst():
    # Intact, the pump feeds itself; destroyed, it asks for nothing. Half broken, it takes the homes' power.
    pump = {
        "functionality": {"limits": [0, 0.01, 0.5], "values": [0, 1, 0]},
        "demand": {"power": {"amount": 5, "with_function": "linear"}},
    }
    model = withstand.load(
        {
            "resources": {"power": ""},
            "localities": {"a": None},
            "types": {
                "plant": {"supply": {"power": 5}, "indestructible": True},
                "pump": pump,
                "homes": {"demand": {"power": 5}, "indestructible": True},
            },
            "components": [{"type": name, "at": "a"} for name in ("plant", "pump", "homes")],
            "disruption": {"horizon": 5, "failures": {"pump": HIT}},
        }
    )
    with pytest.warns(withstand.Notice, match="not always the best and worst"):
        result = withstand.bounds(model, 200, ranking=["pump a"])
    assert result.gaps["gap"][0] == 0
    assert result.x == 1


def test_the_command_runs_and_refuses_a_wrong_output():
    assert cli("bounds", "town", "-n", 100, "--base-points", 64, "--json").json["ranking"][0] in ("main", "well")
    assert "Did you mean 'total'" in refusal("bounds", "town", "--output", "totl")
    assert cli("sobol", "town", "--uninformed", "--by", "type", "-n", 32, "--output", "total", "--json").json["groups"]
