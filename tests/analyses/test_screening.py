import numpy as np
import pandas as pd
import pytest
from running import cli, refusal
from SALib.analyze import morris as salib_analysis
from SALib.sample import morris as salib_sample
from scipy.spatial.distance import pdist

import withstand
from withstand import InputError, Notice
from withstand.sampling import morris
from withstand.sensitivity.effects import clusters

METHODS = ("radial", "trajectory", "cell")
UNIT = {"uniform": [0, 1]}
PROBLEM = {"num_vars": 4, "names": list("abcd"), "bounds": [[-3, 3], [0, 1 / 3], [10, 500], [0, 1]]}


def bent(x):
    return np.sin(x[:, 0]) * x[:, 1] + x[:, 2] ** 2 / 1e5 - x[:, 3]


def model_of(function, **factors):
    return withstand.from_function(function, factors)


def estimates(study, measure, column="estimate"):
    return study.indices[study.indices["measure"] == measure].set_index("factor")[column].to_dict()


@pytest.mark.parametrize("method", METHODS)
def test_linear_effects_are_slopes_times_ranges(method):
    model = model_of(lambda a, b, c: 2 * a - 3 * b, a={"uniform": [5, 15]}, b=UNIT, c=UNIT)
    study = withstand.screen(model, 12, method=method)
    assert estimates(study, "mu") == pytest.approx({"a": 20, "b": -3, "c": 0})
    assert estimates(study, "mu_star", "significant") == {"a": True, "b": True, "c": False}
    assert not any(estimates(study, "sigma", "significant").values())
    assert list(study.important.values()) == [["a"]]
    assert list(study.clusters.values()) == [[["a"], ["b"], ["c"]]]


def test_cells_tell_interaction_from_curvature():
    model = model_of(lambda a, b, c: (a - 0.5) * (b - 0.5) + c**3, a=UNIT, b=UNIT, c=UNIT)
    study = withstand.screen(model, 256, method="cell")
    assert estimates(study, "interaction") == pytest.approx({"a": 1 / 6, "b": 1 / 6, "c": 0}, abs=0.02)
    assert estimates(study, "sigma")["a"] == pytest.approx(12**-0.5, abs=0.01)
    assert estimates(study, "mu", "significant") == {"a": False, "b": False, "c": True}


@pytest.mark.filterwarnings("ignore::withstand.Notice")
@pytest.mark.parametrize("groups", [None, ["g", "h", "g", "k"]])
def test_salib_samples_give_salib_results_after_a_text_file(groups, tmp_path):
    problem = PROBLEM | ({"groups": groups} if groups else {})
    x = salib_sample.sample(dict(problem), 20, seed=1)
    theirs = salib_analysis.analyze(dict(problem), x, bent(x))
    np.savetxt(tmp_path / "x.txt", x, "%.7e")
    study = withstand.screen(problem, scenarios=np.loadtxt(tmp_path / "x.txt"), results=bent(x))
    for measure in ["mu_star"] if groups else ["mu", "mu_star", "sigma"]:
        expected = dict(zip(theirs["names"], theirs[measure], strict=True))
        assert estimates(study, measure) == pytest.approx(expected, abs=1e-6)
    assert ("g" in study.groups, "g" in estimates(study, "mu")) == (bool(groups), False)


@pytest.mark.parametrize("method", METHODS)
def test_only_whole_designs_in_order_are_recognised(method):
    x = withstand.sample(PROBLEM, 12, method=method).to_numpy()
    assert withstand.screen(scenarios=x, results=bent(x)).settings["method"] == method
    rng = np.random.default_rng(0)
    for wrong in (x[:-1], x[1:-4], rng.random(x.shape), *(rng.permutation(x) for _ in range(20))):
        with pytest.raises(InputError, match="`sensitivity`"):
            withstand.screen(scenarios=wrong, results=bent(wrong))
    with pytest.raises(InputError, match="cannot come from"):
        withstand.screen(PROBLEM, scenarios=2 * x, results=bent(x))


