"""Pumps that share too little power. Each lifts 100 m³ an hour by 56 m, for which it needs 20.4 kW."""

import itertools

import pytest
from water_models import TOWN, assumed, converted, with_grid

import withstand

pytest.importorskip("epanet")

ZONE = """[JUNCTIONS]
plant 0 0
town 0 100 {pattern}
[RESERVOIRS]
river 0
[PIPES]
main plant town 1000 600 130
[PUMPS]
lift river plant HEAD C
[CURVES]
C 200 45
[OPTIONS]
Units CMH
[END]
"""
SECOND_ZONE = (
    "[JUNCTIONS]\nworks 0 0\nvillage 0 100\n[RESERVOIRS]\nlake 0\n[PIPES]\nlane works village 1000 600 130\n"
    "[PUMPS]\nother lake works HEAD C"
)
ONE_PUMP = {"feeder": {"damage": 0.97, "curve": "step", "repair_time": 10}}  # 30 kW are left
BOTH_POWERED = {"pump other": {"powered_by": "substation"}}


def lost(data, failures, **keys):
    """The cost of the water that is not served, at 1 a cubic metre unless a junction says otherwise."""
    return withstand.load(with_grid(data, failures, losses={"value": {"water": 1}}, **keys)).simulate().outputs["cost"]


@pytest.fixture
def zones(tmp_path):
    return converted(tmp_path, ZONE.format(pattern=""), SECOND_ZONE)


@pytest.mark.parametrize("dear", ["junction town", "junction village"])
def test_the_pump_whose_water_is_worth_more_gets_the_power(zones, dear):
    assert lost(zones, ONE_PUMP, links=BOTH_POWERED, nodes={dear: {"value": 100}}) == pytest.approx(1000, 1e-4)


@pytest.mark.parametrize("pump", ["pump lift", "pump other"])
def test_a_pump_with_a_generator_leaves_the_power_to_the_other(zones, pump):
    assert lost(zones, ONE_PUMP, links=BOTH_POWERED, standby_hours={pump: 10}) == 0


@pytest.mark.parametrize("source", ["reservoir river", "reservoir lake"])
def test_a_pump_without_water_takes_no_power(zones, source):
    failures = ONE_PUMP | {source: {"damage": 1, "repair_time": 10}}
    assert lost(zones, failures, links=BOTH_POWERED) == pytest.approx(1000, 1e-4)


def test_a_pump_that_is_shed_at_the_peak_runs_again_after_it(tmp_path):
    """It needs 31 kW for 180 m³ an hour and 11 kW for 50, and has 20."""
    data = converted(tmp_path, ZONE.format(pattern="P"), "[PATTERNS]\nP 1.8 0.5 0.5 0.5 0.5")
    assert lost(data, {"feeder": ONE_PUMP["feeder"] | {"damage": 0.98}}) == pytest.approx(2 * 180, 1e-4)


def test_pumps_that_take_turns_need_power_for_one(tmp_path):
    turns = "[CONTROLS]\nLINK other OPEN AT TIME 5\nLINK lift CLOSED AT TIME 5"
    data = converted(
        tmp_path, ZONE.format(pattern=""), "[PUMPS]\nother river plant HEAD C\n[STATUS]\nother Closed", turns
    )
    assert lost(data, ONE_PUMP, links=BOTH_POWERED) == 0


def test_a_spare_pump_that_never_ran_starts_when_it_is_needed(tmp_path):
    spare = (
        "[PUMPS]\nother river plant HEAD C\n[STATUS]\nother Closed\n[CONTROLS]\nLINK other OPEN IF NODE tower BELOW 3"
    )
    failures = {"pump lift": {"damage": 1, "repair_time": 20}}
    assert (
        lost(
            converted(tmp_path, TOWN, spare),
            failures,
            links=BOTH_POWERED | {"feeder": {"from": "generator", "to": "substation", "capacity": 40}},
        )
        == 0
    )


def test_a_small_need_does_not_outweigh_valuable_water(zones):
    nodes = {"junction village": {"value": 100}, "homes": {"needs": "junction town"}}
    assert lost(zones, ONE_PUMP, links=BOTH_POWERED, nodes=nodes) == pytest.approx(1000, 1e-4)


def test_a_valuable_zone_gets_its_pump_back_before_its_tank_is_empty(tmp_path):
    data, failures = (
        converted(tmp_path, TOWN, SECOND_ZONE),
        {"feeder": ONE_PUMP["feeder"] | {"damage": 0.96, "repair_time": 20}},
    )
    assert 0 < lost(data, failures, links=BOTH_POWERED, nodes={"junction town": {"value": 100}}) < 2000


def test_the_last_half_hour_of_fuel_does_no_harm(zones):
    dear = {"junction town": {"value": 100}}
    costs = [lost(zones, ONE_PUMP, links=BOTH_POWERED, nodes=dear, standby_hours={"pump lift": h}) for h in (4, 4.5)]
    assert costs == pytest.approx([600, 600], 1e-4)


def test_fuel_is_kept_for_the_failure_though_the_intact_grid_is_short(zones):
    """The grid carries only the dear pump, and is out for as long as the fuel lasts."""
    failures, dear = (
        {"feeder": {"damage": 1, "outage": True, "at": 4, "repair_time": 4}},
        {"junction town": {"value": 100}},
    )
    keys = {"links": BOTH_POWERED, "nodes": dear | {"homes": {"demand": 0}}, "capacity": 30}
    assert lost(zones, failures, standby_hours={"pump lift": 4}, horizon=8, **keys) == 0
    assert lost(zones, failures, standby_hours={"pump lift": 2.5}, horizon=8, **keys) == pytest.approx(15_000, 1e-4)


def test_among_many_pumps_the_most_valuable_runs(tmp_path):
    others = [SECOND_ZONE] * 6
    for number, word in itertools.product(range(6), ("works", "village", "lake", "lane", "other")):
        others[number] = others[number].replace(word, f"{word}{number}")
    links = {f"pump other{number}": {"powered_by": "substation"} for number in range(6)}
    data = converted(tmp_path, ZONE.format(pattern=""), *others)
    assert lost(data, ONE_PUMP, links=links, nodes={"junction village3": {"value": 100}}) == pytest.approx(6000, 1e-4)


def test_who_gets_scarce_power_and_when_a_generator_runs_are_listed(tmp_path):
    rows = assumed(with_grid(converted(tmp_path, TOWN), ONE_PUMP, standby_hours={"pump lift": 4}))
    assert "Scarce power goes to pumps before users" in rows
    assert "burns fuel even while the pump is idle" in rows
