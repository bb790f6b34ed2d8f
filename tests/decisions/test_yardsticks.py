"""Plans are judged by what they avoid in a disruption, and at what whole cost."""

import pytest
from loss_models import feeders, five_events

import withstand

CUT = {"events": {"cut": ["h"]}, "event_rates": {"cut": 1}}


def plant_for(capacity=200, **demands):
    nodes = {name: {"kind": "user", "resource": "power", "demand": each} for name, each in demands.items()}
    nodes["plant"] = {"kind": "supplier", "resource": "power", "capacity": capacity}
    return {"time_unit": "h", "resources": {"power": "MWh"}, "losses": {"value": {"power": 100}}, "nodes": nodes}


def outages(rates, repair_time, horizon):
    """An event for each element, named after it."""
    failures = {name: {"repair_time": repair_time} for name in rates}
    events = {name: [name] for name in rates}
    return {"horizon": horizon, "curve": "step", "failures": failures, "events": events, "event_rates": rates}


@pytest.mark.parametrize("horizon", [24, 200])
def test_everyday_service_is_no_loss_avoided(horizon):
    data = feeders(horizon=horizon, **CUT) | {"investments": {"larger": {"add_capacity": "plant", "by": 20, "cost": 1}}}
    data["nodes"]["plant"]["capacity"] = 31
    table = withstand.plan(withstand.load(data), 1).table
    assert table["annual_loss"].tolist() == pytest.approx([21 * 10 * 2] * len(table))
    assert ["larger"] in table["investments"].tolist()


def test_of_equal_plans_the_cheapest_to_keep_up_wins():
    same = {"harden": "h", "by": 1}
    investments = {"cheap": same | {"cost": 290, "upkeep": 1000}, "good": same | {"cost": 300}}
    assert withstand.plan(withstand.load(feeders(**CUT) | {"investments": investments}), 300).investments == ["good"]


def test_a_line_that_cripples_the_intact_grid_is_not_bought():
    """Beside a line of the same reactance, one of 5 kW holds the pair to 10 of the 40 kW."""
    data = feeders(**CUT)
    data["links"]["a"]["reactance"] = 1
    del data["links"]["b"]
    weak = {"from": "plant", "to": "bus", "capacity": 5, "reactance": 1}
    plans = withstand.plan(withstand.load(data | {"investments": {"weak": {"spare_link": weak, "cost": 1}}}), 1)
    assert plans.investments == []
    assert plans.table["annual_loss"].max() == pytest.approx(8760 * 30 * 2)


def test_everyday_harm_is_charged_all_year_however_much_the_line_helps_in_an_outage():
    """The weak line holds the pair to 80 of the 90 MW, but alone it carries 40 while the main line is out."""
    line = {"from": "plant", "to": "town", "reactance": 1}
    data = plant_for(town=90) | {
        "links": {"main": line | {"capacity": 100}},
        "disruption": outages({"main": 0.01}, 100, 100),
        "investments": {"weak": {"spare_link": line | {"capacity": 40}, "cost": 1}},
    }
    plans = withstand.plan(withstand.load(data), 1)
    assert plans.investments == []
    assert plans.options["gain"].item() == pytest.approx(100 * (40 * 1 - 10 * (8760 - 1)))
    assert [notice for notice in plans.notices if "system" in notice or "intact" in notice] == [
        "'weak' lowers the service of the undamaged system, from 100.0% to 88.9%. That is counted against it. Check "
        "its capacity and what it draws or, for a line, its reactance."
    ]


def test_an_investment_is_not_charged_for_ending_a_windfall():
    """The town gets 4 of its 6 MW, but all 6 while the works are cut off. The tie covers those 4 in its own outage."""
    data = plant_for(14, town=6, works=10) | {
        "links": {name + " line": {"from": "plant", "to": name, "capacity": 10} for name in ("town", "works")},
        "disruption": outages({"works line": 1, "town line": 0.1}, 10, 20),
        "investments": {"tie": {"spare_link": {"from": "neighbour", "to": "town"}, "cost": 1}},
    }
    data["nodes"]["works"]["value"] = 300
    data["nodes"]["neighbour"] = data["nodes"]["plant"]
    assert withstand.plan(withstand.load(data), 1).options["gain"].item() == pytest.approx(0.1 * 4 * 10 * 100)


