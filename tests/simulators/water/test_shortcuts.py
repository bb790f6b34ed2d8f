"""`evaluate` takes every shortcut, while `simulate` solves all networks in every hour."""

import pandas as pd
import pytest
from water_models import TOWN, changed, converted, with_grid

import withstand
from withstand.simulators.water.follower import Follower

pytest.importorskip("epanet")

LOSSES = {"value": {"water": 10, "power": 1}}
RANDOM = {"damage": {"uniform": [0, 1]}, "at": {"uniform": [0, 12]}, "repair_time": {"uniform": [1, 30]}}
OUTAGE = RANDOM | {"outage": True}
DAILY = "[PATTERNS]\n1 0.6 1.5 0.9\n[TIMES]\nPattern Timestep 2:00"


def spy(monkeypatch, method, note):
    seen, real = [], getattr(Follower, method)
    monkeypatch.setattr(Follower, method, lambda self, *args: seen.append(note(*args)) or real(self, *args))
    return seen


def assert_as_simulated(model, table, outputs):
    for (_, values), (_, own) in zip(table.iterrows(), outputs.iterrows(), strict=True):
        assert own.to_dict() == pytest.approx(model.simulate(values.to_dict()).outputs, rel=1e-4, abs=1e-2)


@pytest.mark.parametrize(
    ("failures", "keys", "apart"),
    [
        ({"feeder": OUTAGE, "street": OUTAGE, "pipe main": OUTAGE | {"leak_area": 0.002}}, {}, True),
        ({"feeder": OUTAGE, "pump lift": OUTAGE}, {"standby_hours": {"pump lift": 7.3}}, True),
        ({"street": RANDOM}, {"links": {"street": {"from": "substation", "to": "homes", "capacity": 60}}}, True),
        (
            {"feeder": OUTAGE, "street": OUTAGE},
            {"nodes": {"homes": {"demand": [20, 70, 50]}, "reservoir river": {"needs": {"all": "homes", "served": 1}}}},
            True,
        ),
        ({"generator": RANDOM}, {"capacity": 95}, False),
    ],
    ids=["leak", "generator", "gradual repair", "profile and need", "scarce power"],
)
def test_networks_that_are_solved_apart_give_what_they_do_together(tmp_path, monkeypatch, failures, keys, apart):
    data = with_grid(converted(tmp_path, TOWN, DAILY), failures, losses=LOSSES, horizon=60.5, **keys)
    model = withstand.load(data)
    table = withstand.sample(model, 4)
    model.check()
    together = spy(monkeypatch, "_follow_together", lambda *_: True)
    outputs = model.evaluate(table)
    assert any(together) != apart
    assert outputs["cost"].max() > 0
    assert outputs.equals(withstand.load(data).evaluate(table[::-1])[::-1])
    assert_as_simulated(model, table, outputs)


def test_a_pump_that_draws_far_more_than_usual_is_dispatched_for_its_real_load(tmp_path):
    """It usually draws a few kW of the 15 that are spare, but far more once a leak opens."""
    data = converted(tmp_path, TOWN.replace("town 0 100", "town 0 10"))
    leak = {"pipe main": {"leak_area": 0.002, "repair_time": 20}}
    model = withstand.load(with_grid(data, leak, capacity=65, losses=LOSSES))
    table = pd.DataFrame(index=[0])
    assert model.evaluate(table)["unserved_power"][0] > 0
    assert_as_simulated(model, table, model.evaluate(table))


@pytest.mark.parametrize(
    ("extra", "skips"),
    [
        ("", True),
        (DAILY, True),
        ("[CONTROLS]\nLINK lift CLOSED AT TIME 100\nLINK lift OPEN AT TIME 110", True),
        ("[CONTROLS]\nLINK lift CLOSED AT CLOCKTIME 1 AM\nLINK lift OPEN AT CLOCKTIME 9 AM", True),
        ("[CONTROLS]\nLINK lift CLOSED IF NODE tower ABOVE 5\nLINK lift OPEN IF NODE tower BELOW 1", True),
        ("[RULES]\nRULE 1\nIF SYSTEM TIME > 150\nTHEN PUMP lift STATUS IS CLOSED", False),
    ],
    ids=["constant", "pattern", "timers", "daily controls", "level controls", "rule"],
)
def test_skipping_repeated_cycles_changes_nothing(tmp_path, monkeypatch, extra, skips):
    failures = {"pump lift": OUTAGE, "tank tower": RANDOM | {"at": 130}}
    model = withstand.load(
        changed(converted(tmp_path, TOWN, extra), failures, horizon=240, losses={"value": {"water": 1}})
    )
    table = withstand.sample(model, 2)
    model.check(), model.simulate()
    solved = spy(monkeypatch, "_water", lambda systems, _: len(set(systems[0].readings.solved_in)))
    outputs = model.evaluate(table)
    assert (min(solved) < 240) == skips
    assert_as_simulated(model, table, outputs)


@pytest.mark.parametrize(("until", "lengths"), [("horizon", {24}), ("restored", {24, 96})])
def test_the_water_is_solved_once_for_damage_that_does_not_reach_it(tmp_path, monkeypatch, until, lengths):
    """Once for each length of a run. Repairs end within 42 hours and tanks get 48 more, which is rounded up to 96."""
    model = withstand.load(with_grid(converted(tmp_path, TOWN), {"street": OUTAGE}, losses=LOSSES | {"until": until}))
    model.check()
    begun = spy(monkeypatch, "_begin", lambda systems, draws, changes, hours, record: hours)
    assert model.evaluate(withstand.sample(model, 16))["unserved_power"].nunique() > 4
    assert sorted(begun) == sorted(lengths.intersection(begun))
