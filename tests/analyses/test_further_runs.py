"""How many runs a study spends on its plan and its attribution."""

import pytest
from water_models import TOWN, converted, with_grid

import withstand
from withstand.analyses import further_runs
from withstand.analyses.further_runs import short_search


@pytest.mark.slow
def test_only_costly_water_gets_a_short_search_and_a_notice(tmp_path, monkeypatch):
    pytest.importorskip("epanet")
    failures = {"feeder": {"damage": 1, "outage": True, "repair_time": {"uniform": [6, 12]}}}
    investments = {"bury": {"harden": "feeder", "by": 1, "cost": 1}}
    data = with_grid(converted(tmp_path, TOWN), failures, losses={"value": {"water": 1}}, investments=investments)
    model = withstand.load(data)
    assert short_search(model, {"budget": 1}) == {}
    monkeypatch.setattr(further_runs, "PLAN_WORK", 1)
    monkeypatch.setattr(further_runs, "PLAN_RUNS", (800, 200_000))
    assert short_search(model, {"max_runs": 5000}) == short_search(withstand.load("town"), {}) == {}
    study = withstand.analyze(model, 16, fixing=False, include={"plan": {"budget": 1}}, workers=1)
    plans = study._companions["plan"]
    assert (plans.investments, plans.settings["n"]) == (["bury"], 16)
    assert any(f"only {plans.runs} runs" in each for each in study.notices)


def test_a_large_study_keeps_its_attribution_when_other_runs_cost_too_much(monkeypatch):
    monkeypatch.setattr(further_runs, "CHEAP_WORK", 1)
    monkeypatch.setattr(further_runs, "ATTRIBUTION_RUNS", (32, 200))
    model = withstand.load("two-feeders")
    study = withstand.analyze(model, 32)
    assert study.priorities is None
    assert study.attribution.table["estimate"].max() > 0
    assert withstand.analyze(model, 16).attribution is None
