"""Effects that lie in a factor's few highest or lowest values, which are too steep for cosines."""

import numpy as np
from scipy import special

from withstand.core.arrays import Floats

EXTREME = 4.0  # in standard deviations
BY_CHANCE = 1e-5
OUTERMOST = 8
APART = 6.0  # in median falls between neighbours


def steep_ends(values: Floats) -> tuple[Floats, int]:
    """For outputs sorted by a factor: the monotone rise or fall at either end, and the number of its steps."""
    count = len(values)
    length, fitted, steps = min(count // 4, int(2 * np.sqrt(count))), np.zeros(count), 0
    if length < 2 * OUTERMOST:
        return fitted, 0
    mean = values.mean()
    limit = EXTREME * np.sqrt(max(values @ values / count - mean**2, 0))
    for way in (1, -1):
        end = values[::way][-length:] - mean
        sign = np.sign(end[np.abs(end).argmax()])
        if np.abs(end).max() > limit and _ends_high(sign * values[::way]):
            rise = _rise(sign * end)
            fitted[::way][-length:] = sign * rise
            steps += int(np.count_nonzero(np.diff(rise)))
    return fitted, steps


def _ends_high(values: Floats) -> bool:
    """Fisher's test on the ranks of the last runs, which one stray extreme cannot pass."""
    shares = (values >= values[: -2 * OUTERMOST - 1 : -1, None]).mean(axis=1)
    runs = np.arange(1, len(shares) + 1)
    return bool(special.gammaincc(runs, -np.cumsum(np.log(shares)))[2:].min() < BY_CHANCE)


def _rise(end: Floats) -> Floats:
    """Isotonic regression, from zero. It would follow noise in the last runs, so those close together are pooled."""
    from scipy.optimize import isotonic_regression

    levels = isotonic_regression(end).x
    noise = max(0.0, np.quantile(-np.diff(end[-2 * OUTERMOST :]), 0.75))
    last = levels[-OUTERMOST:]
    pooled = last <= last[0] + APART * noise
    last[pooled] = last[pooled].mean()
    return np.maximum(levels - levels[len(end) // 8], 0)
