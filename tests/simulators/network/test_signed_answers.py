"""Small models, each of a kind that invites a confident wrong answer. The right values are worked by hand."""

import subprocess
import sys

import pytest
from ruamel.yaml import YAML
from shared_data import DATA

import withstand

BOTH = pytest.mark.parametrize("solver", ["flow", "highs"])


def case(name):
    return YAML(typ="safe").load(DATA / "cases" / f"{name}.yaml")


def total(data, solver="auto", **values):
    values = {name.replace("_", "."): value for name, value in values.items()}
    return withstand.load(data, solver=solver).simulate(values).outputs["total"]


def assumed(data):
    return " ".join(row.assumption for row in withstand.load(data).assumed())


def best_and_none(data, budget):
    result = withstand.plan(withstand.load(data), budget)
    values = result.table.set_index("method")["value"]
    return result, values["optimised"], values["none"]


@BOTH
def test_the_quicker_route_is_the_one_in_use_before_the_failure(solver):
    assert total(case("order-a"), solver) == total(case("order-b"), solver) == pytest.approx(0.2)


@BOTH
def test_a_motor_is_worth_the_hospital_that_depends_on_it(solver):
    assert total(case("pump-starved"), solver) == pytest.approx(101.9 / 102)


@BOTH
@pytest.mark.parametrize(("user", "priority"), [("billboard", 1000), ("motor", 0.5)])
def test_stated_priorities_rule(solver, user, priority):
    data = case("pump-starved")
    data["nodes"][user]["priority"] = priority
    assert total(data, solver) == pytest.approx((1 + 2.9 / 3) / 102)


@BOTH
def test_no_power_goes_to_a_motor_that_cannot_start(solver):
    data = case("pump-starved")
    data["disruption"]["failures"]["plant"]["magnitude"] = 2
    assert list(withstand.load(data, solver=solver).simulate().served.iloc[0]) == pytest.approx([1, 1, 0])


@BOTH
def test_a_motor_is_served_ahead_across_a_delay(solver):
    data = case("pump-starved")
    data["links"]["a"]["delay"] = data["links"]["c"]["delay"] = 2
    data["disruption"]["horizon"] = 12
    assert list(withstand.load(data, solver=solver).simulate().served["hospital"]) == pytest.approx([10] * 12)


@BOTH
def test_a_node_is_not_down_for_a_need_that_is_met(solver):
    assert total(case("down-though-served"), solver, river_damage=0.5) == pytest.approx(11.5 / 13)
    data = case("down-though-served")
    data["nodes"]["motor"]["priority"] = 1
    assert total(data, solver, river_damage=0.5) == pytest.approx(11.5 / 13)


@BOTH
def test_the_dispatcher_maximises_what_is_delivered(solver):
    data = case("delivered")
    assert total(data, solver, tie_damage=0) == total(data, solver, tie_damage=1) == pytest.approx(45 / 310)
    data["nodes"]["homes"]["priority"] = 2
    assert total(data, solver, tie_damage=0) == pytest.approx(9 / 310)


def test_a_grid_does_not_shed_a_city_for_a_hamlet():
    assert total(case("dc-small-first")) == pytest.approx(180 / 210)


@BOTH
def test_nothing_enters_a_tank_that_is_down(solver):
    run = withstand.load(case("down-tank"), solver=solver).simulate()
    assert list(run.stock["tank"][:3]) == [0, 0, 0]
    assert list(run.served["town"]) == pytest.approx([0] * 6 + [10] * 4)


def test_added_capacity_follows_the_profile():
    result, best, none = best_and_none(case("solar"), 1)
    assert (result.investments, best, none) == ([], 0.5, 0.5)


def test_added_storage_is_as_full_as_the_old():
    assert best_and_none(case("tank"), 1)[1:] == pytest.approx((1, 0.2))


def test_a_pipe_from_a_dry_well_gains_nothing():
    data = case("idle-link")
    assert best_and_none(data, 10)[0].investments == ["larger tank"]
    del data["investments"]["larger tank"]
    assert best_and_none(data, 10)[0].investments == ["faster repair"]
    del data["investments"]["faster repair"]
    _, best, none = best_and_none(data, 10)
    assert best == none == total(data)


def test_a_slow_route_does_not_win_by_its_longer_look_ahead():
    data = case("idle-link")
    data["nodes"]["dry well"]["capacity"] = 1e-3
    data["investments"] = {"trickle": data["investments"]["pipe from dry well"]}
    result, best, none = best_and_none(data, 10)
    assert best - none < 1e-4
    assert any("with the longest look-ahead" in row["assumption"] for row in result.to_dict()["assumed"])


def test_stock_is_rationed_only_by_operators_who_look_ahead():
    """Shared, the tank lasts 24/11 of the 24 hours. Rationed, it serves the hospital throughout."""
    data = case("idle-link") | {"format": 2}
    assert (total(data), total(data | {"dispatch": {"lookahead": 24}})) == pytest.approx((1 / 11, 100 / 101))
    assert "Nobody rations it" in assumed(data)


def test_a_repair_of_a_quarter_of_a_day_costs_no_more():
    assert total(case("step-days") | {"format": 2}) == pytest.approx(1 - 0.25 / 2)


def test_a_shortfall_that_counts_as_full_service_is_named():
    model = withstand.load(case("dc-small-first") | {"format": 2, "relative_to": "intact"})
    assert any("that level counts as full service" in notice for notice in withstand.simulate(model).notices)


def test_a_sound_model_gets_no_notice():
    assert withstand.load(case("tank") | {"format": 2}).check()["warnings"] == []


def test_a_need_can_ask_for_a_share_of_capacity():
    data = case("one-percent")
    assert "met with any capacity" in assumed(data)
    data["nodes"]["well"]["needs"] = {"all": "plant", "capacity": 0.5}
    data["disruption"]["failures"]["plant"]["repair_time"] = 8
    assert best_and_none(data, 1)[1:] == pytest.approx((6 / 30, 6 / 30))
    assert "met with any capacity" not in assumed(data)
    data["nodes"]["well"]["needs"] = {"all": "town", "capacity": 0.5}
    with pytest.raises(withstand.InputError, match="'town' has no capacity"):
        withstand.load(data)


def test_a_repair_that_takes_no_time_costs_no_step():
    data = case("step-days")
    data["disruption"]["failures"]["main"]["repair_time"] = 0
    assert total(data) == 1


@pytest.mark.slow
def test_highs_is_shared_with_the_users_own_solves():
    script = """
import highspy, withstand
def own():
    highs = highspy.Highs()
    highs.silent(); highs.setOptionValue("threads", 3); highs.addVar(0, 1); highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
own()
assert abs(withstand.load("town", solver="highs").simulate().outputs["total"] - 0.825) < 1e-9
own()
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).returncode == 0
