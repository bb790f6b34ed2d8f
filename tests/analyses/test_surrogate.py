import json

import numpy as np
import pandas as pd
import pytest

import withstand
from withstand.core.errors import InputError, Notice
from withstand.sensitivity import neural
from withstand.simulators.surrogate import SurrogateModel, is_surrogate


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


@pytest.fixture(scope="module")
def study():
    factors = {name: {"uniform": [-np.pi, np.pi]} for name in ("a", "b", "c", "dummy")}
    return withstand.surrogate(withstand.from_function(ishigami, factors, takes="array"), 1000)


@pytest.fixture
def table(monkeypatch):
    monkeypatch.setattr(neural, "SIZES", (8,))
    return pd.DataFrame(np.random.default_rng(1).normal(size=(600, 3)), columns=["a", "b", "c"])


def test_ishigami_matches_its_closed_form(study):
    truth, rows = np.array([0.3139, 0.4424, 0, 0]), study.indices
    assert rows["estimate"].to_numpy() == pytest.approx(truth, abs=0.03)
    assert ((rows["low"] <= truth) & (truth <= rows["high"])).all()
    assert list(rows["significant"]) == [True, True, False, False]


def test_test_error_is_that_of_fresh_runs(study):
    fresh = withstand.sample(study.model, 4000, method="random", seed=5)
    error = neural.rmse(ishigami(fresh.to_numpy()), study.surrogate.evaluate(fresh)["y"].to_numpy())
    assert 0.5 < error / study.errors["rmse_test"][0] < 2


def test_saved_surrogate_gives_the_same_numbers_in_any_batch(study, tmp_path):
    assert "How well the surrogate fits" in study.save(tmp_path).read_text(encoding="utf-8")
    data = json.loads((tmp_path / "surrogate.json").read_text())
    assert is_surrogate(data)
    again, whole = SurrogateModel(data), study.surrogate.evaluate(study.runs)
    assert again.evaluate(study.runs).equals(whole)
    assert again.evaluate(study.runs[7:8]).equals(whole[7:8])
    with pytest.raises(InputError, match="already exists"):
        study.save(tmp_path)


def test_damaged_file_is_refused(study):
    data = study.surrogate.to_dict()
    with pytest.raises(InputError, match="reads format 1"):
        SurrogateModel(data | {"format": 2})
    data["surrogate"]["outputs"][0]["weights"][0].pop()
    with pytest.raises(InputError, match="do not match"):
        SurrogateModel(data)


def test_warns_outside_the_training_range(study):
    with pytest.warns(Notice, match="'b' goes outside"):
        study.surrogate.evaluate(study.runs[:1].assign(b=5.0))


def test_test_runs_have_no_part_in_the_fit(table):
    split, output = neural.split_runs(600, np.random.default_rng(0)), table["a"].to_numpy() ** 2
    assert list(map(len, split)) == [420, 90, 90]
    before = neural.fit_network(table.to_numpy(), output, split, 0)
    output[split.test] = 99
    assert np.array_equal(before.weights, neural.fit_network(table.to_numpy(), output, split, 0).weights)


def test_constant_and_unpredictable_outputs_are_said_and_the_rest_go_on(table):
    results = pd.DataFrame({"y": 2 * table["a"] + table["b"], "flat": 3.0, "noise": table.pop("c")})
    found = withstand.surrogate(scenarios=table.assign(still=0.1), results=results)
    assert set(found.indices["output"]) == {"y"}
    assert found.indices["estimate"].to_numpy() == pytest.approx([0.8, 0.2], abs=0.05)
    for said in ("'flat' is constant", "'noise' is too poor", "never vary"):
        assert said in " ".join(found.notices)
    with pytest.warns(Notice, match="too poor"):
        assert (found.surrogate.evaluate(found.runs)["flat"] == 3).all()


def test_shares_are_of_the_real_variance_not_the_surrogates(table):
    found = withstand.surrogate(scenarios=table[["a", "b"]], results=(3 * table["a"] + table["c"]).rename("y"))
    assert found.indices["estimate"][0] == pytest.approx(0.9, abs=0.04)


def test_dependent_columns_stay_dependent(table):
    table["b"] = 0.8 * table["a"] + 0.6 * table["b"]
    found = withstand.surrogate(scenarios=table, results=table["a"].rename("y"))
    assert found.indices["estimate"].to_numpy() == pytest.approx([1, 0.64, 0], abs=0.07)
    assert "depend on each other (a, b)" in " ".join(found.notices)
    with pytest.raises(InputError, match="independent"):
        withstand.sobol(found.surrogate)


def test_runs_that_miss_the_models_ranges_rank_nothing(table):
    model = withstand.from_function(lambda a, b, c: a, {name: {"uniform": [0, 10]} for name in table})
    found = withstand.surrogate(model, scenarios=table, results=table["a"].rename("y"))
    assert found.indices.empty
    assert "Nothing is ranked" in " ".join(found.notices)


def test_too_few_rows_and_holes_are_refused(table):
    with pytest.raises(InputError, match="8 runs are too few"):
        withstand.surrogate(scenarios=table[:8], results=np.arange(8))
    table.loc[17, "b"] = np.nan
    with pytest.raises(InputError, match="row 17, column 'b'"):
        withstand.surrogate(scenarios=table, results=np.arange(600))
