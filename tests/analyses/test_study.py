import numpy as np
import pandas as pd
import pytest

import withstand
from withstand.sampling.space import METHODS, space_filling
from withstand.sensitivity.indices import ranked


@pytest.fixture(scope="module")
def model():
    return withstand.load("gas-power")


@pytest.mark.parametrize("method", METHODS)
def test_samples_follow_the_distributions_however_they_are_cut(model, method):
    table = withstand.sample(model, 1000, method=method, seed=3)
    assert table["F3"].mean() == pytest.approx(150, abs=9 if method == "random" else 1.5)
    pieces = pd.concat(space_filling(model, 1000, method, 3).batches(77), ignore_index=True)
    pd.testing.assert_frame_equal(table, pieces)
    assert not table.equals(withstand.sample(model, 1000, method=method, seed=4))


def test_sobol_samples_are_stratified_and_can_be_extended(model):
    table = withstand.sample(model, 1024)
    assert sorted((table["mu8"] / 8 * 1024).astype(int)) == list(range(1024))
    pd.testing.assert_frame_equal(table[:300], withstand.sample(model, 300))


def test_results_do_not_depend_on_workers_or_row_order(model):
    table = withstand.sample(model, 400)
    alone = withstand.evaluate(model, table, workers=1)
    shuffled = withstand.evaluate(model, table.sample(frac=1, random_state=1), workers=3)
    pd.testing.assert_frame_equal(alone, shuffled.sort_index(), check_exact=True)


def test_progress_counts_up_to_the_total(model):
    seen = []
    withstand.evaluate(model, withstand.sample(model, 100), progress=lambda *counts: seen.append(counts))
    assert seen == sorted(seen)
    assert seen[-1] == (100, 100)


@pytest.mark.slow
def test_sobol_twins_do_not_borrow_each_others_effect(model):
    # On plain Sobol' points mu8 once got F3's effect, and F7 that of Hr.
    study = withstand.analyze(model, 5000)
    mitigation = ranked(study.indices, "mitigation", "first_order").set_index("factor")
    assert list(mitigation.index[:4]) == ["Hr", "F3", "F7", "F4"]
    assert mitigation["estimate"].sum() == pytest.approx(0.92, abs=0.03)
    assert ranked(study.indices, "total", "first_order").set_index("factor")["estimate"]["mu8"] < 0.01
    assert np.all(np.diff(study.performance[["p5", "p25", "median", "p75", "p95"]], axis=1) >= 0)
