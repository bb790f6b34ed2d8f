import numpy as np
import pandas as pd
import pytest
from running import cli, refusal
from scipy import stats
from truths import TRUTHS, draw, truth

import withstand
from withstand.sensitivity import given_data, over_time

SIX = ("first_order", "delta", "ks", "kuiper", "cvm", "ad")


def column(result, measure, field="estimate"):
    return result.table.loc[result.table["measure"] == measure, field].to_numpy()


@pytest.mark.parametrize("model", TRUTHS)
@pytest.mark.slow
def test_estimates_and_intervals_meet_the_true_values(model):
    results = [given_data(*draw(model, seed), pairs=False) for seed in range(4)]
    for measure in (measure for measure in SIX if truth(model, measure)):
        true = np.array(truth(model, measure))
        estimate, low, high = (np.array([column(r, measure, f) for r in results]) for f in ("estimate", "low", "high"))
        # In rare_binary one factor fixes the output's support exactly, which no finite grid resolves.
        assert np.sqrt(np.mean((estimate - true) ** 2)) < (0.03 if model == "rare_binary" else 0.015), measure
        assert np.mean((low <= true) & (true <= high)) >= 0.8, measure


@pytest.mark.slow
def test_idle_factors_are_seldom_significant():
    rng = np.random.default_rng(1)
    x = np.column_stack([rng.random((600, 150)), rng.integers(0, 3, (600, 50))])
    for y in (rng.normal(size=600), rng.lognormal(0, 2, 600), 1.0 * (rng.random(600) < 0.03)):
        result = given_data(x, y, measures=SIX, pairs=False)
        assert result.table.groupby("measure")["significant"].mean().max() <= 0.04
        assert result.dependent == []


@pytest.mark.slow
def test_among_many_idle_factors_none_looks_strong():
    rng = np.random.default_rng(7)
    x = rng.random((5000, 600))
    result = given_data(x, x[:, 0] + x[:, 1] + 0.3 * rng.normal(size=5000), pairs=False)
    assert result.table.query("factor not in ('x1', 'x2')")["estimate"].max() < 0.08
    assert set(result.important("y")[:2]) == {"x1", "x2"}
    assert len(result.important("y")) <= 2 + 0.01 * 600


def test_an_output_that_seldom_varies_gets_a_notice():
    x = np.random.default_rng(0).random((400, 2))
    with pytest.warns(withstand.Notice, match="differs from 1 in only 3 runs"):
        given_data(x, np.arange(400) >= 3)


def test_second_order_finds_ishigamis_one_pair():
    result = given_data(*draw("ishigami", 0))
    pairs = result.second_order.set_index(["factor", "other"])["estimate"]
    assert pairs["x1", "x3"] == pytest.approx(0.2437, abs=0.03)
    assert pairs.drop(("x1", "x3")).max() < 0.01
    assert result.interaction_share["y"]["estimate"] == pytest.approx(0.2437, abs=0.02)
    assert list(result.directions["mean"]) == ["rising", "neither", "neither", "neither"]


def test_cusunoro_curve_of_a_straight_line_is_a_parabola():
    x = np.random.default_rng(0).random((20_000, 2))
    result = given_data(x, -x[:, 0], measures=["first_order"])
    assert result.cusunoro.loc[("y", "x1", "mean"), 0.5] == pytest.approx(np.sqrt(3) / 4, abs=0.005)
    assert list(result.directions["mean"]) == ["falling", "neither"]


def test_the_ensemble_follows_its_definition():
    x, y = draw("additive_gaussian", 0)
    result = given_data(x, y)
    clear = result.table["significant"] | (result.table["measure"] == "first_order")
    members = (result.table["estimate"] * clear).groupby(result.table["measure"])
    shares = sum((own := members.get_group(m).to_numpy()) / own.sum() for m in ("first_order", "delta", "ks")) / 3
    assert column(result, "ensemble") == pytest.approx(shares)
    assert result.important("y") == ["x1", "x2"]
    assert column(given_data(x, y, aggregation="rank"), "ensemble") == pytest.approx(np.array([5, 4, 3, 2, 1]) / 15)


def test_a_monotone_transform_changes_no_distance():
    x, y = draw("additive_gaussian", 0, 2000)
    plain, transformed = given_data(x, y), given_data(x, np.exp(y))
    for measure in SIX[1:]:
        assert np.array_equal(column(plain, measure), column(transformed, measure))


def test_ties_and_text_give_the_same_in_any_row_order():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"soil": rng.choice(["rock", "clay", "sand"], 3000), "idle": rng.integers(0, 60, 3000)})
    y = table["soil"].map({"rock": 0.0, "clay": 2.0, "sand": 1.0}) + rng.normal(size=3000)
    order = y.sort_values().index
    first, second = given_data(table, y), given_data(table.loc[order], y[order])
    pd.testing.assert_frame_equal(first.table, second.table, check_exact=True)
    assert column(first, "first_order") == pytest.approx([0.4, 0], abs=0.03)
    with pytest.raises(withstand.InputError, match="different orders"):
        given_data(table, y[order])