@pytest.mark.parametrize("cure", morris.CURES)
def test_radial_designs_grow_and_have_no_null_steps(cure):
    model = withstand.load("gas-power")
    small, large = (morris.screening_design(model, n, "radial", 3, cure).table().to_numpy() for n in (7, 600))
    assert np.array_equal(small, large[: len(small)])
    blocks = large.reshape(600, 21, 20)
    assert ((blocks[:, 1:] != blocks[:, :1]) == np.eye(20)).all()


def test_extending_runs_only_the_new_rows():
    calls = []
    model = model_of(lambda a, b: calls.append(1) or a * b, a=UNIT, b=UNIT)
    earlier = withstand.screen(model, 10)
    calls.clear()
    extended = withstand.screen(model, 25, extend=earlier)
    new, calls[:] = len(calls), []
    withstand.screen(model, 25)
    assert new == len(calls) - 30
    pd.testing.assert_frame_equal(extended.indices, withstand.screen(model, 25).indices)
    with pytest.raises(InputError, match="not the start"):
        withstand.screen(model, 30, seed=1, extend=extended)


def test_trajectories_are_spread_wider_than_random_ones(monkeypatch):
    def spread(seed):
        return pdist(withstand.sample({"bounds": [[0, 1]] * 8}, 10, method="trajectory", seed=seed)).mean()

    chosen = spread(0)
    monkeypatch.setattr(morris, "SPARE_TRAJECTORIES", 0)
    assert chosen > max(map(spread, range(20)))


@pytest.mark.parametrize("method", METHODS)
def test_normal_and_choice_factors(method):
    from scipy.special import ndtr

    model = model_of(lambda a, b, c: ndtr(a) + b, a={"normal": [0, 1]}, b={"choice": [0, 1]}, c={"choice": [4]})
    with pytest.warns(Notice, match="never change: c"):
        study = withstand.screen(model, 40, method=method)
    assert study.runs["a"].abs().max() < 2.33
    assert estimates(study, "mu") == pytest.approx({"a": 1, "b": 2})


def test_null_steps_in_a_returned_table_are_left_out():
    x = withstand.sample(PROBLEM, 12, method="radial").to_numpy().copy()
    x[4] = x[0]
    with pytest.warns(Notice, match="1 of 48 steps are null"):
        assert estimates(withstand.screen(PROBLEM, scenarios=x, results=bent(x)), "mu")["d"] == pytest.approx(-1)


def test_a_constant_output_ranks_nothing(tmp_path):
    with pytest.warns(Notice, match="constant"):
        study = withstand.screen(model_of(lambda a, b: 1.0, a=UNIT, b=UNIT))
    assert study.indices.empty
    assert "constant" in study.save(tmp_path).read_text()


def test_correlated_factors_are_refused():
    model = model_of(lambda a, b: a + b, a=UNIT, b=UNIT)
    model.correlation = np.array([[1, 0.5], [0.5, 1]])
    with pytest.raises(InputError, match="independent"):
        withstand.screen(model)


def test_a_huge_factor_does_not_hide_the_next_cluster():
    sizes = pd.Series([100, 5.1, 5, 0.1, 0.1, 0], list("abcdef"))
    assert clusters(sizes)[:2] == [["a"], ["b", "c"]]
    assert clusters(pd.Series([1.01, 1, 0.99], list("abc"))) == [list("abc")]


@pytest.mark.slow
def test_command_saves_extends_and_reads_back(tmp_path):
    first = cli("screen", "gas-power", "-n", 10, "--out", tmp_path, "--json").json
    assert "F3" in first["important"]["total"]
    assert (tmp_path / "figures" / "screening-plane.svg").exists()
    assert (
        cli("screen", "gas-power", "--table", tmp_path / "runs.parquet", "--json").json["indices"] == first["indices"]
    )
    assert "252 runs" in cli("screen", "gas-power", "-n", 12, "--extend", tmp_path).out
    assert "2 or more" in refusal("screen", "gas-power", "-n", 1)
