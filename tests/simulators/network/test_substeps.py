"""Parts of a step, by substeps and in exact time: against integrals worked by hand, and a shorter time unit."""

import copy
import math

import numpy as np
import pytest
from networks import random_network
from random_grids import random_grid
from small_models import node, village

import withstand
from withstand.core.errors import InputError


def feeder(failure, substeps, battery=None, **disruption):
    data = {
        "resources": {"power": "MWh"},
        "losses": {"value": {"power": 2}},
        "nodes": {
            "plant": node("supplier", "power", capacity=10),
            "town": node("user", "power", demand=10, customers=100),
        },
        "links": {"line": {"from": "plant", "to": "town", "capacity": 10}},
        "disruption": {"horizon": 12, "substeps": substeps, "failures": {"line": {"damage": 1} | failure}} | disruption,
    }
    if battery:
        data["nodes"]["battery"] = node("buffer", "power", storage=battery, initial=battery)
        data["links"]["cable"] = {"from": "battery", "to": "town"}
    return data


def unserved(data, **options):
    return withstand.load(data, **options).simulate().outputs["unserved_power"]


@pytest.mark.parametrize("solver", ["flow", "highs"])
@pytest.mark.parametrize(
    ("failure", "substeps", "battery", "by_hand"),
    [
        ({"repair_time": 0.25, "curve": "step"}, 4, None, 2.5),
        ({"repair_time": 10}, 1, None, 50),
        ({"repair_time": 2.5, "response_time": 0.5}, 2, None, 17.5),
        ({"repair_time": 3, "curve": "trigonometric"}, 1, None, 15),
        ({"repair_time": 0.3, "curve": "step", "at": 1.1}, 10, None, 3),
        ({"repair_time": 4.25, "curve": "step"}, 4, 40, 2.5),
        ({"repair_time": 4.25, "curve": "step"}, 4, 41, 1.5),
        ({"repair_time": 4.25, "curve": "step"}, 4, 43, 0),
    ],
)
def test_the_loss_is_the_integral(failure, substeps, battery, by_hand, solver):
    assert unserved(feeder(failure, substeps, battery), solver=solver) == pytest.approx(by_hand, abs=1e-6)


def test_an_exponential_recovery_converges_with_the_square_of_the_substeps():
    exact = 10 * 3 * (1 - 1 / 200) / math.log(200)
    errors = [unserved(feeder({"repair_time": 3, "curve": "exponential"}, each)) - exact for each in (4, 40)]
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.01)


def test_random_repair_times_are_counted_without_bias():
    model = withstand.load(feeder({"repair_time": {"uniform": [0, 3]}, "curve": "step"}, 1))
    assert model.evaluate(withstand.sample(model, 1024))["unserved_power"].mean() == pytest.approx(15, rel=0.002)


def test_the_phases_and_the_tables_keep_to_the_files_time_unit():
    data = feeder({"repair_time": 1.25, "curve": "step"}, 4, battery=12.5, response_time=1.5, horizon=3.5)
    data["nodes"]["town"]["demand"] = [10, 5]
    data["dispatch"] = {"lookahead": 1}
    data["links"]["cable"]["capacity"] = 5
    result = withstand.load(data).simulate()
    # The cable gives 5 a step until the battery is empty at 2.5. The line is back at 2.75.
    assert result.served["town"].tolist() == pytest.approx([5, 5, 5, 5])
    assert result.stock["battery"].tolist() == pytest.approx([7.5, 2.5, 0, 0])
    assert result.capacity["line"].tolist() == pytest.approx([0, 0, 2.5, 10])
    assert result.performance.tolist() == pytest.approx([0.5, 1, 0.5, 1])
    assert result.indicators == {"lowest_performance": 0, "time_to_recover": 2.75, "unserved": {"power": 10}}
    expected = {"mitigation": 1 / 1.5, "recovery": 1.5 / 2, "customer_outage": 100, "cost": 20}
    assert {name: result.outputs[name] for name in expected} == pytest.approx(expected)


