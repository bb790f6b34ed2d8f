"""All that happened in one scenario, as polynomials over pieces of time, and its means over any intervals."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints


class History(NamedTuple):
    """A row is one term: its values times u to its `power`, where u runs from 0 at its `start` to 1 at its `end`.

    The terms of one piece follow each other, from power 0. Times are in substeps from the origin.
    """

    start: Floats
    end: Floats
    power: Ints
    follows_change: Bools
    """Whether its piece begins with a change, and not merely where the integration chose to begin one."""
    performance: Floats
    levels: Floats
    limits: Floats
    status: Ints
    stock: Floats
    """Per buffer, before what the piece's `STOCK_ROLES` add."""

    def overlaps(self, edges: Floats) -> tuple[Ints, Ints]:
        """Each pair of an interval between these edges and a row that overlaps it."""
        first = np.maximum(np.searchsorted(edges, self.start, "right") - 1, 0)
        counts = np.maximum(np.minimum(np.searchsorted(edges, self.end), len(edges) - 1) - first, 0)
        rows = np.repeat(np.arange(len(counts)), counts)
        return first[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts), rows

    def area(self, rows: Ints, start: Floats, end: Floats) -> Floats:
        """The integral of each row's power of u, between two times."""
        width, power = (self.end - self.start)[rows], self.power[rows] + 1
        low, high = (np.clip((each - self.start[rows]) / width, 0, 1) for each in (start, end))
        return np.asarray(width * (high**power - low**power) / power)

    def means(self, edges: Floats, values: Floats) -> Floats:
        """From [row, column] to [interval, column]."""
        from scipy.sparse import csr_array

        intervals, rows = self.overlaps(edges)
        areas = self.area(rows, edges[intervals], edges[intervals + 1])
        covered = np.bincount(intervals, areas * (self.power[rows] == 0))
        return np.asarray(
            csr_array((areas / covered[intervals], (intervals, rows)), (len(edges) - 1, len(values))) @ values
        )

    def worst_status(self, edges: Floats) -> Ints:
        intervals, rows = self.overlaps(edges)
        return np.asarray(np.maximum.reduceat(self.status[rows], np.searchsorted(intervals, np.arange(len(edges) - 1))))

    def stock_at(self, times: Floats, rates: Floats, after: bool) -> Floats:
        """[time, buffer], just before or `after` each time. `rates` is [row, buffer]."""
        last = np.maximum(np.searchsorted(self.start, times, "right" if after else "left") - 1, 0)
        stock = self.stock[last - self.power[last]]
        for power in range(self.power.max() + 1):
            rows = last - np.minimum(power, self.power[last])
            stock = (
                stock + (self.area(rows, self.start[rows], times) * (power <= self.power[last]))[:, None] * rates[rows]
            )
        return np.asarray(np.maximum(stock, 0))

    def performance_at_ends(self) -> Floats:
        """[piece, 3]: its value at the start, its value at the end, and its slope there."""
        pieces = np.flatnonzero(self.power == 0)
        slopes = self.performance * self.power / (self.end - self.start)
        return np.column_stack(
            [self.performance[pieces], *(np.add.reduceat(x, pieces) for x in (self.performance, slopes))]
        )
