"""Designs on models that are noisy, change rarely or have heavy tails."""

import numpy as np
import pandas as pd
import pytest

import withstand

pytestmark = pytest.mark.filterwarnings("ignore::withstand.Notice")
FACTORS = {name: {"uniform": [0, 1]} for name in ("a", "b", "idle")}
NOISES = {
    "even": (lambda rng, x: rng.normal(0, 0.4, len(x)), 0.16),
    "set by a factor": (lambda rng, x: x[:, 2] * rng.normal(0, 0.6, len(x)), 0.12),
    "rare": (lambda rng, x: 2 * (rng.random(len(x)) < 0.02), 4 * 0.02 * 0.98),
}
ANALYSES = {
    "sobol": lambda model, **more: withstand.sobol(model, 256, workers=1, **more),
    "screen": lambda model, **more: withstand.screen(model, 64, workers=1, **more),
    "double_loop": lambda model, **more: withstand.double_loop(model, 20, 20, workers=1, **more),
}


def model_of(function, factors=FACTORS, **more):
    return withstand.from_function(function, factors, takes="array", **more)


def noisy(kind, seed=0):
    rng = np.random.default_rng(seed)
    return model_of(lambda x: x[:, 0] + x[:, 1] + NOISES[kind][0](rng, x))


def redundant_pairs():
    lines = {f"line{i}": {"choice": [0, 1], "weights": [49, 1]} for i in range(20)}
    return model_of(lambda x: 1 - (x[:, 0::2] * x[:, 1::2]).mean(axis=1), lines)


def rows(study, measure):
    return study.indices[study.indices["measure"] == measure].set_index("factor")


def holds(found, true):
    return ((found["low"] <= true) & (true <= found["high"])).to_numpy()


def says(study, words):
    return any(words in notice for notice in study.notices)


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.slow
def test_noise_is_found_and_credited_to_no_factor(kind):
    variance = 1 / 6 + NOISES[kind][1]
    studies = [ANALYSES["sobol"](noisy(kind, seed), seed=seed) for seed in range(20)]
    totals = [rows(study, "total_order") for study in studies]
    assert np.mean([holds(each, np.array([1, 1, 0]) / 12 / variance) for each in totals]) >= 0.9
    assert sum(each["significant"]["idle"] for each in totals) <= 1
    assert np.mean([study.noise["y"] for study in studies]) == pytest.approx(NOISES[kind][1] / variance, abs=0.08)


@pytest.mark.parametrize("method", ["radial", "trajectory", "cell"])
@pytest.mark.parametrize("kind", NOISES)
def test_elementary_effects_stand_above_the_noise(kind, method):
    study = ANALYSES["screen"](noisy(kind), method=method)
    assert list(rows(study, "mu_star")["significant"]) == [True, True, False]
    assert list(rows(study, "mu_star")["estimate"]) == pytest.approx([1, 1, 0], abs=0.45)
    assert set(study.important["y"]) == {"a", "b"}


@pytest.mark.parametrize("analysis", ANALYSES)
def test_only_the_noisy_output_is_corrected(analysis):
    rng = np.random.default_rng(0)
    both = model_of(lambda x: (x[:, 0] * x[:, 1], x[:, 0] + rng.normal(0, 0.3, len(x))), outputs=["y", "z"])
    study, alone = ANALYSES[analysis](both), ANALYSES[analysis](model_of(lambda x: x[:, 0] * x[:, 1]))
    assert study.to_dict()["noise"] == pytest.approx({"z": 0.09 / (0.09 + 1 / 12)}, abs=0.12)
    assert says(study, "'z' is noisy")
    assert not study.indices.query("output == 'z' and factor == 'idle'")["significant"].any()
    pd.testing.assert_frame_equal(study.indices.query("output == 'y'"), alone.indices)
    assert not says(alone, "noisy")


def test_a_study_that_resumes_really_runs_its_repeats(tmp_path):
    def function(x):
        return x[:, 0] + np.random.default_rng().random(len(x))  # unseeded: a generator's state is part of the model

    def stop(done, total):
        if done == total:
            raise KeyboardInterrupt

    model = model_of(function)
    with pytest.raises(KeyboardInterrupt):
        withstand.screen(model, 4, out=tmp_path, progress=stop, workers=1)
    study = withstand.screen(model, 4, out=tmp_path, workers=1)
    assert study.noise["y"] > 0
    assert withstand.open_study(tmp_path).noise == study.noise


def test_returned_designs_use_identical_rows_or_say_what_is_unknown():
    rng = np.random.default_rng(0)
    coins = model_of(lambda x: x[:, 0], {name: {"choice": [0, 1]} for name in FACTORS})
    x = withstand.sample(coins, 512, method="pick-freeze")
    study = withstand.sobol(scenarios=x, results=x["a"].to_numpy() + rng.normal(0, 0.5, len(x)))
    assert holds(rows(study, "total_order"), np.array([0.5, 0, 0])).all()
    assert list(study.noise.values()) == pytest.approx([0.5], abs=0.08)
    for analysis, method in ((withstand.sobol, "pick-freeze"), (withstand.screen, "radial")):
        x = withstand.sample(noisy("even"), 1024, method=method)
        assert says(analysis(scenarios=x, results=noisy("even").evaluate(x)), "cannot be known")
        assert analysis(scenarios=x, results=x.to_numpy().sum(axis=1)).notices == []


def test_effects_never_seen_get_an_upper_bound():
    study = withstand.sobol(redundant_pairs(), workers=1)
    assert holds(rows(study, "total_order"), 1 / 10.2).all()
    assert says(study, "too few runs to tell")
    study = withstand.screen(redundant_pairs(), workers=1)
    assert holds(rows(study, "mu_star"), 0.02 * 0.1 / 0.5).all()  # a choice steps by half of its quantiles
    assert says(study, "too few runs to tell")
    study = withstand.double_loop(redundant_pairs(), 10, 20, workers=1)
    assert holds(rows(study, "first_order"), 0.02 / 10.2).all()
    assert says(study, "too few runs")


def test_a_choice_that_was_never_tried_is_not_called_idle():
    factors = {"a": {"uniform": [0, 1]}, "quake": {"choice": [0, 1], "weights": [99_999, 1]}}
    study = withstand.sobol(model_of(lambda x: x[:, 0] + 1000 * x[:, 1], factors), 64, workers=1)
    assert rows(study, "total_order")["high"]["quake"] == 1
    assert says(study, "rare values of quake")


def test_an_idle_factor_of_a_smooth_model_gets_a_small_bound_and_no_alarm():
    study = withstand.sobol(model_of(lambda x: x[:, 0] + x[:, 1]), workers=1)
    assert rows(study, "total_order")["estimate"]["idle"] == 0 < rows(study, "total_order")["high"]["idle"] < 0.01
    assert study.notices == []


def test_first_order_holds_where_the_products_behind_it_are_rare():
    model, true = model_of(lambda x: (x < 0.3).all(axis=1)), 0.21 * 0.09**2 / (0.027 * 0.973)
    found = [rows(withstand.sobol(model, 1000, seed=seed, workers=1), "first_order") for seed in range(20)]
    assert np.mean([holds(each, true) for each in found]) >= 0.95


@pytest.mark.parametrize("seed", range(5))
def test_a_heavy_tail_is_no_interaction(seed):
    model = model_of(lambda x: x[:, 0], {name: {"lognormal": [0, 2]} for name in ("x", "idle")})
    study = withstand.sobol(model, seed=seed, workers=1)
    assert says(study, "variance cannot be estimated")
    assert rows(study, "first_order")["high"]["x"] >= rows(study, "total_order")["low"]["x"]
