"""The matrix of a plan, whose numbers may be uncertain."""

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.factors import Draws, Quantities
from withstand.simulators.network.solvers.program import NOWHERE, Program


class Matrix:
    """An entry for each thing that a column takes (positive) or gives (negative)."""

    def __init__(self, program: Program) -> None:
        activities = program.layout.activities
        terms = [
            (index, sign, term)
            for index, activity in enumerate(activities)
            for side, sign in ((activity.takes, 1), (activity.gives, -1))
            for term in side
        ]
        activity, sign, port = np.array([(index, sign, term.port) for index, sign, term in terms]).T
        starts = np.searchsorted(program.activity, np.arange(len(activities) + 1))
        counts = np.diff(starts)[activity]
        term = np.repeat(np.arange(len(terms)), counts)
        column = starts[activity[term]] + np.arange(len(term)) - np.repeat(np.cumsum(counts) - counts, counts)
        step = np.where(sign[term] > 0, program.step[column], program.gives_at[column])
        within = step != NOWHERE
        self.rows, self.columns, self._terms = program.row(port[term], step)[within], column[within], term[within]
        self._amounts = Quantities([term.amount for _, _, term in terms])
        self._scales = sign * np.array([term.scale for _, _, term in terms])
        self.is_uncertain = len(self._amounts.factors) > 0

    def values(self, draws: Draws) -> Floats:
        """[scenario, entry]."""
        return np.asarray((draws.matrix(self._amounts) * self._scales)[:, self._terms])
