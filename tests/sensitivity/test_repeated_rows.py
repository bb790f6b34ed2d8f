"""Rows that share factor values, outputs that differ only by rounding, and failure codes."""

import itertools

import numpy as np
import pandas as pd
import pytest
from SALib.sample import morris, sobol

import withstand
from withstand.core.errors import InputError, collect_notices
from withstand.sensitivity import given_data, over_time
from withstand.sensitivity.repeats import find_repeats
from withstand.sensitivity.sample import prepare, varies

pytestmark = pytest.mark.filterwarnings("ignore::withstand.core.errors.Notice")


def problem(count):
    return {"num_vars": count, "names": [f"x{i + 1}" for i in range(count)], "bounds": [[0, 1]] * count}


def crossed(scenarios, policies):
    return np.hstack([np.repeat(scenarios, len(policies), axis=0), np.tile(policies, (len(scenarios), 1))])


def radial(rng, count, blocks):
    base, other = rng.random((2, blocks, 1, count))
    return np.where(np.eye(count + 1, count, -1, dtype=bool), other, base).reshape(-1, count)


def groups_of(X, rng, noise):
    y = X[:, 0] + X[:, 1] + noise * rng.normal(size=len(X))
    return find_repeats(prepare(X, y)).groups


def first_order(result):
    return result.table.query("measure == 'first_order'").set_index("factor")


DESIGNS = {
    "replications": (lambda r: np.repeat(r.random((200, 3)), 5, axis=0), 200),
    "unequal": (lambda r: np.repeat(r.random((200, 3)), r.integers(1, 10, 200), axis=0), 200),
    "discrete": (lambda r: np.repeat(r.integers(0, 4, (200, 8)), 5, axis=0), 200),
    "crossed": (lambda r: crossed(r.random((100, 50)), r.random((6, 7))), 100),
    "crossed, rounded": (lambda r: crossed(r.random((100, 20)).round(2), r.integers(0, 2, (6, 7))), 100),
    "crossed, discrete": (lambda r: crossed(r.integers(0, 3, (100, 30)), np.arange(6)[:, None]), 100),
    "pick-freeze": (lambda r: sobol.sample(problem(10), 128, seed=1), 128),
    "pick-freeze of 3": (lambda r: sobol.sample(problem(3), 128, seed=1, calc_second_order=False), 128),
    "pick-freeze, rounded": (lambda r: sobol.sample(problem(6), 128, seed=1).round(3), 128),
    "radial": (lambda r: radial(r, 12, 60), 60),
    "trajectories": (lambda r: morris.sample(problem(12), 60, seed=1), 60),
    "trajectories of 5": (lambda r: morris.sample(problem(5), 60, seed=1), 60),
}
ORDINARY = {
    "rounded": lambda r: r.random((2000, 5)).round(2),
    "finely rounded": lambda r: r.random((2000, 3)).round(4),
    "discrete": lambda r: r.integers(0, 4, (2000, 6)),
    "many discrete": lambda r: r.integers(0, 4, (500, 30)),
    "factorial": lambda r: np.array(list(itertools.product(range(5), repeat=4))),
    "fine factorial": lambda r: np.array(list(itertools.product(r.random(40), r.random(40)))),
    "rare failures": lambda r: 1.0 * (r.random((2000, 20)) < 0.03),
    "common cause": lambda r: 1.0 * (r.random((2000, 30)) < r.random((2000, 1)) ** 3),
    "rare damage": lambda r: r.random((2000, 10)) * (r.random((2000, 10)) < r.random((2000, 1)) ** 3),
}


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("lost", [0, 0.03])
def test_designs_are_recognised_in_any_order(name, lost):
    rng, (make, count) = np.random.default_rng(0), DESIGNS[name]
    X = rng.permutation(make(rng))
    assert groups_of(X[int(lost * len(X)) :], rng, 0.1)[0].count == pytest.approx(count, rel=0.15)


@pytest.mark.parametrize("name", ORDINARY)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_ties_by_chance_are_no_groups(name, noise):
    rng = np.random.default_rng(0)
    assert not groups_of(ORDINARY[name](rng), rng, noise)


@pytest.mark.parametrize(("skew", "noise", "others"), [(1, 0, 0), (1, 0.1, 0), (1, 0, 2), (0, 0, 0), (0, 0, 2)])
def test_sampled_events_keep_their_probabilities(skew, noise, others):
    rng, chances = np.random.default_rng(0), 1 / np.arange(1, 101) ** skew
    events = rng.random((100, 4))[rng.choice(100, 3000, p=chances / chances.sum())]
    assert not groups_of(np.hstack([events, rng.random((3000, others))]), rng, noise)