@pytest.mark.parametrize("by_fragility", [False, True])
def test_a_buffer_keeps_its_stock_in_events_that_spare_it(by_fragility):
    data = plant_for(town=10) | {
        "links": {"line": {"from": "plant", "to": "store", "capacity": 10}, "street": {"from": "store", "to": "town"}},
        "disruption": outages({"line": 1, "store": 0.001}, 4, 30),
    }
    data["nodes"]["store"] = {"kind": "buffer", "resource": "power", "storage": 40, "initial": 40}
    data["disruption"]["failures"]["store"]["loss"] = 40
    if by_fragility:
        data["disruption"]["events"]["store"] = []
        data["disruption"]["failures"]["store"]["fragility"] = "weak"
        data["hazard"] = {
            "events": {"store": {"intensity": {"store": 1}}},
            "fragilities": {"weak": {"burst": {"threshold": 0.5, "damage": 1}}},
        }
    model = withstand.load(data)
    stocks = [model.simulate({"event": event}).stock["store"][0] for event in ("line", "store")]
    assert stocks == pytest.approx([30, 0])


def test_a_gain_of_part_of_a_step_counts():
    data = plant_for(town=10) | {
        "format": 2,
        "links": {"line": {"from": "plant", "to": "town", "capacity": 10}},
        "disruption": outages({"line": 1}, 4.1, 10),
        "investments": {"spares": {"speed_repair": "line", "by": 0.025, "cost": 1}},
    }
    plans = withstand.plan(withstand.load(data), 1)
    assert (plans.options["gain"].item(), plans.notices) == (pytest.approx((4.1 - 4) * 10 * 100), [])


def test_hardening_does_not_shorten_a_repair_that_has_a_duration():
    plant = {"supply": {"power": {"amount": 10}}, "activities": {"repair": {"duration": 10}}}
    data = {
        "resources": {"power": {}},
        "localities": {"here": [0, 0]},
        "losses": {"value": {"power": 1}},
        "types": {"plant": plant, "home": {"demand": {"power": {"amount": 10}}, "indestructible": True}},
        "components": [{"type": name, "at": ["here"]} for name in ("plant", "home")],
        "disruption": {"horizon": 30, "failures": {"plant": {"damage": 1}}},
    }
    plans = withstand.plan(withstand.load(data | {"investments": {"h": {"harden": "plant", "by": 0.5, "cost": 1}}}), 1)
    data["disruption"]["failures"]["plant"]["damage"] = 0.5
    assert plans.table["value"][0] == pytest.approx(withstand.load(data).simulate().outputs["cost"])


def test_a_repair_that_never_comes_is_named_among_the_worst_sets():
    failures = {"line": {"damage": 1, "repair_time": 4, "curve": "linear"}, "plant": {"damage": 0}}
    data = plant_for(town=10) | {
        "format": 2,
        "links": {"line": {"from": "plant", "to": "town", "capacity": 10}},
        "disruption": {"horizon": 20, "failures": failures},
    }
    found = withstand.worst(withstand.load(data), 1)
    assert found.table["loss"].tolist() == pytest.approx([20 * 10 * 100, 4 * 10 / 2 * 100])
    (notice,) = found.notices
    assert "The worst sets have plant, for which the model gives no repair" in notice


