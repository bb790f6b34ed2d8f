"""The ensemble of Liu, Ferrario and Zio (2019): first order, delta and Kolmogorov-Smirnov as one index."""

from collections.abc import Mapping, Sequence
from typing import Literal, get_args

import numpy as np
from scipy import special

from withstand.core.arrays import Floats
from withstand.sensitivity.discoveries import discoveries
from withstand.sensitivity.indices import Z95, Index

MEMBERS = ("first_order", "delta", "ks")
Aggregation = Literal["value", "rank"]
AGGREGATIONS = get_args(Aggregation)
DRAWS = 400
CELLS_AT_ONCE = 200_000


def ensemble(factors: Sequence[Mapping[str, Index]], aggregation: str = "value") -> list[Index]:
    """Each factor's share of the members' normalised values, or of their ranks. The shares sum to 1.

    The interval comes from letting each factor's members move together within their own intervals.
    """
    members = np.array([[each[member] for member in MEMBERS] for each in factors], dtype=float)
    estimates, lows, highs, significant, p_values = members.transpose(2, 0, 1)
    # A distance is never negative, so the noise of hundreds of idle factors would add up to a large share.
    is_noise = (significant == 0) & (np.array(MEMBERS) != "first_order")
    estimates, lows = np.where(is_noise, 0.0, estimates), np.where(is_noise, 0.0, lows)
    rng, drawn, size = np.random.default_rng(0), np.empty((DRAWS, len(factors))), max(1, CELLS_AT_ONCE // len(factors))
    for part in np.split(drawn, range(size, DRAWS, size)):
        moves = rng.standard_normal((*part.shape, 1)) / Z95
        moved = np.maximum(0, estimates + moves * np.where(moves > 0, highs - estimates, estimates - lows))
        part[:] = _aggregate(moved, aggregation)
    shares = _aggregate(estimates, aggregation)
    low, high = np.percentile(drawn, [2.5, 97.5], axis=0, overwrite_input=True)
    # A member without a p-value is judged by how far its interval stays from zero.
    from_interval = special.ndtr(-Z95 * estimates / np.maximum(estimates - lows, 1e-12))
    least = np.where(np.isnan(p_values), np.where(significant, from_interval, 1), p_values).min(axis=1)
    convincing = discoveries(least) & significant.any(axis=1)
    bounds = zip(shares.tolist(), low.tolist(), high.tolist(), convincing.tolist(), strict=True)
    return [Index(share, min(below, share), max(above, share), found) for share, below, above, found in bounds]


def _aggregate(values: Floats, aggregation: str) -> Floats:
    """[..., factor, member] to [..., factor]."""
    if aggregation == "rank":
        from scipy.stats import rankdata

        values = rankdata(values, axis=-2)
    summed = (values / np.maximum(values.sum(axis=-2, keepdims=True), 1e-300)).sum(axis=-1)
    return summed / np.maximum(summed.sum(axis=-1, keepdims=True), 1e-300)
