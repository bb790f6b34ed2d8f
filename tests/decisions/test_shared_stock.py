"""Decisions behind a battery that nobody rations, and what such a model takes for granted."""

import pytest
from small_models import node, village

import withstand

DARK_HOUR = 5 * 1000 + 20 * 10
LINE_OUT = (10 - 80 / 25) * DARK_HOUR


def battery(line, stock=80, **disruption):
    """Rationed, the battery carries the hospital through ten hours. Shared with the homes, it lasts for three."""
    ends = {"line": ("plant", "battery"), "ward": ("battery", "hospital"), "street": ("battery", "homes")}
    failures = {"line": {"outage": True, "repair_time": 10} | line, "street": {"outage": True, "repair_time": 1}}
    if "events" not in disruption:
        failures["street"]["damage"] = 1
    return {
        "format": 2,
        "resources": {"power": "kWh"},
        "losses": {},
        "nodes": {
            "plant": node("supplier", "power", capacity=25),
            "battery": node("buffer", "power", storage=stock, initial=stock),
            "hospital": node("user", "power", demand=5, value=1000),
            "homes": node("user", "power", demand=20, value=10),
        },
        "links": {name: {"from": source, "to": target} for name, (source, target) in ends.items()},
        "disruption": {"horizon": 16, "failures": failures} | disruption,
    }


def assumed(result):
    return " ".join(row["assumption"] for row in result["assumed"])


@pytest.mark.parametrize(("dispatch", "by_hand"), [({}, LINE_OUT), ({"lookahead": 12}, (200 - 30) * 10)])
def test_the_worst_set_with_and_without_rationing(dispatch, by_hand):
    """Operators who look ahead keep 50 for the hospital, and give the homes the other 30."""
    found = withstand.worst(withstand.load(battery({"damage": 0}) | {"dispatch": dispatch}), 1)
    assert (found.table["loss"].tolist(), found.notices) == (pytest.approx([by_hand, 20 * 10]), [])


def test_a_new_battery_gains_what_it_holds():
    """The hospital takes 5 while the street is out, and the other 75 last for three hours."""
    cells = {"cells": {"add_capacity": "battery", "by": 80, "cost": 1}}
    plans = withstand.plan(withstand.load(battery({"damage": 1}, stock=0) | {"investments": cells}), 1)
    assert (plans.options["gain"].item(), plans.notices) == (pytest.approx(5 * 1000 + 3 * DARK_HOUR), [])


def test_the_repair_that_the_battery_can_outlast_comes_first():
    data = battery({}, crews=1, events={})
    data["nodes"]["farm"] = node("user", "power", demand=1, value=1)
    data["links"]["lane"] = {"from": "plant", "to": "farm"}
    data["nodes"]["plant"]["capacity"] = 26
    times = {"lane": 8, "line": 2}
    data["disruption"]["failures"] = {name: {"outage": True, "damage": 1, "repair_time": times[name]} for name in times}
    values = withstand.schedule(withstand.load(data)).table.set_index("method")["value"]
    assert (values["optimised"], values["largest_first"]) == pytest.approx((2 + 8, LINE_OUT + 8))


def test_a_destroyed_battery_is_out_and_loses_its_stock():
    """So the line's outage is dark throughout, although the battery is back after two hours."""
    data = battery({"damage": 1})
    data["disruption"]["failures"]["battery"] = {"damage": 1, "repair_time": 2}
    assert withstand.load(data).simulate().outputs["cost"] == pytest.approx(10 * DARK_HOUR)
    data["disruption"]["failures"]["line"]["damage"] = 0
    assert withstand.load(data).simulate().outputs["cost"] == pytest.approx(2 * DARK_HOUR)
    for outage in (False, True):
        data["disruption"]["failures"]["battery"]["outage"] = outage
        rows = assumed(withstand.load(data | {"format": 1}).check())
        assert ("passes on what arrives" in rows, "keeps its stock" in rows) == (not outage, outage)


def test_a_crew_that_waits_while_it_could_work_is_listed():
    for line in ({"response_time": 4}, {}):
        rows = assumed(withstand.load(battery({"damage": 1} | line, crews=1, repair_policy="listed")).check())
        assert ("A crew waits for its repair's response time" in rows) == bool(line)


def test_a_motor_beside_storage_is_listed():
    data = battery({"damage": 0})
    data["resources"]["water"] = "m3"
    data["nodes"]["pump"] = node("supplier", "water", capacity=20, needs={"all": "homes", "served": 1})
    assert "homes takes its whole demand" in assumed(withstand.load(data).check())


def test_a_communitys_inspections_that_hold_a_crew_are_listed():
    data = village(types__plant__activities__inspection={"duration": 3}, disruption__crews=1)
    assert "also for inspection" in assumed(withstand.load(data).check())


def test_a_surge_that_is_netted_out_of_the_losses_is_listed():
    data = village(losses={}, types__homes__demand__power={"amount": 8, "surge": {"peak": 5, "decay": 0.1}})
    assert "could not meet during the surge" in assumed(withstand.load(data).check())


@pytest.mark.parametrize("version", [1, 2])
def test_a_hazus_outage_that_the_curve_shortens_is_listed(version):
    hazard = {"events": {"quake": {"rate": 0.01, "default_intensity": 0.4}}}
    data = battery({}, failures={"plant": {"fragility": "hazus:EPP1"}}, events={})
    model = withstand.load(data | {"format": version, "time_unit": "day", "hazard": hazard})
    assert ("The capacity of plant returns gradually" in assumed(model.check())) == (version == 1)


def test_an_outages_rate_that_could_be_read_as_capacity_is_refused_or_in_format_1_listed():
    data = battery({}, failures={"plant": {"damage": 1, "outage": True, "recovery_rate": 0.5}}, events={})
    with pytest.raises(withstand.InputError, match="recovery_rate"):
        withstand.load(data)
    model = withstand.load(data | {"format": 1})
    assert model.simulate().repairs["end"].tolist() == [2]
    assert "The `recovery_rate` of plant is a share" in assumed(model.check())


def test_only_the_demand_without_customers_is_named():
    data = village(losses={}, types__homes__demand__water={"amount": 1, "customers": 100})
    assert "homes ford's power" in " ".join(withstand.load(data).notices())


def test_the_worst_sets_list_that_storage_meets_only_the_mean_repair():
    model = withstand.load(battery({"damage": 1, "repair_time": {"uniform": [0, 6]}}))
    assert "They take their mean times" in assumed(withstand.worst(model, 1).to_dict())
    assert "mean times" not in assumed(withstand.worst(model, 1, values={"line.repair_time": 6}).to_dict())
