"""Rare events, rare choices and fragility tails in samples, plans, priorities, rankings and bounds."""

import itertools

import numpy as np
import pytest
from loss_models import feeders
from rare_models import verdicts
from scipy import integrate, stats
from small_models import village

import withstand
from withstand.decisions.rare_scenarios import weighted_sample
from withstand.runs import batches

QUAKE = {"events": {"leak": {"street": 0.1}, "quake": {"main": 1}}, "event_weights": {"leak": 98, "quake": 2}}


def rarely(chance):
    return {"choice": [0, 1], "weights": [1 - chance, chance]}


def water(links, failures, investments=None, **disruption):
    """Links from a well; an end that feeds nothing is a user."""
    sources, targets = ({ends[side] for ends in links.values()} for side in (0, 1))
    nodes = {"well": {"kind": "supplier", "resource": "w", "capacity": 1e5}}
    for name in sorted(targets):
        nodes[name] = {"resource": "w"} | (
            {"kind": "transporter"} if name in sources else {"kind": "user", "demand": 10}
        )
    return {
        "resources": {"w": ""},
        "nodes": nodes,
        "links": {name: {"from": a, "to": b, "capacity": 10} for name, (a, b) in links.items()},
        "disruption": {"horizon": 100, "curve": "step", "failures": failures} | disruption,
        "investments": investments or {},
    }


def street(**disruption):
    return water(
        {"main": ("well", "hub"), "street": ("hub", "town")},
        {"street": {"repair_time": 1}, "main": {"repair_time": 100}},
        {
            "reline street": {"harden": "street", "by": 1, "cost": 10},
            "second main": {"spare_link": {"from": "well", "to": "hub", "capacity": 10}, "cost": 10},
        },
        **QUAKE | disruption,
    )


def star(failures, investments=None, **disruption):
    return water({name: ("well", f"to {name}") for name in failures}, failures, investments, **disruption)


def twins(chance, **failure):
    broken = {"damage": rarely(chance), "repair_time": 100} | failure
    return water({"one": ("well", "town"), "two": ("well", "town")}, {"one": broken, "two": broken})


@pytest.mark.parametrize(("objective", "nothing"), [("mean", 0.97902), ("worst", 0.7992)])
def test_a_table_of_events_is_enumerated(objective, nothing):
    result = withstand.plan(withstand.load(street()), 10, objective=objective, n=32)
    plans = result.table.set_index("method")
    assert (result.investments, result.exhaustive, result.enumerated) == (["second main"], True, True)
    assert list(plans.loc["none", ["value", "low", "high"]]) == pytest.approx([nothing] * 3)


def test_a_table_is_enumerated_even_if_it_has_more_events_than_n():
    events = {f"leak {i}": {"street": i / 1000} for i in range(1, 200)} | {"quake": {"main": 1}}
    result = withstand.plan(withstand.load(street(events=events, event_weights={})), 10, n=32)
    assert (result.investments, result.settings["n"]) == (["second main"], 200)


def test_only_the_same_plan_has_a_margin_without_width():
    data = street()
    data["nodes"]["well"]["capacity"] = {"uniform": [20, 30]}  # never short, so every run of an event is the same
    table = withstand.plan(withstand.load(data), 10, n=64).table
    same = table["investments"].map(lambda names: names == ["second main"])
    assert same[0]
    assert (table["low"] < table["high"]).all()
    assert list(table["margin_low"] == table["margin_high"]) == list(same)


@pytest.mark.parametrize("seed", range(2))
def test_one_sided_evidence_drops_no_plan(seed):
    # Nothing in the file is rare, but the main only falls short in the top 2% of its damage.
    data = street(events={}, event_weights={})
    data["links"]["main"]["capacity"] = 500
    data["disruption"]["failures"]["main"]["damage"] = {"uniform": [0, 1]}
    data["disruption"]["failures"]["street"]["damage"] = 0.1
    assert withstand.plan(withstand.load(data), 10, n=256, seed=seed).investments == ["second main"]


@pytest.mark.parametrize(
    ("kind", "uncertain"), [("events", False), ("events", True), ("choices", True), ("fragility", False)]
)
@pytest.mark.slow
def test_the_plan_is_that_of_brute_force(kind, uncertain):
    assert verdicts(0, kind, uncertain, n=512) == {"mean": (True, True), "worst": (True, True)}


