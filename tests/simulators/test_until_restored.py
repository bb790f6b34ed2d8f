"""Losses are followed to their end, however early the horizon is."""

import pytest
from small_models import coupled, node

import withstand

BOTH_TIMES = pytest.mark.parametrize("time", ["exact", "steps"])


def behind_a_tank(horizon, stock=300, time="exact"):
    """The tank lasts 30 steps. A rare storm cuts its supply for 50, and a frequent leak cuts off the town for 2."""
    return {
        "format": 2,
        "time": time,
        "resources": {"water": "m3"},
        "losses": {"value": {"water": 1}},
        "nodes": {
            "well": node("supplier", "water", capacity=10),
            "tank": node("buffer", "water", storage=stock, initial=stock),
            "town": node("user", "water", demand=10),
        },
        "links": {"main": {"from": "well", "to": "tank"}, "street": {"from": "tank", "to": "town"}},
        "disruption": {
            "horizon": horizon,
            "failures": {"main": {"outage": True, "repair_time": 50}, "street": {"outage": True, "repair_time": 2}},
            "events": {"storm": ["main"], "leak": ["street"]},
            "event_rates": {"storm": 0.01, "leak": 0.2},
        },
    }


def lost(data, values=None, output="unserved_water"):
    model = withstand.load(data)
    assert model.notices() == []
    return model.simulate(values).outputs[output]


@BOTH_TIMES
@pytest.mark.parametrize(("horizon", "stock", "by_hand"), [(24, 300, 500 - 300), (60, 300, 500 - 300), (24, 600, 0)])
def test_a_tank_may_run_dry_after_the_horizon(horizon, stock, by_hand, time):
    assert lost(behind_a_tank(horizon, stock, time), {"event": "storm"}) == pytest.approx(by_hand)


@BOTH_TIMES
def test_losses_end_at_the_horizon_on_request(time):
    data = behind_a_tank(40, time=time) | {"losses": {"until": "horizon"}}
    assert lost(data, {"event": "storm"}) == pytest.approx(400 - 300)
    assert any("up to the horizon, even if" in row.assumption for row in withstand.load(data).assumed())


@BOTH_TIMES
def test_a_year_has_the_whole_loss_of_each_event(time):
    study = withstand.analyze(withstand.load(behind_a_tank(24, time=time)), 64, fixing=False)
    assert study.to_dict()["annual"]["cost"]["mean"] == pytest.approx(0.01 * 200 + 0.2 * 20)


def test_an_uncertain_horizon_changes_no_loss():
    data = behind_a_tank({"uniform": [20, 24]})
    failures = {"main": {"outage": True, "damage": 1, "repair_time": {"uniform": [40, 50]}}}
    data["disruption"] = {"horizon": data["disruption"]["horizon"], "failures": failures}
    table = withstand.sample(model := withstand.load(data), 8)
    assert list(model.evaluate(table)["cost"]) == pytest.approx(list(10 * table["main.repair_time"] - 300))


@BOTH_TIMES
@pytest.mark.parametrize("horizon", [15, 30])
def test_a_town_that_lives_on_its_stock_loses_by_running_out_sooner(horizon, time):
    """It is short by 1 once the tank is empty. A step without the well brings that forward from 12 to 2."""
    data = behind_a_tank(horizon, stock=12, time=time)
    data["nodes"]["town"]["demand"] = 11
    data["disruption"] = {"horizon": horizon, "failures": {"well": {"damage": 1, "repair_time": 1}}}
    model = withstand.load(data)
    assert model.simulate().outputs["unserved_water"] == pytest.approx(12 - 2)
    assert "does not meet demand" in " ".join(model.notices())


@pytest.mark.parametrize("horizon", [10, 25, 60])
def test_a_communitys_loss_behind_its_stock_is_the_same_at_any_horizon(horizon):
    types = {
        "well": {"supply": {"water": 10}, "functionality": "reverse_binary"},
        "tank": {"supply": {"water": {"amount": 200, "consumable": True}}},
        "homes": {"demand": {"water": 10}},
    }
    data = {
        "format": 2,
        "losses": {},
        "resources": {"water": {}},
        "localities": {"here": [0, 0]},
        "types": types,
        "components": [{"type": name, "at": ["here"]} for name in types],
        "disruption": {"horizon": horizon, "failures": {"well": {"damage": 1, "repair_time": 40}}},
    }
    assert lost(data) == pytest.approx(40 * 10 - 200)


@pytest.mark.parametrize("horizon", [10, 24, 60])
def test_a_loss_that_is_still_in_transit_counts(horizon):
    """The town is dry from step 18 to step 38."""
    data = behind_a_tank(horizon, stock=0, time="steps")
    data["links"]["main"]["delay"] = 18
    data["disruption"]["failures"]["main"]["repair_time"] = 20
    assert lost(data, {"event": "storm"}) == pytest.approx(20 * 10)


@pytest.mark.parametrize(("delay", "steps_out"), [(0, 2), (1, 20 - 1)])
def test_service_that_never_returns_counts_up_to_the_horizon(delay, steps_out):
    """With a delay, the cooling lasts for one more step, but the plant and its pump cannot restart each other."""
    data = coupled({"c": {"damage": 1, "repair_time": 2}}, format=2, losses={})
    data["links"]["d"]["delay"], data["disruption"]["horizon"] = delay, 20
    assert lost(data, output="unserved_power") == pytest.approx(steps_out * 10)


@BOTH_TIMES
@pytest.mark.parametrize("stock", [0, 100])
def test_the_worst_set_may_do_most_of_its_harm_after_the_horizon(stock, time):
    data = behind_a_tank(24, stock, time)
    data["disruption"]["failures"]["street"]["repair_cost"] = 300
    table = withstand.worst(withstand.load(data), 1).table
    assert table["elements"].tolist() == [["main"], ["street"]]
    assert table["loss"].tolist() == pytest.approx([500 - stock, 20 + 300])


def test_a_rare_double_failure_that_the_sample_misses_is_found_with_its_whole_loss():
    """Once in a million, both links are out for 200 steps."""
    data, rarely = behind_a_tank(48), {"choice": [0, 1], "weights": [999, 1], "default": 0}
    data["links"] = {name: {"from": "well", "to": "town"} for name in "ab"}
    data["disruption"] = {"horizon": 48, "failures": {"links": {"outage": True, "damage": rarely, "repair_time": 200}}}
    notices = " ".join(withstand.analyze(withstand.load(data), 256).notices)
    assert "of 0 is too low. The attribution draws those more often, and finds 0.002" in notices


@BOTH_TIMES
def test_a_plan_values_a_gain_that_falls_after_the_horizon(time):
    data = behind_a_tank(24, stock=0, time=time)
    data["disruption"]["event_rates"] = {"storm": 1e-4, "leak": 1}
    data["investments"] = {"spares": {"speed_repair": "main", "by": 1, "cost": 1}}
    assert withstand.plan(withstand.load(data), 1).options["gain"].item() == pytest.approx(1e-4 * (50 - 25) * 10)
