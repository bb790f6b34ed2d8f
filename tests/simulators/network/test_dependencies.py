import numpy as np
import pandas as pd
import pytest
from small_models import coupled, node, triangle

import withstand

BOTH = pytest.mark.parametrize("solver", ["flow", "highs"])


@BOTH
def test_mutual_needs_stay_up_until_one_goes_short(solver):
    assert withstand.load(coupled({}), solver=solver).simulate().outputs["total"] == 1
    result = withstand.load(coupled({"c": {"magnitude": 3, "recovery_rate": 1}}), solver=solver).simulate()
    assert list(result.performance) == pytest.approx([0, (2 + 0.5) / 3, (2 + 0.75) / 3, 1])
    assert result.down.iloc[0].to_dict() == {
        "plant": "needs cooling served to 50%",
        "pump": "needs motor served to 100%",
    }
    assert set(result.down.iloc[1]) == {""}


@BOTH
@pytest.mark.parametrize(("mode", "served"), [("any", [0, 0, 8, 8]), ("all", [0, 0, 0, 0])])
def test_any_or_all(solver, mode, served):
    data = coupled({"x": {"damage": 1, "repair_time": 1}, "y": {"damage": 1, "repair_time": 3, "outage": True}})
    data["nodes"] |= {"x": node("supplier", "water", capacity=1), "y": node("transporter", "water")}
    data["nodes"]["homes"]["needs"] = {mode: ["x", "y"]}
    data["links"]["b"]["delay"] = 1  # what is on its way is refused, and the link refills only once the user is up
    result = withstand.load(data, solver=solver).simulate()
    assert list(result.served["homes"]) == served
    assert (result.down["x"][0], result.down["y"][2]) == ("destroyed", "damaged")


@pytest.mark.parametrize("seed", range(4))
def test_both_solvers_agree_on_random_cascades(seed):
    rng, names = np.random.default_rng(seed), [f"n{i}" for i in range(14)]
    nodes = {name: node("supplier", "r", capacity=30) for name in names[:3]}
    nodes |= {name: node("user", "r", demand=rng.uniform(1, 6)) for name in names[3:]}
    for name in rng.choice(names, 5, replace=False):
        nodes[name]["needs"] = {"any": list(map(str, rng.choice(names[3:], 2))), "served": rng.choice([0, 0.6])}
    pairs = [(names[rng.integers(i)], names[i]) for i in range(1, 14) for _ in range(2)]
    links = {f"l{i}": {"from": a, "to": b, "two_way": True, "capacity": 25} for i, (a, b) in enumerate(pairs)}
    rule = {"damage": {"choice": [0, 1], "weights": [4, 1]}, "repair_time": {"uniform": [1, 5]}, "outage": True}
    data = {
        "resources": {"r": ""},
        "nodes": nodes,
        "links": links,
        "disruption": {"horizon": 6, "failures": {"all": rule}},
    }
    flow, highs = (withstand.load(data, solver=solver) for solver in ("flow", "highs"))
    table = withstand.sample(flow, 12)
    pd.testing.assert_frame_equal(flow.evaluate(table), highs.evaluate(table), atol=1e-7)
    assert flow.evaluate(table)["total"].nunique() > 6


@pytest.mark.parametrize(
    ("damage", "served", "direct"),
    [({}, 60, 40), ({"ac": 1}, 90, 0), ({"ac": 0.5}, 40, 20), ({"ab": 1}, 40, 40), ({"ac": 1, "bc": 1}, 0, 0)],
)
def test_dc_flow_splits_by_reactance(damage, served, direct):
    result = withstand.load(triangle(damage)).simulate()
    assert (result.served["c"][0], result.flows["ac"][0]) == pytest.approx((served, direct))


@pytest.mark.parametrize(("shift", "served", "direct"), [(2, 70, 40), (-2, 50, 40), (500, 60, 40)])
def test_a_phase_shift_moves_flow_unless_it_overloads_the_loop_by_itself(shift, served, direct):
    data = triangle({})
    data["links"]["ac"]["phase_shift"] = shift
    result = withstand.load(data).simulate()
    assert (result.served["c"][0], result.flows["ac"][0]) == pytest.approx((served, direct))


def test_relative_performance_forgives_the_intact_shortfall():
    model = withstand.load(triangle({"ab": 1}, relative_to="intact", format=2))
    assert model.simulate().outputs["total"] == pytest.approx(40 / 60)
    (warning,) = model.check()["warnings"]
    assert "it serves c (66.7%). With `relative_to: intact`" in warning
    data = coupled({"plant": {"damage": 0.5}}, relative_to="intact", performance="delivered")
    data["nodes"]["plant"]["capacity"] = {"uniform": [4, 10]}
    totals = withstand.load(data).evaluate(pd.DataFrame({"plant.capacity": [4, 8]}))["total"]
    assert list(totals) == pytest.approx([6 / 8, 8 / 12])


