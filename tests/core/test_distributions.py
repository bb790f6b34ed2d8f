import math

import numpy as np
import pytest
from scipy import stats

from withstand import InputError
from withstand.core.distributions import Distribution
from withstand.core.schema import validate


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({"uniform": [2, 5]}, stats.uniform(2, 3)),
        ({"uniform": [2, 5], "truncate": [3, 9]}, stats.uniform(3, 2)),
        ({"normal": [3, 2]}, stats.norm(3, 2)),
        ({"normal": [3, 2], "truncate": [0, None]}, stats.truncnorm(-1.5, np.inf, 3, 2)),
        ({"normal": [0, 1], "truncate": [4, 5]}, stats.truncnorm(4, 5)),
        ({"lognormal": [1, 0.5]}, stats.lognorm(0.5, scale=math.e)),
        ({"loguniform": [0.1, 10]}, stats.loguniform(0.1, 10)),
        ({"triangular": [1, 2, 5]}, stats.triang(0.25, 1, 4)),
        ({"beta": [2, 3]}, stats.beta(2, 3)),
        ({"beta": [2, 3, 10, 30]}, stats.beta(2, 3, 10, 20)),
        ({"weibull": [1, 4, 2]}, stats.expon(2, 4)),
        ({"weibull": [2, 4], "truncate": [2, 8]}, stats.truncweibull_min(2, 0.5, 2, scale=4)),
        ({"choice": [5, 1, 2], "weights": [1, 2, 4]}, stats.rv_discrete(values=([1, 2, 5], [2 / 7, 4 / 7, 1 / 7]))),
    ],
)
def test_against_scipy(keys, law):
    distribution, shares = validate(Distribution, keys), np.linspace(0.001, 0.999, 41)
    np.testing.assert_allclose(distribution.quantile(shares), law.ppf(shares), rtol=1e-8)
    assert distribution.mean == pytest.approx(law.mean(), rel=1e-7)
    assert distribution.support == pytest.approx(law.support())
    assert np.isfinite(distribution.quantile(np.array([0.0, 1.0]))).all()


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({}, "exactly one"),
        ({"uniform": [0, 1], "normal": [0, 1]}, "exactly one"),
        ({"uniform": [2, 1]}, "low < high"),
        ({"normal": [1, 0]}, "sd > 0"),
        ({"triangular": [1, 5, 2]}, "rising order"),
        ({"beta": [1, 2, 3]}, "low, high"),
        ({"choice": []}, "at least one"),
        ({"choice": [1, 2], "weights": [1]}, "one positive weight"),
        ({"normal": [0, 1], "truncate": [2, 1]}, "Widen"),
    ],
)
def test_refusals(keys, cure):
    with pytest.raises(InputError, match=cure):
        validate(Distribution, keys)
