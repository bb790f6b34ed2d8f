"""Unserved amounts, customer outage and cost."""

import json

import pandas as pd
import pytest
from loss_models import feeders
from networks import random_network
from running import refusal
from small_models import village

import withstand

BOTH = pytest.mark.parametrize("solver", ["flow", "highs"])


def losses(data, solver="auto"):
    return withstand.load(data, solver=solver).simulate().outputs


@BOTH
def test_losses_by_hand(solver):
    cut = {"h": {"damage": 0.5, "repair_time": 10, "repair_cost": 5000}, "s": {"damage": 1, "repair_time": 3}}
    found = losses(feeders(failures=cut), solver)
    assert list(found) == ["mitigation", "recovery", "total", "unserved_power", "customer_outage", "cost"]
    assert list(found.values())[3:] == pytest.approx([100 + 30, 400 / 3 * 10 + 3, 2 * 100 + 8 * 30 + 2500])


def test_only_what_is_stated_becomes_an_output():
    data = feeders(failures={"h": {"damage": 1, "repair_time": 2}})
    assert list(losses({key: each for key, each in data.items() if key != "losses"}))[3:] == []
    for user in ("homes", "shop"):
        data["nodes"][user] = {key: data["nodes"][user][key] for key in ("kind", "resource", "demand")}
    assert list(losses(data | {"losses": {}}))[3:] == ["unserved_power"]


@BOTH
def test_what_the_intact_system_lacks_is_no_loss_and_a_part_of_a_step_counts(solver):
    data = feeders(failures={"s": {"damage": 1}}, horizon=2.5)
    data["links"]["h"]["capacity"] = 20
    assert losses(data, solver)["unserved_power"] == pytest.approx(25)


@BOTH
@pytest.mark.parametrize(
    ("changes", "homes_lose"), [({}, True), ({"value": 1}, False), ({"priority": 1e-3}, False)], ids=str
)
def test_the_dispatcher_sheds_what_is_worth_least(solver, changes, homes_lose):
    data = feeders(failures={"plant": {"damage": 0.7, "repair_time": 1}})
    data["nodes"]["shop"] |= changes
    served = withstand.load(data, solver=solver).simulate().served.iloc[0]
    assert list(served) == pytest.approx([20, 10] if homes_lose else [30, 0])


@BOTH
def test_without_values_it_keeps_most_customers_on(solver):
    data = feeders(failures={"plant": {"damage": 0.7, "repair_time": 1}}) | {"losses": {}}
    del data["nodes"]["homes"]["value"]
    assert losses(data, solver)["customer_outage"] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(12))
def test_unserved_is_what_the_tables_show_beyond_the_intact_run(seed):
    data = random_network(seed) | {"losses": {}}
    data["disruption"] |= {"horizon": 9, "response_time": 2}
    model = withstand.load(data)
    run, intact = model.simulate(), model.simulate(damage=pd.DataFrame({"damage": [0.0] * len(model.elements)}))
    for resource, amount in run.indicators["unserved"].items():
        expected = max(0, amount - intact.indicators["unserved"][resource])
        assert run.outputs[f"unserved_{resource}"] == pytest.approx(expected, abs=1e-6)
    table = pd.DataFrame([run.scenario], columns=list(run.scenario))
    assert model.evaluate(table).iloc[0].to_dict() == pytest.approx(run.outputs)


def test_a_damage_state_may_have_a_cost_of_its_own():
    slight = {"median": 0.1, "dispersion": 0.1, "damage": 0, "repair_time": 1, "repair_cost": 70}
    heavy = {"median": 1, "dispersion": 0.1, "damage": 0.5, "repair_time": 1}
    data = feeders(failures={"a": {"fragility": "f", "repair_cost": 1000}})
    for intensity, cost in ((0.01, 0), (0.3, 70), (3, 500)):
        hazard = {"default_intensity": intensity, "fragilities": {"f": {"slight": slight, "heavy": heavy}}}
        assert losses(data | {"hazard": hazard})["cost"] == cost


def test_a_community_has_the_same_losses():
    failure = {"plant hill": {"damage": 0.4, "repair_cost": 100}}
    data = village(failure, losses={"value": {"power": 3}}, types__homes__customers=50)
    found = losses(data)  # the homes get 5, 6, 7 and 8 of their 9
    assert (found["unserved_power"], found["customer_outage"], found["cost"]) == pytest.approx((10, 50 * 10 / 9, 70))
    data["disruption"]["horizon"] = 1.5
    assert losses(data)["unserved_power"] == pytest.approx(5.5)
    assert losses(data | {"format": 2})["unserved_power"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"event_rates": {"x": -1, "y": 1}}, "event_rates.x: the annual rate is -1"),
        ({"event_rates": {"x": 1}}, "no rate is given for y"),
        ({"event_rates": {"x": 1, "y": 1}, "event_weights": {"x": 2}}, "both rates and weights"),
        ({"event_rates": {"x": 1, "y": 1, "z": 1}}, "unknown event 'z'"),
        ({"events": "gap.csv"}, "'y' has no rate"),
        ({"events": "negative.csv"}, "column 'rate': '-2"),
    ],
)
def test_bad_rates_are_refused(tmp_path, changes, words):
    (tmp_path / "gap.csv").write_text("event,element,rate\nx,a,1\ny,b,\n")
    (tmp_path / "negative.csv").write_text("event,element,rate\nx,a,1\ny,b,-2\n")
    (tmp_path / "m.json").write_text(json.dumps(feeders(**{"events": {"x": ["a"], "y": ["b"]}} | changes)))
    assert words in refusal("check", tmp_path / "m.json")


def test_a_value_for_an_unknown_resource_is_refused():
    with pytest.raises(withstand.InputError, match=r"losses\.value\.powr: unknown resource 'powr'\. Did you mean"):
        withstand.load(feeders(events={"x": ["a"]}) | {"losses": {"value": {"powr": 1}}})


def test_rates_and_costs_come_from_tables_and_through_includes(tmp_path):
    (tmp_path / "events.csv").write_text("event,element,rate\nx,a,0.5\nx,b,\ny,h,0.01\n")
    (tmp_path / "costs.csv").write_text("element,cost\na,1\nb,2\nh,3\ns,4\nspur,5\n")
    bury = {"bury": {"each": "links", "harden": "each", "by": 1, "cost": "costs.csv"}}
    (tmp_path / "part.json").write_text(json.dumps(feeders(events="events.csv") | {"investments": bury}))
    (tmp_path / "whole.yaml").write_text("include: [{file: part.json, prefix: 'n '}]")
    best = withstand.plan(withstand.load(tmp_path / "whole.yaml"), 1).table.iloc[0]
    assert (best["investments"], best["loss_avoided"]) == (["n bury a"], pytest.approx(0.5 * 1400))