def test_an_order_is_judged_by_the_money_of_a_quarter_step_behind_a_battery():
    data = plant_for(town=10) | {
        "links": {"line": {"from": "plant", "to": "store", "capacity": 10}, "street": {"from": "store", "to": "town"}},
        "disruption": outages({"line": 1}, 8.25, 12),
    }
    data["nodes"]["store"] = {"kind": "buffer", "resource": "power", "storage": 80, "initial": 80}
    old, new = (withstand.schedule(withstand.load(data | {"format": version}), 1) for version in (1, 2))
    assert "Add --output cost." in [row["otherwise"] for row in old.to_dict()["assumed"]]
    assert new.table["value"].tolist() == pytest.approx([0.25 * 10 * 100] * len(new.table))


def test_a_ranking_buys_no_change_of_class_that_another_overrides():
    states = {name: {"out": {"threshold": level, "damage": 1}} for name, level in (("a", 1), ("b", 2), ("c", 3))}
    data = plant_for(town=10) | {
        "links": {"line": {"from": "plant", "to": "town"}},
        "hazard": {"fragilities": states, "events": {"quake": {"rate": 0.1, "default_intensity": 2.5}}},
        "disruption": {"horizon": 9, "curve": "step", "failures": {"plant": {"fragility": "a", "repair_time": 4}}},
        "investments": {name: {"change_class": "plant", "to": name, "cost": 2} for name in "bc"},
    }
    for budget in (2, 4):
        table = withstand.plan(withstand.load(data), budget, n=32).table.query("method != 'none'")
        assert table["investments"].tolist() == [["c"]] * 4


def test_an_investment_that_harms_no_scenario_has_no_negative_gain():
    model = five_events()[0]
    data = model.saved()["file"] | {"investments": {"idle": {"add_capacity": "plant", "by": 1, "cost": 1}}}
    (option,) = withstand.plan(withstand.load(data), 1, n=64).options.itertuples()
    assert (option.gain, option.low) == (0, 0)


def test_new_storage_where_there_was_none_is_bought_full():
    data = plant_for(town=10) | {
        "links": {"line": {"from": "plant", "to": "town"}, "cable": {"from": "battery", "to": "town"}},
        "disruption": outages({"plant": 0.1}, 6, 12),
        "investments": {"cells": {"add_capacity": "battery", "by": 60, "cost": 1}},
    }
    data["nodes"]["battery"] = {"kind": "buffer", "resource": "power", "storage": 0, "initial": 0}
    assert withstand.plan(withstand.load(data), 1).table["loss_avoided"][0] == pytest.approx(600)


def community(supply, event, investment):
    """A plant supplies homes that use 10, and first a waterworks that uses 2."""
    works = {"supply": {"water": 50}, "demand": {"power": {"amount": 2, "value": 0}}}
    types = {"plant": {"supply": {"power": supply}}, "works": works, "homes": {"demand": {"power": 10, "water": 50}}}
    return {
        "time_unit": "day",
        "losses": {"value": {"power": 100, "water": 10}},
        "resources": {"power": {}, "water": {}},
        "localities": {"here": [0, 0]},
        "types": {name: each | {"functionality": "reverse_binary"} for name, each in types.items()},
        "components": [{"type": name, "at": ["here"]} for name in types],
        "disruption": {
            "horizon": 30,
            "failures": {event: {"repair_time": 6}},
            "events": {"flood": [f"{event} here"]},
            "event_rates": {"flood": 0.02},
        },
        "investments": {"it": investment | {"cost": 1}},
    }


def test_a_community_is_charged_for_an_investments_everyday_harm():
    data = community(12, "works", {"spare_link": {"type": "works", "at": ["here"]}})
    result = withstand.plan(withstand.load(data), 1)
    assert result.investments == []
    assert result.options["gain"][0] == pytest.approx(-2 * 100 * 365, rel=2e-3)
    assert "'it' lowers the service of the undamaged system" in " ".join(result.notices)


def test_a_community_is_not_charged_for_losing_service_that_an_investment_added():
    result = withstand.plan(withstand.load(community(10, "plant", {"add_capacity": "plant", "by": 2})), 1)
    assert result.options["gain"][0] == pytest.approx(0, abs=1e-9)
    assert any("Everyday service that an investment adds" in row["assumption"] for row in result.to_dict()["assumed"])
