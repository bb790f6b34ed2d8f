"""Plans run on one sample of scenarios."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from withstand.arrays import Floats, Ints
from withstand.decisions.improvement import improved
from withstand.decisions.portfolio import Plan, Portfolio
from withstand.decisions.trials import Trials
from withstand.runs.runner import Running


class Appraiser:
    """Runs plans on one sample, and remembers the results."""

    def __init__(self, portfolio: Portfolio, scenarios: pd.DataFrame, output: str, running: Running) -> None:
        self.portfolio, self.scenarios, self._output, self._running = portfolio, scenarios, output, running
        self.runs = 0
        self._known: dict[Plan, Floats] = {}
        self._trials: dict[Plan, Trials] = {}

    def runs_for(self, plans: Sequence[Plan], count: int) -> int:
        return sum(max(0, count - len(self._known.get(plan, ()))) for plan in plans)

    def values(self, plans: Sequence[Plan], count: int | None = None) -> Floats:
        """[plan, scenario]: the output in the first `count` scenarios."""
        count = min(count or len(self.scenarios), len(self.scenarios))
        batches: dict[tuple[Plan, int], list[Plan]] = {}
        for plan in dict.fromkeys(plans):
            if (done := len(self._known.get(plan, ()))) < count:
                batches.setdefault((self.portfolio.works(plan), done), []).append(plan)
        for (works, done), batch in batches.items():
            if works not in self._trials:
                self._trials[works] = Trials(self.portfolio.model_with(works), self.scenarios, self._output, improved)
            settings = np.array([self.portfolio.settings(plan) for plan in batch])
            for plan, values in zip(
                batch, self._trials[works].run(settings, self._running, range(done, count)), strict=True
            ):
                self._known[plan] = np.append(self._known.get(plan, ()), values)
            self.runs += len(batch) * (count - done)
        return np.array([self._known[plan][:count] for plan in plans])


def features(portfolio: Portfolio, plans: Sequence[Plan]) -> Ints:
    """[plan, level of any investment]: 1 where the plan has at least that level."""
    levels = np.array(plans)
    return np.hstack([levels[:, [i]] >= np.arange(1, len(prices)) for i, prices in enumerate(portfolio.prices)]).astype(
        int
    )
