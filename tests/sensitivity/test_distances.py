import numpy as np
import pytest
from scipy import stats
from true_indices import from_conditionals
from truths import ishigami, truth

from withstand.sensitivity.distances import DISTANCES, Distances
from withstand.sensitivity.grid import Grid
from withstand.sensitivity.sample import sort_column
from withstand.sensitivity.witnesses import WITNESSES


def distances(x, y):
    return Distances(sort_column(y)).indices(sort_column(x))


def share_held(found, measure, true):
    return np.mean([each[measure].low <= true <= each[measure].high for each in found])


@pytest.mark.parametrize(("chance", "n"), [(0.01, 1000), (0.001, 5000)])
@pytest.mark.slow
def test_intervals_hold_for_a_rare_loss(chance, n):
    draws = [np.random.default_rng(seed).random((2, n)) for seed in range(25)]
    triggers, sizes = ([distances(x[i], 1 - (x[0] < chance) * x[1]) for x in draws] for i in (0, 1))
    assert share_held(triggers, "delta", 2 * chance * (1 - chance)) >= 0.85
    assert share_held(sizes, "delta", chance) >= 0.85
    assert share_held(sizes, "ks", 0.75 * chance) >= 0.85
    assert np.median([each["delta"].high for each in sizes]) < 4 * chance


def test_an_effect_that_was_never_seen_gets_an_upper_bound():
    x, y = np.zeros((2, 5000))
    x[:100], y[-20:] = 1, 1
    shuffled = np.random.default_rng(0).permutation(5000)
    found = distances(x[shuffled], y[shuffled])
    assert not found["delta"].significant
    assert 6 / 5000 <= found["delta"].high < 0.003  # three runs, each of which adds 2 / n
    assert all(index.low == 0 < index.high for index in found.values())


def test_a_weak_effect_has_an_estimate_and_an_idle_factor_a_small_one():
    draws = [np.random.default_rng(seed).normal(size=(3, 1000)) for seed in range(20)]
    weak, idle = ([distances(x[i], 0.1 * x[0] + x[2])["delta"] for x in draws] for i in (0, 1))
    assert np.median([index.estimate for index in weak if not index.significant]) > 0.005  # it is 0.032
    assert np.mean([index.estimate for index in idle]) < 0.01


@pytest.mark.parametrize(
    "shape",
    [lambda u: np.abs(u - 0.5), lambda u: np.sin(8 * np.pi * u), lambda u: np.abs(u - 0.4) < 0.05],
    ids=["kink", "waves", "window"],
)
def test_intervals_hold_for_a_weak_effect_that_is_narrow_or_turns(shape):
    nodes = (np.arange(400) + 0.5) / 400
    size = 0.14 / shape(nodes).std()  # 2% of the variance, which 1,000 runs can barely tell
    means = size * shape(nodes)
    given = np.diff(stats.norm.cdf(np.linspace(-7, 7, 701) - means[:, None]))
    true = from_conditionals(np.full(400, 1 / 400), given, means, 1)
    random = [np.random.default_rng(seed).random((1024, 2)) for seed in range(30)]
    for draws in (random, [stats.qmc.Sobol(2, rng=seed).random_base2(10) for seed in range(10)]):
        found = [distances(u[:, 0], size * shape(u[:, 0]) + stats.norm.ppf(u[:, 1])) for u in draws]
        assert min(share_held(found, measure, true[measure]) for measure in DISTANCES) >= 0.85


@pytest.mark.parametrize("seed", range(20))
def test_the_distances_are_in_order_on_any_kind_of_column(seed):
    rng = np.random.default_rng(seed)
    u = rng.random((2, rng.choice([30, 200, 1500])))
    kinds = [lambda v: v, lambda v: (5 * v).round(), lambda v: (60 * v).round(), lambda v: np.maximum(v, 0.9)]
    x, y = (kinds[rng.integers(4)](stats.rankdata(v) / len(v)) for v in (u[0], rng.random() * u[0] + u[1]))
    found = distances(x, y)
    assert all(0 <= index.low <= index.estimate <= index.high <= 1 for index in found.values())
    assert (np.diff([found[measure][:3] for measure in ("ks", "kuiper", "delta")], axis=0) >= 0).all()


def test_intervals_hold_on_sobol_rows():
    draws = [np.pi * (2 * stats.qmc.Sobol(3, rng=seed).random_base2(10) - 1) for seed in range(20)]
    for i in range(3):
        found = [distances(x[:, i], ishigami(x)) for x in draws]
        assert min(share_held(found, measure, truth("ishigami", measure)[i]) for measure in DISTANCES) >= 0.85


@pytest.mark.parametrize("measure", DISTANCES)
def test_the_credit_of_a_run_is_the_derivative_of_the_distance(measure):
    counts = np.random.default_rng(0).integers(10**6, 10**7, (4, 5))
    grid = Grid(counts)
    credit = WITNESSES[measure](grid, grid.surplus / grid.row_mass[:, None]).credit()
    added = [Grid(counts + one.reshape(4, 5)).plain_measures()[measure] for one in np.eye(20, dtype=int)]
    change = (np.reshape(added, (4, 5)) - grid.plain_measures()[measure]) * grid.count
    assert credit - np.vdot(credit, grid.shares) == pytest.approx(change, abs=1e-5)