def in_halves(data):
    """The same network with steps half as long. Its amounts are in units half as large."""

    def doubled(amount):
        return {"uniform": [2 * each for each in amount["uniform"]]} if isinstance(amount, dict) else 2 * amount

    def double(section, *keys):
        section.update({key: doubled(section[key]) for key in keys if section.get(key) is not None})

    data = copy.deepcopy(data)
    elements = data["nodes"] | data["links"]
    for element in elements.values():
        double(element, "storage", "initial", "delay")
        for amount in (each for each in element.values() if isinstance(each, dict) and "profile" in each):
            amount["profile"] = np.repeat(amount["profile"], 2).tolist()
    for name, failure in data["disruption"]["failures"].items():
        double(failure, "repair_time", "response_time", "at", "loss")
        if "storage" in elements.get(name, {}):
            double(failure, "magnitude")
        elif failure.get("recovery_rate"):
            failure["recovery_rate"] = {"uniform": [each / 2 for each in failure["recovery_rate"]["uniform"]]}
    double(data["disruption"], "horizon", "response_time")
    double(data["dispatch"], "lookahead")
    return data


@pytest.mark.parametrize("seed", range(10))
def test_two_substeps_are_steps_half_as_long(seed):
    data = random_network(seed, lossy=seed == 0) if seed < 8 else random_grid(seed, "storage", "profiles", "gas")
    data |= {"losses": {}, "dispatch": {"lookahead": 3}}
    halves = in_halves(data)
    data["disruption"]["substeps"], halves["disruption"]["substeps"] = 2, 1
    whole, half = (withstand.load(each) for each in (data, halves))
    ours, theirs = (model.trace(withstand.sample(model, 4, seed=seed)) for model in (whole, half))
    sizes = [2 if name.startswith("unserved") else 1 for name in whole.outputs]
    np.testing.assert_allclose(ours.outputs * sizes, theirs.outputs, atol=1e-6)
    np.testing.assert_allclose(ours.curves[:, :2], theirs.curves[:, :4].reshape(4, 2, 2).mean(axis=2), atol=1e-6)


def exact(data):
    """In format 2, where none of these models needs a notice."""
    model = withstand.load(data | {"format": 2})
    assert (model.check()["time"], model.notices()) == ("exact", [])
    return model


@pytest.mark.parametrize(
    ("failure", "battery", "by_hand"),
    [
        ({"repair_time": 10, "curve": "linear"}, None, 10 * 10 / 2),
        ({"repair_time": 0.25}, None, 2.5),
        ({"repair_time": 10.1}, 100, 101 - 100),
        ({"repair_time": 0.6, "response_time": 0.1, "curve": "linear"}, None, 1 + 6 / 2),
    ],
)
def test_exact_time_needs_no_substeps(failure, battery, by_hand):
    assert exact(feeder(failure, None, battery)).simulate().outputs["unserved_power"] == pytest.approx(by_hand)


@pytest.mark.parametrize(
    ("failure", "substeps", "is_coarse"),
    [
        ({"repair_time": 0.25}, None, True),
        ({"repair_time": 0.25}, 2, True),
        ({"repair_time": 0.25}, 4, False),
        ({"repair_time": 2, "response_time": 0.5}, None, True),
        ({"repair_time": 2}, None, False),
        ({"repair_time": 20.5}, None, True),
    ],
)
def test_repairs_that_the_steps_are_too_coarse_for_get_one_notice(failure, substeps, is_coarse):
    data = feeder(failure, substeps, battery=1) | {"format": 2, "time": "steps"}
    data["disruption"]["failures"]["plant"] = {"damage": 1} | failure
    notices = withstand.simulate(withstand.load(data)).notices
    assert ["repair of line, plant may begin" in each and "`substeps" in each for each in notices] == [True] * is_coarse


def test_a_plan_values_a_gain_of_part_of_a_step():
    data = feeder({"repair_time": 4.1, "curve": "step"}, 10)
    data["investments"] = {"spares": {"speed_repair": "line", "by": 0.025, "cost": 1}}
    result = withstand.plan(withstand.load(data), 1)
    assert result.table["value"][0] == pytest.approx(80)


