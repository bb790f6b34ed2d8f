import pandas as pd
import pytest

import withstand
from withstand import InputError

pytestmark = pytest.mark.parametrize("solver", ["flow", "highs"])


def town(failures, stock=0, **disruption):
    return {
        "resources": {"water": "m³"},
        "dispatch": {"lookahead": 8 if stock else 1},
        "nodes": {
            "well": {"kind": "supplier", "resource": "water", "capacity": 10},
            "homes": {"kind": "user", "resource": "water", "demand": 10},
            **({"tank": {"kind": "buffer", "resource": "water", "storage": 40, "initial": stock}} if stock else {}),
        },
        "links": {
            "a": {"from": "well", "to": "homes", "capacity": 5},
            "b": {"from": "well", "to": "homes", "capacity": 5},
            **({"riser": {"from": "tank", "to": "homes", "two_way": True}} if stock else {}),
        },
        "losses": {},
        "disruption": {"horizon": 12, "curve": "step", "failures": failures, **disruption},
    }


def assumed(model):
    return " ".join(row.assumption for row in model.assumed())


def served(data, solver):
    model = withstand.load(data, solver=solver)
    run, stepper = model.simulate(), model.stepper()
    assert [stepper.advance().served["homes"] for _ in range(12)] == pytest.approx(run.served["homes"].tolist())
    assert model.evaluate(pd.DataFrame(index=[0])).iloc[0].to_dict() == pytest.approx(run.outputs)
    return run.served["homes"].round(6).tolist()


def test_the_response_time_counts_from_the_failure(solver):
    data = town({"a": {"damage": 1, "at": 3, "repair_time": 2}}, response_time=1)
    assert served(data, solver) == [10] * 3 + [5] * 3 + [10] * 6


def test_no_crew_waits_for_a_failure_that_is_yet_to_happen(solver):
    failures = {"a": {"damage": 1, "at": 2, "repair_time": 2}, "b": {"damage": 1, "repair_time": 4}}
    assert served(town(failures, crews=1), solver) == [5, 5, 0, 0, 5, 5] + [10] * 6


@pytest.mark.parametrize(("failure", "left"), [({"loss": 15}, 25), ({"damage": 0.75}, 10)])
def test_a_tank_loses_its_stock_when_it_fails(solver, failure, left):
    data = town({"tank": failure | {"at": 2}, "well": {"damage": 1, "at": 2}}, stock=40)
    assert sum(served(data, solver)) == pytest.approx(20 + left)


def test_the_dispatcher_does_not_foresee_a_failure(solver):
    """It would otherwise keep the stock for the hospital."""
    data = town({"well": {"damage": 1, "at": 2}}, stock=10)
    data["nodes"]["hospital"] = {"kind": "user", "resource": "water", "demand": 5, "priority": 100}
    data["links"]["c"] = {"from": "homes", "to": "hospital"}
    assert served(data, solver)[:3] == [10, 10, 0]


def test_a_failure_after_the_horizon_is_refused(solver):
    with pytest.raises(InputError, match="the horizon"):
        withstand.load(town({"a": {"damage": 1, "at": 13}}), solver=solver)


def test_storage_beside_a_profile_is_filled_only_from_what_is_left_over(solver):
    """The tank has 10 + 4 at the failure. After that, the well is short by 5 and by 1 in turn, five times."""
    data = town({"well": {"damage": 0.5, "at": 2}}, stock=10) | {"format": 2, "dispatch": {}}
    data["nodes"]["homes"]["demand"] = [10, 6]
    model = withstand.load(data, solver=solver)
    assert (model.simulate().outputs["unserved_water"], model.notices()) == (pytest.approx(30 - 14), [])


def by_night_and_day(**disruption):
    """Two redundant lines fail in one storm, for half a day."""
    return {
        "resources": {"power": "kWh"},
        "losses": {},
        "nodes": {
            "plant": {"kind": "supplier", "resource": "power", "capacity": 30},
            "town": {"kind": "user", "resource": "power", "demand": [10] * 12 + [30] * 12},
        },
        "links": {name: {"from": "plant", "to": "town"} for name in "ab"},
        "disruption": {
            "horizon": 48,
            "failures": {"links": {"outage": True, "repair_time": 12}},
            "events": {"storm": ["a", "b"]},
            "event_rates": {"storm": 1},
        }
        | disruption,
    }


def test_a_storm_at_a_random_hour_breaks_all_at_once_and_costs_the_mean_demand(solver):
    assert "It strikes at time 0 of the profiles" in assumed(withstand.load(by_night_and_day()))
    for data in (by_night_and_day(at={"uniform": [0, 24]}), by_night_and_day() | {"format": 2}):
        model = withstand.load(data, solver=solver)
        assert withstand.analyze(model, 64, fixing=False).annual.expected["mean"][0] == pytest.approx(12 * 20, rel=0.01)
    assert model.notices() == []


def test_a_failures_own_time_counts_from_the_disruptions(solver):
    data = by_night_and_day(at=10)
    data["disruption"]["failures"]["links"]["at"] = 2
    assert withstand.load(data, solver=solver).simulate().outputs["unserved_power"] == 12 * 30
    data["disruption"]["failures"]["links"]["at"] = {"uniform": [0, 24]}
    assert "The times at which a, b fail are drawn separately" in assumed(withstand.load(data))


@pytest.mark.parametrize("time", ["exact", "steps"])
def test_a_loss_goes_on_after_a_horizon_that_ends_in_a_quiet_hour(solver, time):
    """The spare line suffices by night, and is short by 20 on each of four days."""
    data = by_night_and_day(horizon=30, failures={name: {"outage": True, "repair_time": 96} for name in "ab"})
    data["links"]["spare"] = {"from": "plant", "to": "town", "capacity": 10}
    model = withstand.load(data | {"format": 2, "time": time}, solver=solver)
    assert model.simulate({"at": 0}).outputs["unserved_power"] == pytest.approx(4 * 12 * 20)
    assert model.notices() == []


def test_a_single_scenario_says_at_which_time_it_strikes(solver):
    model = withstand.load(by_night_and_day(at={"uniform": [0, 24]}), solver=solver)
    assert "A single scenario takes the mean, 12" in assumed(model)


def test_a_tank_that_fills_before_a_late_failure_is_named(solver):
    for stock in (20, 40):
        model = withstand.load(town({"a": {"damage": 1}}, stock, at=3), solver=solver)
        assert ("may grow before the failure" in assumed(model)) == (stock < 40)
