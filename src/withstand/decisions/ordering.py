"""The search for the best order of some jobs, given a way to score many orders at once."""

import math
from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np

from withstand.core.arrays import Floats

Order = tuple[int, ...]
Score = Callable[[Sequence[Order]], Floats]

MOST_EXHAUSTIVE = 7
BLOCKS = (1, 2, 3)  # jobs in series pay off only together, so they must be able to move together
MOST_PLACES = 32
RESTARTS = 8
BETTER = 1e-10


def is_exhaustive(jobs: int, runs: int) -> bool:
    return jobs <= MOST_EXHAUSTIVE and math.factorial(jobs) <= max(runs, 1)


def best_order(score: Score, starts: Sequence[Order], runs: int, rng: np.random.Generator) -> Order:
    """The best order if all can be tried, or else the best found from `starts` in at most `runs` runs."""
    if is_exhaustive(len(starts[0]), runs):
        orders = list(dict.fromkeys([*starts, *permutations(starts[0])]))
        return orders[int(score(orders).argmax())]
    climber = _Climber(score, runs, rng)
    firsts = [*starts, climber.from_the_back(starts[0])]
    best = climber.climb(firsts[int(climber.scored(firsts).argmax())])
    for _ in range(RESTARTS):
        if climber.runs > 0:
            best = max(best, climber.climb(climber.shaken(best[1])), key=lambda found: found[0])
    return best[1]


class _Climber:
    def __init__(self, score: Score, runs: int, rng: np.random.Generator) -> None:
        self._score, self.runs, self._rng = score, runs, rng

    def scored(self, orders: Sequence[Order]) -> Floats:
        """Those that there are no runs left for get the worst score."""
        scores, count = np.full(len(orders), -np.inf), max(0, min(self.runs, len(orders)))
        scores[:count], self.runs = self._score(orders[:count]) if count else (), self.runs - count
        return scores

    def from_the_back(self, order: Order) -> Order:
        """Fill the last free place with the job that does least harm there, and so on to the front."""
        for free in range(len(order), 1, -1) if len(order) ** 2 + 16 <= self.runs else ():
            options = [_moved(order, job, 1, free - 1) for job in reversed(range(free))]
            order = options[int(self.scored(options).argmax())]
        return order

    def climb(self, order: Order) -> tuple[float, Order]:
        """Move each job, or run of jobs, to its best place until that no longer helps."""
        value, stalled = float(self.scored([order])[0]), False
        while not stalled:
            stalled = True
            for size, job in ((size, job) for size in BLOCKS for job in order):
                if self.runs <= 0:
                    return value, order
                first, places = min(order.index(job), len(order) - size), len(order) - size + 1
                chosen = range(places) if places <= MOST_PLACES else self._some_places(first, places)
                options = [_moved(order, first, size, place) for place in chosen]
                values = self.scored(options)
                if values.max() > value + BETTER:
                    value, order, stalled = float(values.max()), options[int(values.argmax())], False
        return value, order

    def _some_places(self, here: int, places: int) -> list[int]:
        near = np.clip(here + np.arange(-4, 5), 0, places - 1)
        return np.unique([0, places - 1, *near, *self._rng.integers(places, size=MOST_PLACES - 11)]).tolist()

    def shaken(self, order: Order) -> Order:
        for first, place in self._rng.integers(len(order) - 1, size=(3, 2)).tolist():
            order = _moved(order, first, 2, place)
        return order


def _moved(order: Order, first: int, size: int, place: int) -> Order:
    block, rest = order[first : first + size], order[:first] + order[first + size :]
    return rest[:place] + block + rest[place:]
