"""A quick, seeded part of the scoreboard in docs/performance.md."""

import numpy as np
import pytest
from known_models import MODELS, ishigami
from scoreboard import scores, trials
from true_indices import by_quadrature


def test_the_quadrature_gives_ishigamis_known_indices():
    found = by_quadrature(lambda u: ishigami(np.pi * (2 * u - 1)), 4, 4)
    for measure, values in MODELS["ishigami"].truths().items():
        assert found[measure] == pytest.approx(values, abs=0.006), measure


@pytest.mark.parametrize("name", MODELS)
def test_intervals_hold_or_the_result_says_why_not(name):
    results = trials([name], range(3), sizes=[1000])
    holds = results["true"].between(results["low"] - 1e-9, results["high"] + 1e-9)
    assert (holds | results["noticed"] | results["estimate"].isna()).mean() >= 0.9
    assert not scores(results).empty