def test_the_state_space_and_the_stepper_keep_to_whole_steps():
    data = feeder({"repair_time": 1}, 4, battery=5)
    data["links"]["line"]["delay"] = 1
    model = withstand.load(data)
    assert list(model.state_space().A.index) == ["stock:battery", "received:town", "transit:line:1"]
    with pytest.raises(InputError, match=r"Remove disruption\.substeps"):
        model.stepper()


def test_too_many_substeps_are_refused():
    with pytest.raises(InputError, match=r"disruption\.substeps.*Use at most 333"):
        withstand.load(feeder({"repair_time": 1}, 1000, horizon=100_000))


def test_a_community_names_a_repair_that_its_steps_are_too_coarse_for():
    data = village({"plant": {"damage": 1}}, format=2, losses={}, types__plant__functionality="reverse_binary")
    assert withstand.load(data).notices() == []
    data["types"]["plant"]["activities"]["repair"]["duration"] = 0.25
    (notice,) = withstand.load(data).notices()
    assert "the repair of plant hill may begin" in notice
    assert notice.endswith("Use a shorter time unit.")


def test_a_short_repair_is_named_even_if_only_a_rare_event_needs_it():
    failures = {"line": {"repair_time": 10}, "plant": {"repair_time": 0.25}}
    events = {"events": {"gale": ["line"], "trip": {"plant": 0.9}}, "event_rates": {"gale": 1, "trip": 0.001}}
    data = feeder({}, None, curve="step", failures=failures, **events)
    (notice,) = withstand.load(data | {"format": 2, "time": "steps"}).notices()
    assert "the repair of plant may begin" in notice


def test_a_loss_that_spare_capacity_cuts_short_is_exact():
    data = feeder({"repair_time": 2, "curve": "linear"}, None)
    data["links"]["line"]["capacity"] = 100  # so the town has all that it needs from 0.2 on, and loses 1 MWh
    assert exact(data).simulate().outputs["unserved_power"] == pytest.approx(1)


def pumped(**failure):
    """A pump whose motor has a battery for 1.5 hours."""
    data = feeder({"curve": "step"} | failure, None, battery=15)
    data["resources"]["water"], data["losses"] = "m3", {"value": {"water": 1, "power": 0}}
    data["nodes"] |= {
        "pump": node("supplier", "water", capacity=10, needs={"all": "town", "served": 1}),
        "taps": node("user", "water", demand=10, customers=0),
    }
    data["links"]["main"] = {"from": "pump", "to": "taps"}
    return data


def test_a_pump_stops_when_its_battery_is_empty_within_a_step():
    assert exact(pumped(repair_time=3)).simulate().outputs["cost"] == pytest.approx((3 - 1.5) * 10)


def test_resilience_counts_a_failure_within_a_step():
    data = feeder({"repair_time": 2, "curve": "step", "at": 0.5}, None, horizon=2) | {"losses": None}
    assert exact(data).simulate().outputs["total"] == pytest.approx(0.5 / 2)


def test_a_plan_values_a_battery_that_lasts_part_of_a_step_longer():
    data = pumped(repair_time=4) | {"investments": {"cells": {"add_capacity": "battery", "by": 9, "cost": 1}}}
    data["nodes"]["battery"] |= {"storage": 10, "initial": 10}
    assert withstand.plan(exact(data), 1).options["gain"].item() == pytest.approx(0.9 * 10)


def test_the_worst_set_may_overlap_for_part_of_a_step():
    failures = {"line": {"damage": 0, "repair_time": 2}, "spare": {"damage": 0, "repair_time": 2, "at": 1.3}}
    data = feeder({}, None, curve="step", failures=failures)
    data["links"]["spare"] = data["links"]["line"]
    found = withstand.worst(exact(data), 2)
    assert (found.table["loss"][0], found.notices) == (pytest.approx((2 - 1.3) * 10 * 2), [])