def test_replications_show_the_noise_and_credit_it_to_nothing():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.random((500, 3)), 4, axis=0)
    y = X[:, 0] + X[:, 1] + rng.normal(0, (1 / 6) ** 0.5, len(X))
    result = given_data(X, y)
    found, noise = first_order(result), result.noise_share["y"]
    assert list(found["estimate"]) == pytest.approx([0.25, 0.25, 0], abs=0.06)
    assert list(found["significant"]) == [True, True, False]
    assert noise["low"] < 0.5 < noise["high"] < noise["low"] + 0.12
    assert result.interaction_share["y"]["estimate"] < 0.05
    assert over_time(X, np.column_stack([y, y])).table.query("factor == 'x3'")["estimate"].max() < 0.03


def test_scenarios_crossed_with_policies():
    rng = np.random.default_rng(0)
    X = crossed(rng.random((100, 56)), np.linspace(0, 1, 6)[:, None])
    result = given_data(X, 2 * X[:, 0] + 1.5 * X[:, 1] + 0.6 * X[:, -1], measures=["first_order"])
    found = first_order(result)
    assert found["significant"][["x1", "x2", "x57"]].all()
    assert found["significant"].sum() <= 5
    assert found["estimate"].sum() < 1.2
    assert not result.dependent


def test_too_few_blocks_rank_nothing():
    X = radial(np.random.default_rng(0), 12, 10)
    with collect_notices() as notices:
        assert given_data(X, X[:, 0]).table.empty
    assert "10 blocks" in notices[0]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9, 1e14])
def test_rounding_is_constant_at_any_scale(scale):
    a, b = scale * np.random.default_rng(0).uniform(0.1, 2, (2, 300))
    X = np.column_stack([a, b])
    assert not prepare(X, (a + b) - a - b).outputs
    assert not varies(0.1 * 3 * a / a)
    for real in (1e-15 * a / scale, 1e-15 * (a > b), 1.0 * (a > b), 1 + 1e-10 * a / scale):
        assert prepare(X, real).outputs


@pytest.mark.parametrize(("value", "is_code"), [(-1, True), (-9999, True), (9999, True), (0, False), (1, False)])
def test_failure_codes_get_a_notice(value, is_code):
    X = np.random.default_rng(0).random((300, 2))
    with collect_notices() as notices:
        prepare(X, np.where(X[:, 1] > 0.67, value, 0.6 + 0.1 * X[:, 0]))
    assert any(f"--missing {value}" in notice for notice in notices) == is_code


def test_named_codes_are_dropped():
    runs = pd.DataFrame(np.random.default_rng(0).random((300, 2)), columns=["a", "b"])
    runs["y"] = np.where(runs.b > 0.7, -1, 0.6 + 0.3 * runs.a)
    study = withstand.analyze_table(runs, ["y"], missing=[-1])
    assert study.sensitivity.important("y") == ["a"]
    assert study.settings["dropped"] == (runs.b > 0.7).sum()
    assert study.to_dict()["outputs"]["y"]["p5"] > 0.6
    runs.loc[runs.b.idxmin(), "y"] = np.nan
    tables = {"scenarios": runs[["a", "b"]], "results": runs[["y"]], "missing": [-1]}
    with pytest.raises(InputError, match="--drop-missing"):
        withstand.surrogate(**tables)
    assert len(withstand.surrogate(**tables, drop_missing=True).runs) == (runs.y > 0).sum()


def _uniform(rng, rows, names):
    return pd.DataFrame(rng.random((rows, len(names))), columns=list(names))


@pytest.mark.parametrize("policies", [6, 20])
@pytest.mark.parametrize("on_off", [False, True])
def test_levers_that_few_policies_cannot_tell_apart_are_not_ranked(policies, on_off):
    rng = np.random.default_rng(0)
    levers = _uniform(rng, policies, [f"lever {i}" for i in range(30)])
    levers = (levers.round() if on_off else levers).assign(policy=[f"p{i}" for i in range(policies)])
    table = _uniform(rng, 100, "abz").merge(levers, how="cross")
    result = given_data(table, (table["a"] + table["b"] + table["lever 0"]).rename("y"))
    assert set(result.table["factor"][result.table["significant"]]) == {"a", "b", "policy"}
    assert not result.interaction_share


def test_a_few_scenarios_that_are_run_many_times_count_once():
    rng = np.random.default_rng(0)
    table = _uniform(rng, 300, "abz")
    table = table.loc[table.index.repeat([50] * 5 + [1] * 295)]
    result = given_data(table, (table["a"] + table["b"]).to_numpy() + rng.normal(0, 0.1, len(table)))
    assert set(result.important("y")) == {"a", "b"}
    assert not result.table.query("factor == 'z'")["significant"].any()
    assert result.noise_share["y"]["low"] < 0.01 / (1 / 6 + 0.01) < result.noise_share["y"]["high"]


def test_the_last_digits_of_a_small_factor_are_rounding():
    table = _uniform(np.random.default_rng(0), 500, "ab") * [1e9, 1]
    assert given_data(table, (table["a"] + table["b"]) - table["a"] - table["b"]).table.empty
    assert given_data(table, (table["b"] - 0.5) * 1.2e-7).important("b") == ["b"]