@pytest.mark.parametrize(("count", "budget", "max_runs"), [(12, 4, 4200), (16, 6, 20_000)])
@pytest.mark.slow
def test_a_search_short_of_runs_keeps_the_rare_protection(count, budget, max_runs):
    failures = {f"l{i}": {"damage": 0.001 * (i + 1), "repair_time": 1} for i in range(count - 1)}
    failures["rare"] = {"damage": rarely(0.001), "repair_time": 100}
    data = star(failures, {name: {"harden": name, "by": 1, "cost": 1} for name in failures})
    data["nodes"]["well"]["capacity"] = {"uniform": [1000, 2000]}
    with pytest.warns(withstand.Notice, match="A better plan may exist"):
        result = withstand.plan(withstand.load(data), budget, n=128, max_runs=max_runs)
    assert not result.exhaustive
    assert "rare" in result.investments


def test_two_rare_failures_that_only_matter_together():
    model = withstand.load(twins(0.001, repair_time={"uniform": [100, 200]}))
    sample = weighted_sample(model, 256, 0)
    assert sample.mean(1 - model.evaluate(sample.scenarios)["total"].to_numpy()) == pytest.approx(1e-6)
    gains = withstand.analyze(model, 64).priorities.table.query("action == 'halve_damage'")
    assert list(gains["gain"]) == pytest.approx([5e-7] * 2, rel=0.5)
    assert (gains["low"] < gains["high"]).all()


@pytest.mark.slow
def test_weights_stay_useful_among_thousands_of_rare_choices():
    model = withstand.load(star({f"l{i}": {"damage": rarely(0.001), "repair_time": 1} for i in range(2000)}))
    sample = weighted_sample(model, 1024, 0)
    mean, low, high = sample.interval(sample.scenarios.sum(axis=1).to_numpy(), (0, 2000))
    assert sample.weights.max() < 5 / len(sample)
    assert 1 / (sample.weights**2).sum() > len(sample) / 3
    assert (mean, high - low) == pytest.approx((2, 0.2), abs=0.15)


def test_each_rare_choice_keeps_its_probability_when_they_are_too_many_to_combine():
    chances = np.geomspace(0.001, 0.05, 14)
    model = withstand.load(star({f"l{i}": {"damage": rarely(p), "repair_time": 1} for i, p in enumerate(chances)}))
    sample = weighted_sample(model, 1024, 0)
    assert sample.weights @ model.damage(sample.scenarios).share == pytest.approx(chances, rel=1e-3)


def test_a_community_gets_runs_in_its_fragility_tails():
    state = {"median": 4, "dispersion": 0.5, "damage": 1, "repair_time": 8}
    hazard = {"default_intensity": 1, "fragilities": {"pipe": {"broken": state}}}
    model = withstand.load(village({"pipe": {"fragility": "pipe"}}, hazard=hazard))
    sample = weighted_sample(model, 32, 0)
    chances = sample.weights @ model.damage(sample.scenarios).share
    assert chances[-2:] == pytest.approx([stats.norm.cdf(-np.log(4) / 0.5)] * 2)


def test_intervals_hold_a_fragility_tail_under_an_uncertain_event():
    state = {"median": 6, "dispersion": 0.3, "damage": 1, "repair_time": 5}
    hazard = {"default_intensity": 1, "event": {"normal": [0, 0.5]}, "fragilities": {"pipe": {"broken": state}}}
    model = withstand.load(star({f"l{i}": {"fragility": "pipe"} for i in range(12)}) | {"hazard": hazard})
    truth = integrate.quad(lambda e: stats.norm.pdf(e, 0, 0.5) * stats.norm.cdf((e - np.log(6)) / 0.3), -5, 5)[0]
    samples = [weighted_sample(model, 1024, seed) for seed in range(20)]
    found = np.array([each.interval(model.damage(each.scenarios).share.mean(axis=1), (0, 1)) for each in samples])
    assert found[:, 0].mean() == pytest.approx(truth, rel=0.1)
    assert ((found[:, 1] <= truth) & (truth <= found[:, 2])).sum() >= 17


