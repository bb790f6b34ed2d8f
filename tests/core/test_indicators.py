import numpy as np
import pytest

from withstand.core import indicators


def test_resilience_is_the_mean_of_a_finely_cut_curve():
    rng = np.random.default_rng(0)
    curves, ends = rng.random((200, 9)), rng.integers(2, 73, 200)
    starts = rng.integers(1, ends)
    fine = np.repeat(curves, 8, axis=1)
    curves[np.arange(9) >= ends[:, None] / 8] = np.nan
    found = indicators.resilience(curves, starts / 8, ends / 8)
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        expected = [fine[row, :start].mean(), fine[row, start:end].mean(), fine[row, :end].mean()]
        assert [found[name][row] for name in ("mitigation", "recovery", "total")] == pytest.approx(expected, abs=1e-9)


def test_an_empty_phase_takes_the_value_at_its_start():
    found = indicators.resilience(np.array([[0.2, 0.4, 0.9]] * 2), np.array([0.0, 2]), np.array([2.0, 2]))
    assert [list(found[name]) for name in ("mitigation", "recovery", "total")] == [[0.2, 0.3], [0.3, 0.9], [0.3, 0.3]]


@pytest.mark.parametrize(("curve", "time"), [([1, 1], 0), ([0.5, 1, 0.9, 1], 3), ([1, 0.9], None)])
def test_time_to_recover(curve, time):
    assert indicators.time_to_recover(np.array(curve)) == time
