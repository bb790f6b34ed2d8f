"""A factor's values in stretches of known probability, so that the rare ones can be sampled on their own."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats
from withstand.core.factors import Factor

RARE = 0.05 * (1 + 1e-9)


class Cells(NamedTuple):
    """A factor's quantiles, cut into stretches that each stand for one value, damage state or part of a tail."""

    edges: Floats

    @property
    def probabilities(self) -> Floats:
        return np.diff(self.edges)

    @property
    def rare(self) -> Bools:
        return self.probabilities <= RARE


def choices(factor: Factor) -> tuple[Floats, Floats]:
    """The values of a `choice` in rising order, and their probabilities."""
    values = np.array(factor.distribution.choice)
    weights, order = np.array(factor.distribution.weights or np.ones(len(values))), np.argsort(values)
    return values[order], weights[order] / weights.sum()


def choice_cells(factor: Factor) -> Cells:
    return Cells(np.concatenate([[0], np.cumsum(choices(factor)[1])[:-1], [1]]))