def test_a_rule_gives_each_element_its_own_factors_in_one_group():
    rule = {"damage": {"uniform": [0, 1], "group": "loads"}, "repair_time": 2, "outage": True}
    model = withstand.load(
        coupled({"load": rule, "motor": {"damage": 0, "outage": True}, "supplier": {"damage": rule["damage"]}})
    )
    assert [(f.name, f.group) for f in model.factors] == [
        (f"{name}.damage", "loads") for name in ("homes", "plant", "well")
    ]
    with pytest.raises(withstand.InputError, match="Did you mean 'load'"):
        withstand.load(coupled({"laod": rule}))


def with_events(events):
    return withstand.load(
        coupled({})
        | {"disruption": {"horizon": 4, "events": events, "failures": {"all": {"outage": True, "repair_time": 2}}}}
    )


def test_events_named_by_numbers_are_found_by_those_numbers():
    model = with_events({"2": ["b"], "1": [], "30": ["plant"]})
    assert list(withstand.evaluate(model, pd.DataFrame({"event": [1, 2, 30]}))["total"]) == pytest.approx(
        [1, 5 / 6, 0.5]
    )
    assert model.simulate({"event": "2"}).outputs["total"] == pytest.approx(5 / 6)
    assert set(withstand.sample(model, 16)["event"]) == {1, 2, 30}
    with pytest.raises(withstand.InputError, match="could also mean the event in that position"):
        with_events({"2": ["b"], "calm": []})


@pytest.mark.parametrize("usual", [0, 0.05, {"choice": [0, 1], "weights": [19, 1]}])
def test_a_damage_table_keeps_the_stated_repair_time(usual):
    model = withstand.load(coupled({"b": {"damage": usual, "outage": True, "repair_time": 3}}))
    table = pd.DataFrame({"component": ["b"], "damage": [1]})
    assert list(model.simulate(damage=table).served["homes"]) == [0, 0, 0, 8]
    assert list(withstand.schedule(model, 1, damage=table).repairs.loc["b"]) == [0, 3]
    with pytest.raises(withstand.InputError, match="how fast 'c' is repaired"):
        model.simulate(damage=table.assign(component="c"))


def test_a_mean_that_cannot_occur_is_pointed_out_and_a_default_replaces_it():
    failure = {"damage": {"choice": [0, 1], "weights": [19, 1]}, "outage": True, "repair_time": 3}
    with pytest.warns(withstand.Notice, match="cannot occur"):
        (model := withstand.load(coupled({"b": failure}, format=2))).simulate()
    assert withstand.simulate(model).details.scenario["b.damage"] == 0
    failure["damage"]["default"] = 0
    result = withstand.simulate(withstand.load(coupled({"b": failure}, format=2)))
    assert (result.outputs["total"], result.notices) == (1, [])
    failure["damage"]["default"] = 2
    with pytest.raises(withstand.InputError, match="2 cannot come from"):
        withstand.load(coupled({"b": failure}, format=2))


@pytest.mark.parametrize("curve", ["linear", "exponential", "trigonometric", "step"])
def test_skipping_unchanged_steps_changes_nothing(curve):
    failures = {
        "c": {"damage": {"uniform": [0, 1]}, "repair_time": {"choice": [0, 1, 2.5, 3, 20]}},
        "plant": {"magnitude": {"choice": [0, 6, 10]}, "recovery_rate": {"choice": [0, 2, 3]}, "response_time": 1.5},
    }
    data = coupled(failures)
    data["disruption"] |= {"horizon": 9, "curve": curve}
    for needs in (data["nodes"]["plant"]["needs"], {"all": "well"}):
        data["nodes"]["plant"]["needs"] = data["nodes"]["pump"]["needs"] = needs
        model = withstand.load(data)
        table = withstand.sample(model, 24)
        every_step = [model.simulate(row).performance for row in table.to_dict("records")]
        np.testing.assert_array_equal(model.trace(table).curves, every_step)


def test_priorities_pass_over_what_only_fails_alongside():
    spares = {f"spare {i}": {"from": "well", "to": "pump", "capacity": 1} for i in range(14)}
    events = {"big": ["b", *spares], "small": ["spare 0"], "calm": []}
    data = coupled({"all": {"outage": True, "repair_time": 2}})
    data["links"] = spares | data["links"]
    data["disruption"]["events"] = events
    study = withstand.analyze(withstand.load(data), 384, fixing=True)
    gains = study.priorities.table.query("action == 'halve_damage'").set_index("element")["gain"]
    assert gains.idxmax() == "b"
    assert (gains["b"], gains.drop("b").abs().max()) == pytest.approx((1 / 3 / 12, 0), abs=2e-4)


@BOTH
@pytest.mark.parametrize(("failure", "served"), [({"damage": 0.5}, [5, 2, 5, 2]), ({"magnitude": 3}, [7, 1, 7, 1])])
def test_damage_is_a_share_of_each_value_of_a_profile(solver, failure, served):
    data = triangle({}) | {"links": {"l": {"from": "a", "to": "c"}}}
    data["nodes"]["a"]["capacity"], data["disruption"] = [10, 4], {"horizon": 4, "failures": {"a": failure}}
    assert list(withstand.load(data, solver=solver).simulate().served["c"]) == pytest.approx(served)
