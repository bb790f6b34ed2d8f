"""SciPy's distributions as factors, checked against SciPy."""

import json
import os

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy import stats

import withstand
from withstand import Factor, InputError
from withstand.formats.examples import examples
from withstand.report.page import Page, Rendered

SHARES = np.concatenate([[1e-9, 1 - 1e-9], np.random.default_rng(0).random(200)])
FROZEN = [
    stats.norm(3, 2),
    stats.uniform(-1, 4),
    stats.gamma(2, scale=3),
    stats.gamma(a=2, loc=1),
    stats.beta(2, b=5, loc=1, scale=2),
    stats.truncnorm(0, np.inf, 1, 2),
    stats.genextreme(-0.1),
    stats.poisson(4),
    stats.poisson(1e5),
    stats.binom(10, 0.3, loc=2),
    stats.bernoulli(0.001),
    stats.randint(-3, 4),
    stats.randint(0, 10**6),
    stats.geom(0.1),
    stats.dlaplace(0.8),
    stats.rv_discrete(values=([7, 0.5, 2], [0.2, 0.5, 0.3]))(loc=1),
]


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(Page, "render", lambda page: Rendered("", {}))


@pytest.mark.parametrize("law", FROZEN, ids=lambda law: law.dist.name)
def test_quantiles_and_mean_are_scipys_also_after_saving(law):
    ours = Factor("x", law).distribution
    again = Factor("x", json.loads(ours.model_dump_json(exclude_none=True))).distribution
    assert again.model_dump() == ours.model_dump()
    np.testing.assert_allclose(again.quantile(SHARES), law.ppf(SHARES), rtol=1e-14)
    assert again.mean == pytest.approx(law.mean(), rel=1e-8, abs=1e-9)


def test_a_fractional_shift_loses_no_value():
    ours = Factor("x", stats.poisson(4, loc=0.1)).distribution
    np.testing.assert_allclose(ours.quantile(SHARES), stats.poisson(4).ppf(SHARES) + 0.1)


def test_new_style_variables():
    variables = [stats.Normal(), stats.Normal(mu=2, sigma=3), stats.Uniform(a=1, b=5)]
    variables += [stats.Binomial(n=9, p=0.4), stats.Logistic()] if hasattr(stats, "Logistic") else []
    for variable in variables:
        np.testing.assert_allclose(Factor("x", variable).distribution.quantile(SHARES), variable.icdf(SHARES))


def test_truncation_and_tails_without_a_mean():
    kept = Factor("x", {"scipy": stats.expon(), "truncate": [None, 2]})
    np.testing.assert_allclose(kept.distribution.quantile(SHARES), stats.truncexpon(2).ppf(SHARES))
    assert Factor("x", {"scipy": stats.zipf(2), "truncate": [1, 50]}).mean == pytest.approx(stats.zipfian(2, 50).mean())
    assert Factor("x", stats.cauchy(3)).mean == pytest.approx(3)
    assert Factor("x", stats.pareto(0.5)).mean == pytest.approx(stats.pareto(0.5).median())


class Impostor(stats.rv_continuous):
    def _cdf(self, x):
        return x**2


@pytest.mark.parametrize(
    ("given", "cure"),
    [
        (stats.norm, "Call it with its parameters"),
        (stats.poisson, "Call it with its parameters"),
        (stats.Normal, "Call it with its parameters"),
        (stats.multivariate_normal([0, 0]), "one number"),
        (stats.dirichlet([1, 2]), "one number"),
        (stats.norm([0, 1]), "one number"),
        (stats.Normal(mu=[0, 1]), "one number"),
        (stats.gamma(-1), "not defined for these parameters"),
        (stats.zipf(2), "too long to list"),
        (stats.exp(stats.Normal()), "cannot be saved"),
        (Impostor(a=0, b=1, name="uniform")(), "cannot be saved"),
        ({"scipy": ["gama", 2]}, "Did you mean 'gamma'"),
        ({"scipy": ["describe", 2]}, "unknown distribution"),
        ({"scipy": ["gamma"]}, r"write \[gamma, a, loc, scale\]"),
        ({"scipy": "gamma"}, "its parameters"),
        ({"scipy": ["norm"], "normal": [0, 1]}, "Remove normal"),
    ],
)
def test_what_cannot_be_a_factor_is_refused_by_name(given, cure):
    with pytest.raises(InputError, match=f"factor 'x': .*{cure}"):
        withstand.from_function(lambda x: x, {"x": given})


def model_with(shape):
    return withstand.from_function(lambda a, bounds: a + bounds, {"a": stats.gamma(shape), "bounds": stats.poisson(2)})


def test_a_study_reopens_resumes_and_is_told_apart(tmp_path):
    first = withstand.analyze(model_with(2), 64, fixing=False, out=tmp_path)
    reopened = withstand.open_study(tmp_path)
    pd.testing.assert_frame_equal(withstand.sample(reopened.model, 64), withstand.sample(first.model, 64))
    with pytest.warns(withstand.Notice, match="Took 64 finished runs"):
        withstand.analyze(model_with(2.0), 128, fixing=False, out=tmp_path)
    with pytest.raises(InputError, match="different model"):
        withstand.analyze(model_with(3), 256, fixing=False, out=tmp_path)


@pytest.mark.slow
def test_in_worker_processes():
    model = withstand.from_function(lambda a: (a, os.getpid()), {"a": stats.gamma(2)}, ["y", "process"])
    runs = withstand.evaluate(model, withstand.sample(model, 4), workers=2)
    assert runs["y"].equals(runs["a"])
    assert os.getpid() not in set(runs["process"])


def test_in_a_model_of_ones_own():
    class Own:
        factors, outputs = (Factor("a", stats.expon()), Factor("b", stats.bernoulli(0.5))), ("y",)

        def evaluate(self, scenarios):
            return pd.DataFrame({"y": scenarios["a"] + 9 * scenarios["b"]})

    assert withstand.screen(Own(), 10).important == {"y": ["b"]}


@pytest.mark.slow
def test_in_a_dict_for_load(tmp_path):
    def gas_power(magnitude):
        data = YAML(typ="safe").load(examples()["gas-power"])
        data["disruption"]["failures"]["S1"]["magnitude"] = magnitude
        return withstand.load(data)

    ours, theirs = gas_power({"beta": [2, 3, 0, 50]}), gas_power(stats.beta(2, 3, scale=50))
    study = withstand.analyze(theirs, 64, fixing=False, out=tmp_path)
    pd.testing.assert_frame_equal(study.runs, withstand.analyze(ours, 64, fixing=False).runs, check_exact=True)
    pd.testing.assert_frame_equal(withstand.sample(withstand.open_study(tmp_path).model, 8), withstand.sample(ours, 8))
    with pytest.raises(InputError, match=r"S1.*magnitude.*truncate"):
        gas_power(stats.logistic())
