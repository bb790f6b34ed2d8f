"""Tables of runs that are not equally likely."""

import numpy as np
import pandas as pd
import pytest
from running import cli

import withstand


@pytest.fixture
def runs():
    """Half the rows have a flood, whose probability is 0.01. So it has 0.0396 of the variance, and x has 1/12."""
    x, flood = np.random.default_rng(0).random(4000), np.arange(4000) % 2
    weight = np.where(flood, 0.01, 0.99) / 2000
    return pd.DataFrame({"x": x, "weather": np.where(flood, "flood", "dry"), "y": x + 2 * flood, "weight": weight})


def first_order(study):
    return study.indices.query("measure == 'first_order'").set_index("factor")["estimate"].to_dict()


TRUE = {"x": 0.678, "weather": 0.322}


@pytest.mark.parametrize("name", ["weight", "scenario_weight"])
def test_weights_hold_for_indices_and_outcomes(runs, name):
    runs.loc[0, "y"] = np.nan
    study = withstand.analyze_table(runs.rename(columns={"weight": name}), ["y"], drop_missing=True)
    assert first_order(study) == pytest.approx(TRUE, abs=0.02)
    assert study.to_dict()["outputs"]["y"]["mean"] == pytest.approx(0.52, abs=0.02)
    assert (study.settings["weights"], study.settings["dropped"]) == (name, 1)
    assert not any("weight" in notice for notice in study.notices)


def test_they_are_read_beside_named_factors_and_saved(runs, tmp_path, blank_figures):
    runs.to_csv(path := tmp_path / "runs.csv", index=False)
    cli("sensitivity", path, "--output", "y", "--factor", "x", "--out", tmp_path / "study")
    study = withstand.open_study(tmp_path / "study")
    assert first_order(study) == pytest.approx({"x": TRUE["x"]}, abs=0.02)
    assert study.to_dict()["outputs"]["y"]["mean"] == pytest.approx(0.52, abs=0.02)


def test_a_weight_that_is_ignored_or_no_probability_weighs_nothing(runs):
    assert first_order(withstand.analyze_table(runs, ["y"], ignore=["weight"]))["x"] < 0.1
    assert "weight" in first_order(withstand.analyze_table(runs.assign(weight=runs["weight"] * 7), ["y"]))


def test_a_few_rows_still_give_their_mean():
    study = withstand.analyze_table(pd.DataFrame({"x": [1, 2], "y": [0, 10], "weight": [0.9, 0.1]}), ["y"])
    assert (study.to_dict()["outputs"]["y"]["mean"], len(study.indices)) == (pytest.approx(1), 0)
