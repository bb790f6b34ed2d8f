"""A quick, seeded part of the scoreboard in docs/performance.md."""

from functools import reduce

import numpy as np
import pytest
from known_models import MODELS, ishigami
from scipy.signal import fftconvolve
from scoreboard import scores, trials
from true_indices import by_quadrature


@pytest.mark.slow
def test_the_quadrature_gives_ishigamis_known_indices():
    found = by_quadrature(lambda u: ishigami(np.pi * (2 * u - 1)), 4, 4)
    for measure, values in MODELS["ishigami"].truths().items():
        assert found[measure] == pytest.approx(values, abs=0.006), measure


@pytest.mark.parametrize("factor", range(4))
@pytest.mark.slow
def test_the_quadrature_gives_the_delta_of_weak_factors(factor):
    """The logarithm of Sobol's g is a sum, so its distributions are convolutions, with no sampling."""
    step = 1e-3
    edges = np.exp(np.arange(-12, 1, step))
    terms = [np.diff(np.clip((edges * (1 + a) - a) / 2, 0, 1)) for a in (0, 1, 4.5, 9)]
    own = terms.pop(factor)
    others = reduce(fftconvolve, terms)
    overall, shifts = fftconvolve(own, others), np.searchsorted(own.cumsum(), (np.arange(200) + 0.5) / 200)
    delta = np.mean([1 - np.minimum(others, overall[shift : shift + len(others)]).sum() for shift in shifts])
    assert MODELS["sobol_g"].truths()["delta"][factor] == pytest.approx(delta, abs=0.002)


@pytest.mark.slow
def test_first_order_intervals_are_as_wide_as_their_error_among_policies():
    found = trials(["policies"], range(40), ["first_order"], ["random"], [600]).query("factor == 'x1'")
    assert (found["high"] - found["low"]).mean() / (2 * 1.96) > 0.9 * found["estimate"].std()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_intervals_hold_or_the_result_says_why_not(name):
    results = trials([name], range(3), sizes=[1000])
    holds = results["true"].between(results["low"] - 1e-9, results["high"] + 1e-9)
    assert (holds | results["noticed"] | results["estimate"].isna()).mean() >= 0.9
    assert not scores(results).empty
