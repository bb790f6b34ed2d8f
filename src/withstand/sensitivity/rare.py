"""How much a design can tell about effects that it saw seldom or never."""

import numpy as np

from withstand.core.arrays import Floats

UNSEEN = 3.689
"""An event that was never seen may be expected this often: the upper end of Poisson's 95% interval, -ln 0.025."""
SELDOM = 10
"""Fewer sightings than this say little about the size of an effect."""
FEWEST_BEHIND_VARIANCE = 20
"""With fewer, the variance is uncertain by over 45%, which intervals from standard errors cannot follow."""
ENOUGH_BEHIND_VARIANCE = 100


def runs_behind_variance(values: Floats) -> float:
    """Kish's effective number, with each run weighted by its squared deviation."""
    deviations = values - values.mean()
    squares = (deviations / np.abs(deviations).max()) ** 2
    return float(squares.sum() ** 2 / (squares**2).sum())


def about(count: float) -> str:
    """Rounded up to two digits."""
    unit = 10 ** max(0, int(np.log10(count)) - 1)
    return f"about {int(np.ceil(count / unit)) * unit:,}"


def constant_notice(output: str, value: float, scenarios: int) -> str:
    return f"'{output}' is constant ({value:g} in every run), so nothing is ranked for it. {unseen_change(scenarios)}"


def unseen_change(scenarios: int) -> str:
    return (
        f"These are too few runs to rule out a change in up to {100 * min(1, UNSEEN / scenarios):.2g}% of scenarios; "
        "ten times as many would show one that is ten times as rare."
    )