@pytest.mark.parametrize("hole", ["", "nan", "inf"])
def test_a_hole_is_refused_by_row_or_dropped_and_counted(hole, tmp_path):
    x, y = draw("switch", 0, 200)
    table = pd.DataFrame(x, columns=list("abc")).assign(y=y).astype(object)
    table.loc[6, "b"] = hole
    table.to_csv(tmp_path / "runs.csv", index=False)
    assert "row 7" in refusal("sensitivity", tmp_path / "runs.csv", "--output", "y")
    result = cli("sensitivity", tmp_path / "runs.csv", "--output", "y", "--drop-missing", "--json")
    assert "Dropped 1 of 200" in result.err
    assert result.json["n"] == 199


def test_a_constant_output_or_eight_rows_rank_nothing():
    x, y = draw("ishigami", 0, 200)
    with pytest.warns(withstand.Notice, match="'flat' is constant"):
        assert set(given_data(x, pd.DataFrame({"flat": 1.0, "y": y})).table["output"]) == {"y"}
    with pytest.warns(withstand.Notice, match="8 rows are too few"):
        assert given_data(x[:8], y[:8]).table.empty


def test_analyze_goes_on_past_a_constant_output(tmp_path):
    factors = {name: {"uniform": [0, 1]} for name in "abc"}
    model = withstand.from_function(lambda a, b, c: (5 * a + 0.1 * b, 1.0), factors, ["y", "flat"])
    study = withstand.analyze(model, 300)
    assert set(study.indices["output"]) == {"y"}
    assert study.factor_fixing.varied == ["a"]
    assert study.factor_fixing.table["sd_fixed"][0] == pytest.approx(5 / np.sqrt(12), rel=0.01)
    assert "is constant" in study.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert withstand.analyze(model, 8).report(tmp_path / "few.html").exists()


def test_correlated_factors_are_sampled_noticed_and_get_no_interaction_share():
    factors = {"a": {"normal": [0, 1]}, "b": {"normal": [0, 1]}, "c": {"uniform": [0, 1]}}
    stated = [{"factors": ["a", "b"], "coefficient": 0.7}]
    model = withstand.from_function(lambda x: x[:, 0], factors, takes="array", correlations=stated)
    table = withstand.sample(model, 4096)
    assert table["a"].corr(table["b"]) == pytest.approx(0.7, abs=0.01)
    with pytest.warns(withstand.Notice, match="correlated.*a and b"):
        result = given_data(table, table["a"])
    assert column(result, "first_order") == pytest.approx([1, 0.49, 0], abs=0.02)
    assert result.interaction_share == {}
    with pytest.raises(withstand.InputError, match="independent"):
        withstand.sobol(model)
    impossible = [{"factors": list("abc"), "coefficient": -0.9}]
    with pytest.raises(withstand.InputError, match="cannot all hold"):
        withstand.from_function(sum, factors, correlations=impossible)


def test_twin_columns_of_a_long_sobol_sequence_are_noticed():
    x = stats.qmc.Sobol(100, rng=0).random_base2(10)
    assert given_data(x, x[:, 0], measures=["first_order"]).dependent


def test_indices_over_time_follow_a_changing_mix():
    x = np.random.default_rng(0).normal(size=(4000, 2))
    angle = np.linspace(0, np.pi / 2, 5)
    curves = np.column_stack([np.ones(4000), x[:, :1] * np.cos(angle) + x[:, 1:] * np.sin(angle)])
    curves[:1000, -1] = np.nan
    rows = over_time(x, curves).table.query("factor == 'x1'")
    assert list(rows["step"]) == [1, 2, 3, 4, 5]
    assert list(rows["estimate"]) == pytest.approx(np.cos(angle) ** 2, abs=0.03)


@pytest.mark.parametrize("n", [300, 750, 3000, 4000])
def test_the_interval_reaches_one_where_a_factor_fixes_the_output(n):
    x = np.random.default_rng(n).random((n, 1))
    assert given_data(x, x[:, 0], measures=["delta"]).table["high"][0] == 1


def test_the_order_of_columns_changes_nothing():
    x = pd.DataFrame(np.random.default_rng(3).random((300, 3)).round(2), columns=list("abc"))
    y = x["a"] + x["b"] ** 2
    first, second = (given_data(x[list(order)], y, measures=SIX).table for order in ("abc", "cba"))
    pd.testing.assert_frame_equal(*(t.sort_values(["factor", "measure"], ignore_index=True) for t in (first, second)))


def test_rare_events_that_meet_by_chance_are_not_called_correlated():
    rng = np.random.default_rng(0)
    x, y = 1.0 * (rng.random((128, 120)) < 0.04), rng.random(128)
    assert given_data(x, y, measures=["first_order"]).dependent == []
    x[:, 0] = x[:, 1] = np.arange(128) < 12
    assert [pair[:2] for pair in given_data(x, y, measures=["first_order"]).dependent] == [("x1", "x2")]


def test_outcomes_that_differ_only_by_rounding_are_one_outcome():
    table = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (2000, 4)), columns=list("abcd"))
    sums = 0.4 * table["a"] + 0.3 * table["b"] + 0.2 * table["c"] + 0.1 * table["d"]
    assert sums.nunique() > sums.round(9).nunique()
    raw, rounded = (given_data(table, y.rename("y"), measures=["cvm"]).table for y in (sums, sums.round(9)))
    assert raw["estimate"].tolist() == pytest.approx(rounded["estimate"].tolist(), abs=1e-3)
