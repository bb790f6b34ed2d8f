"""One pass over a sample that also adds up who bears the losses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from withstand.core.arrays import Floats
from withstand.core.design import Design
from withstand.runs.batches import BatchResult
from withstand.runs.runner import Running, run_in_batches
from withstand.sampling.weighted import Z95, WeightedSample
from withstand.simulators.accounts import Accounts
from withstand.simulators.losses import Ledger
from withstand.simulators.simulator import Simulator

COLUMNS = ["output", "by", "name", "mean", "low", "high"]

MOST_POOLS = 256


class BorneBy(NamedTuple):
    """Losses by user, tag and resource, for the report. `per` is the period: a year or a scenario."""

    table: pd.DataFrame
    per: str


class Bearers:
    """Adds up the losses by user, tag and resource. Only sums are kept, as users times scenarios can be millions."""

    def __init__(self, model: Simulator, ledger: Ledger, sample: WeightedSample) -> None:
        from scipy import sparse

        self._accounts, self._sample, self._rate = Accounts(model, ledger), sample, model.annual_rate or 1.0
        count, columns = len(ledger.consumers), dict[tuple[str, str, str], dict[int, float]]()
        for measure, summed in enumerate([None, *self._accounts.summed]):
            for index, each in enumerate(ledger.consumers):
                output = (summed or ledger.unserved[each.resource]).name
                for by, name in (("resource", each.resource), *(("tag", t) for t in each.tags), ("user", each.name)):
                    columns.setdefault((output, by, name), {})[measure * count + index] = 1.0
        width = (1 + len(self._accounts.summed)) * count
        if ledger.cost and model.failures.have_costs:  # repairs are the total cost less the users' costs
            columns[ledger.cost.name, "repairs", "repairs"] = dict.fromkeys(range(width - count, width), -1.0) | {
                width: 1.0
            }
        entries = [(sign, row, column) for column, own in enumerate(columns.values()) for row, sign in own.items()]
        signs, *places = zip(*entries, strict=True)
        self._keys, self._groups = list(columns), sparse.csr_array((signs, tuple(places)), (width + 1, len(columns)))
        # Sums for every stratum would take too much memory. Pooling strata only widens the intervals.
        self._pool = sample.strata * MOST_POOLS // max(MOST_POOLS, sample.strata.max() + 1)
        self._sums = np.zeros((3, self._pool.max() + 1, len(columns)))
        # These few keep every run, so that their intervals are made as those of the outputs are.
        self._kept = [index for index, (_, by, _) in enumerate(self._keys) if by in ("resource", "repairs")]
        self._by_run = np.zeros((len(sample), len(self._kept)))

    def run(self, design: Design | pd.DataFrame, curves: int, running: Running) -> Iterator[BatchResult]:
        """Run the sample and yield its batches."""
        names, done = list(self._accounts.base.outputs), 0
        cost = names.index(self._accounts.base.main_output)  # used only if there is one, and then it is the main output
        for batch in run_in_batches(self._accounts, design, curves, **running):
            own, parts = self._accounts.split(batch.outputs.to_numpy())
            rows, done = slice(done, done + len(own)), done + len(own)
            self._add(rows, np.column_stack([parts, own[:, cost]]) @ self._groups)
            yield batch._replace(outputs=pd.DataFrame(own, batch.outputs.index, names))

    def _add(self, rows: slice, values: Floats) -> None:
        """Row by row, so that the sums do not depend on where the batches were cut."""
        self._by_run[rows] = values[:, self._kept]
        for pool, weight, row in zip(self._pool[rows], self._sample.weights[rows], values, strict=True):
            term = weight * row
            self._sums[0, pool] += term
            self._sums[1, pool] += weight * term
            self._sums[2, pool] += term * term

    def table(self) -> pd.DataFrame:
        """The losses per year if there are rates, or else per scenario. Users that lose nothing are left out."""
        weights, (first, twice, squares) = self._sample.weights, self._sums
        mass, mass2, sizes = (np.bincount(self._pool, each)[:, None] for each in (weights, weights**2, None))
        means = first / np.maximum(mass, np.finfo(float).tiny)
        scatter = np.maximum(squares - 2 * means * twice + means**2 * mass2, 0) * sizes / np.maximum(sizes - 1, 1)
        mean, margin = first.sum(axis=0), (not self._sample.exact) * Z95 * np.sqrt(scatter.sum(axis=0))
        ends = np.column_stack([mean, mean - margin, mean + margin])
        for index, own in zip(self._kept, self._by_run.T, strict=True):
            ends[index] = self._sample.interval(own, (min(own.min(), 0), own.max()))
        ends = self._rate * np.where(ends[:, :1] >= 0, np.maximum(ends, 0), ends)
        table = pd.DataFrame(
            [(*key, *own) for key, own in zip(self._keys, ends.tolist(), strict=True)], columns=COLUMNS
        )
        table = table[(table["by"] != "user") | (table["mean"] != 0)]
        return table.sort_values(["output", "by", "mean"], ascending=[True, True, False], ignore_index=True)
