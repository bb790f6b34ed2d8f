"""A year's risk, and estimates from weighted runs."""

import numpy as np
import pandas as pd
import pytest
from loss_models import feeders, five_events

import withstand
from withstand.decisions.rare_scenarios import weighted_sample
from withstand.runs.risk import annual_risk

EVENTS = {"events": {"leak": ["s"], "storm": ["a", "spur"], "quake": ["a", "b"]}}
RATES = {"event_rates": {"leak": 0.5, "storm": 2, "quake": 0.002}}


@pytest.mark.slow
def test_an_enumerated_year_by_hand(tmp_path, blank_figures):
    study = withstand.analyze(withstand.load(feeders(**EVENTS, **RATES)), out=tmp_path)
    found = study.to_dict()
    assert found["annual"]["cost"] == pytest.approx(dict.fromkeys(("mean", "low", "high"), 0.5 * 800 + 0.002 * 1400))
    assert found["outputs"]["cost"]["mean"] == pytest.approx(402.8 / 2.502)
    own = {
        key: pd.DataFrame(found[key]).query("output == 'cost'")
        for key in ("exceedance", "return_periods", "event_shares", "borne_by")
    }
    assert own["exceedance"][["loss", "rate"]].to_numpy() == pytest.approx(
        np.array([[0, 0.502], [800, 0.002], [1400, 0]])
    )
    assert list(own["return_periods"]["loss"]) == pytest.approx([800] * 5 + [1400] * 3)
    assert list(own["event_shares"]["share"]) == pytest.approx([400 / 402.8, 2.8 / 402.8, 0])
    borne = {"power": 402.8, "town": 402.8, "shop": 401.6, "homes": 1.2}
    assert dict(zip(own["borne_by"]["name"], own["borne_by"]["mean"], strict=True)) == pytest.approx(borne)
    assert found["expected_loss"] == pytest.approx(402.8)
    assert study.performance["mean"][0] == pytest.approx(1 - (0.5 / 2 + 0.002) / 2.502)
    assert withstand.open_study(tmp_path).to_dict() == found
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "These events cost 403 USD and 13 customer-hours a year." in page
    assert "What drives the result" not in page


@pytest.mark.slow
def test_sampling_by_event_has_far_less_variance_and_its_intervals_hold():
    model, truth = five_events()
    estimates, held, steps = [], [], np.ceil(40 ** ((np.arange(10_000) + 0.5) / 10_000))
    rates = {1: 1, 10: 0.1, 100: 0.01, 1000: 1e-3, 40_000: 1e-4}
    hundred_years = next(
        x for x in range(5000) if sum(r * (lost * steps > x).mean() for lost, r in rates.items()) <= 0.01
    )
    for seed in range(60):
        sample = weighted_sample(model, 250, seed, method="random")
        losses = model.evaluate(sample.scenarios)[["unserved_power"]]
        events = model.failures.events
        risk = annual_risk(
            losses, sample, events.positions(sample.scenarios["event"].to_numpy()), events.names, events.weights
        )
        mean, low, high = risk.expected.iloc[0, 1:]
        estimates.append(mean)
        rare = risk.events.set_index("event").loc["event 4"]
        once = risk.return_periods.set_index("years").loc[100]
        held.append(
            (low < truth < high, rare["low"] < 0.5 < rare["high"], once["low"] <= hundred_years <= once["high"])
        )
    by_rate = 1e-4 * model.annual_rate * (truth / 2 / 1e-4) ** 2 / 250  # the least that it could be
    assert np.mean((np.array(estimates) - truth) ** 2) < by_rate / 100
    assert np.mean(held, axis=0).min() >= 0.9


def test_events_too_many_for_runs_of_their_own_are_grouped_without_bias():
    rng = np.random.default_rng(0)
    shares, rates = rng.random(900), 10 ** rng.uniform(-5, -1, 900)
    events = {f"e{index}": {"s": share} for index, share in enumerate(shares)}
    model = withstand.load(feeders(events=events, event_rates=dict(zip(events, rates, strict=True))))
    truth = rates @ np.maximum(0, 10 - 40 * (1 - shares)) * 80
    samples = [weighted_sample(model, 200, seed) for seed in range(40)]
    found = np.array([each.interval(model.evaluate(each.scenarios)["cost"].to_numpy(), (0, 800)) for each in samples])
    found *= rates.sum()
    assert found[:, 0].mean() == pytest.approx(truth, rel=0.02)
    assert np.mean((found[:, 1] < truth) & (truth < found[:, 2])) >= 0.9


def test_indices_and_percentiles_follow_the_weights():
    model, _ = five_events()
    study = withstand.analyze(model, 2000, fixing=False)
    assert study.attribution is None
    assert any("run `attribute`" in notice for notice in study.notices)
    steps = np.ceil(40 ** ((np.arange(100_000) + 0.5) / 100_000))
    index = study.indices.query("output == 'unserved_power' and measure == 'first_order'").set_index("factor")
    # Nearly all variance is the rarest event's: whether it happens, and then how long its repair takes.
    assert index["estimate"]["line 4.damage"] == pytest.approx(steps.mean() ** 2 / (steps**2).mean(), abs=0.02)
    assert index["estimate"].drop("line 4.damage").max() < 0.01
    assert study.to_dict()["outputs"]["unserved_power"]["median"] in (7, 8)
    assert study.runs["weight"].sum() == pytest.approx(1)
    tabled = withstand.analyze_table(study.runs, ["total"]).to_dict()["outputs"]["total"]
    assert tabled["mean"] == pytest.approx(study.to_dict()["outputs"]["total"]["mean"])


def frequent_and_rare():
    failures = {"h": {"repair_time": {"choice": [1, 2, 3]}}, "s": {"repair_time": {"uniform": [100, 200]}}}
    events = {"events": {"often": ["h"], "seldom": ["s"]}, "event_rates": {"often": 1, "seldom": 1e-4}}
    return feeders(horizon=200, failures=failures, **events)


def test_a_frequent_event_casts_no_doubt_on_a_rare_ones_losses():
    periods = withstand.analyze(withstand.load(frequent_and_rare()), 400, fixing=False).annual.return_periods
    assert set(periods[periods["output"] == "cost"][["loss", "low", "high"]].to_numpy().ravel()) == {3 * 30 * 2}


def test_the_worst_events_count_in_full_though_they_outlast_the_horizon():
    data = feeders(events={"often": ["h"], "seldom": ["s"]}, event_rates={"often": 1, "seldom": 0.001})
    data["disruption"]["failures"] = {"h": {"repair_time": 10}, "s": {"repair_time": 100}}
    annual = withstand.analyze(withstand.load(data | {"format": 2}), 8, fixing=False).to_dict()["annual"]
    assert annual["cost"]["mean"] == pytest.approx(30 * 10 * 2 + 0.001 * 10 * 100 * 8)


def test_a_resources_loss_has_one_interval_wherever_it_is_shown():
    study = withstand.analyze(five_events()[0], 100, fixing=False)
    borne = study.borne_by.query("by == 'resource'")[["mean", "low", "high"]]
    assert borne.to_numpy() == pytest.approx(study.annual.expected[["mean", "low", "high"]].to_numpy())