def test_a_model_with_nothing_rare_keeps_its_ordinary_sample():
    model = withstand.load("gas-power")
    assert np.array_equal(weighted_sample(model, 64, 3).scenarios, withstand.sample(model, 64, seed=3))


def test_priorities_screen_each_action_on_its_own():
    failures = {f"l{i}": {"damage": {"uniform": [0.8, 1]}, "repair_time": 100} for i in range(12)}
    failures["l12"] = {"damage": {"uniform": [0.8, 1]}, "repair_time": 20, "outage": True}
    study = withstand.analyze(withstand.load(star(failures, horizon=30, response_time=10, curve="linear")), 64)
    best = study.priorities.table.query("action == 'double_repair_rate'").iloc[0]
    assert (best["element"], best["gain"]) == ("l12", pytest.approx(10 / 30 / 13))
    assert 0 < best["low"] < best["high"]
    assert "Repair l12 first" in study._repr_html_()


def test_a_study_allows_for_the_event_that_it_never_drew():
    study = withstand.analyze(withstand.load(street(event_weights={"leak": 998, "quake": 2})), 32)
    total, best = study.to_dict()["outputs"]["total"], study.priorities.table.iloc[0]
    assert total["min"] == total["max"]
    assert total["low"] < 0.998 * 0.999 < total["high"]
    assert (best["element"], best["gain"]) == ("main", pytest.approx(0.002 * 0.75))


def test_rank_measures_damage_that_its_ordinary_sample_never_draws():
    chances = {"seldom": 0.0002, "rare": 0.001}
    model = withstand.load(star({name: {"damage": rarely(p), "repair_time": 50} for name, p in chances.items()}))
    result = withstand.rank(model, 64)
    rows = result.table.query("method == 'total_resilience' and phase == 'mitigation'")
    assert result.criticality["probability"].to_dict() == pytest.approx(chances)
    assert list(rows["element"]) == ["rare", "seldom"]
    assert list(rows["score"]) == pytest.approx([0.002, 0.0004], rel=0.01)
    assert result.improvement["total"].iloc[-1] > result.improvement["total"].iloc[0]


def test_a_backup_for_a_rare_failure_is_not_irrelevant():
    data = twins(0.001)
    data["links"]["idle"] = {"from": "well", "to": "yard", "capacity": 1}
    data["nodes"]["yard"] = {"kind": "transporter", "resource": "w"}
    data["disruption"]["failures"]["well"] = {"damage": 0}
    result = withstand.bounds(withstand.load(data), 64, ranking=["well", "one", "two"])
    assert (result.important, result.irrelevant) == (["well", "one", "two"], ["idle"])
    assert result.to_dict()["distributions"]["calibrated"]["median"] == 1


def test_extra_runs_do_not_depend_on_the_clock(monkeypatch):
    monkeypatch.setattr(batches, "time", type("Slow", (), {"perf_counter": itertools.count(0, 100).__next__}))
    assert withstand.analyze(withstand.load("town"), 40).priorities is not None


def test_a_users_model_may_have_its_own_description_and_correlation():
    inner = withstand.load("town")

    class Mine:
        description, correlation = "My own model", None
        factors, outputs, evaluate = inner.factors, inner.outputs, staticmethod(inner.evaluate)

    assert withstand.analyze(Mine(), 64).runs.equals(withstand.analyze(inner, 64).runs)


def test_a_few_runs_suffice_for_a_plan_where_the_scenarios_can_be_listed():
    data = feeders(events={"gale": ["h"], "flood": ["s"]}, event_rates={"gale": 0.1, "flood": 0.01})
    model = withstand.load(data | {"investments": {"bury": {"each": ["h", "s"], "harden": 1, "cost": 1}}})
    with pytest.raises(withstand.InputError, match=r"2 possible scenarios\. Raise max_runs to 30 or more"):
        withstand.plan(model, 1, max_runs=29)
    for most in (30, 300):
        plans = withstand.plan(model, 1, max_runs=most)
        assert (plans.investments, plans.enumerated, plans.exhaustive) == (["bury h"], True, True)
        assert plans.table["loss_avoided"][0] == pytest.approx(0.1 * 30 * 10 * 2)  # rate, demand, hours and value
        assert plans.runs <= most
        assert any("may differ from those of `rank`" in notice for notice in plans.notices)
