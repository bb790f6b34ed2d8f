"""Which factors of a sample depend on each other."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from withstand.arrays import Floats, Ints
from withstand.sensitivity.sample import Sorted

FALSE_ALARM = 0.001  # for the whole table
WEAKEST = 0.1  # as a correlation; less than this hardly changes an index
RARE = 0.2
WAVES = 24
MOST_ROWS = 20_000


def dependent_pairs(factors: Mapping[str, Sorted]) -> list[tuple[str, str, float]]:
    """Pairs with the strength of their tie as a correlation, the strongest first.

    Besides rank correlation, it looks for one factor following the other in waves. That finds constraints,
    text categories that go together, and the twin columns of long Sobol' sequences.
    """
    names, count = list(factors), min(MOST_ROWS, len(next(iter(factors.values())).order))
    ranks = np.column_stack([factor.ranks()[:count].copy() for factor in factors.values()])
    ranks = (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-12) / np.sqrt(count)
    chance = FALSE_ALARM / len(names) ** 2
    linear = (ranks.T @ ranks) ** 2
    explained = np.where(count * linear > special.chdtri(1, chance), linear, 0)
    waves = min(WAVES, count // 10)
    basis = np.sqrt(2 / count) * np.cos(np.pi * np.outer(np.arange(1, waves + 1), (np.arange(count) + 0.5) / count))
    for index, factor in enumerate(factors.values()):
        power: Floats = ((basis @ ranks[factor.order[factor.order < count]]) ** 2).sum(axis=0)
        in_waves = np.where(count * power > special.chdtri(waves, chance), power - waves / count, 0)
        explained[index] = np.maximum(explained[index], in_waves)
    strength = np.sqrt(np.triu(np.maximum(explained, explained.T), 1))
    found = _without_coincidences(np.argwhere(strength >= WEAKEST), ranks, chance)
    pairs = [(names[i], names[j], float(strength[i, j])) for i, j in found]
    return sorted(pairs, key=lambda pair: -pair[2])


def _without_coincidences(pairs: Ints, ranks: Floats, chance: float) -> Ints:
    """Two rare events correlate strongly if they meet once or twice, so those must pass Fisher's exact test."""
    unusual = ranks != np.median(ranks, axis=0)
    counts = unusual.sum(axis=0)
    rare = (counts[pairs] < RARE * len(ranks)).all(axis=1)
    if not rare.any():
        return pairs
    from scipy.stats import hypergeom

    first, second = pairs[rare].T
    together = (unusual.T.astype(float) @ unusual)[first, second]
    law = hypergeom(len(ranks), counts[first], counts[second])
    keep = ~rare
    keep[rare] = np.minimum(law.sf(together - 1), law.cdf(together)) < chance
    return pairs[keep]
