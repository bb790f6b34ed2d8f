"""The linear program of one plan, without its numbers.

There is a column for each activity at each step, between 0 and a cell of the limit table, and a row for
each port at each step: what is taken there may not exceed what is given. The excess is spilled.
From one step to the next only the bounds change, and doing nothing is always feasible.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from withstand.core.arrays import Ints
from withstand.core.errors import InputError
from withstand.simulators.network.layout import STOCK_ROLES, Activity, Layout, Role

NOWHERE = -1
MOST_COLUMNS = 5_000_000


@dataclass(frozen=True)
class Program:
    layout: Layout
    steps: int
    cyclic: bool
    activity: Ints
    step: Ints
    gives_at: Ints
    """The step at which each column delivers; NOWHERE for the stock that is left when the plan ends."""
    cell: Ints
    """Each column's bound in the flattened limit table, counted from the plan's first row."""

    def columns(self, activities: Ints | list[int], steps: int) -> Ints:
        """The columns of some activities in the first `steps` steps, as [step, activity], or NOWHERE."""
        lookup = np.full((self.steps, len(self.layout.activities)), NOWHERE)
        lookup[self.step, self.activity] = np.arange(len(self.step))
        return lookup[:steps, activities]

    def row(self, port: Ints | int, step: Ints) -> Ints:
        return step * len(self.layout.ports) + port

    @cached_property
    def decisive(self) -> Ints:
        """The activities that service, or what happens later, depends on."""
        own = enumerate(self.layout.activities)
        return np.array([i for i, a in own if a.delay or a.role in (Role.SERVE, Role.RESERVE, *STOCK_ROLES)], np.uint32)

    @cached_property
    def applied(self) -> Ints:
        """[step, activity]: the columns that are carried out: the plan's first step, or all of a steady cycle."""
        return self.columns(list(range(len(self.layout.activities))), self.steps if self.cyclic else 1)

    @property
    def row_count(self) -> int:
        return self.steps * len(self.layout.ports)


def horizon_program(layout: Layout, lookahead: int) -> Program:
    """The plan that the dispatcher makes at every step."""

    def useful_steps(activity: Activity) -> int:
        if activity.role is Role.ARRIVE:
            return min(lookahead, layout.arrival_depth[activity.gives[0].port])
        return max(0, lookahead - activity.delay) if activity.moves else lookahead

    check_plan_size(layout, lookahead)
    activity, step, delay, cell = _spread(layout, [useful_steps(each) for each in layout.activities])
    gives_at = np.where(step + delay < lookahead, step + delay, NOWHERE)
    return Program(layout, lookahead, False, activity, step, gives_at, cell)


def steady_program(layout: Layout) -> Program:
    """The cycle that the intact system repeats before the failure, as long as its profiles need."""
    period = layout.period
    _check_size(layout, period, f"profiles that repeat every {period} steps", "Give the profiles one length")
    counts = [0 if each.role is Role.ARRIVE else period for each in layout.activities]
    activity, step, delay, cell = _spread(layout, counts)
    for buffer in layout.buffers:
        # The stock carried into the next cycle is at most the initial one, which arrives at step 0.
        port = layout.activities[buffer].gives[0].port
        cell[(activity == buffer) & (step == period - 1)] = layout.arrival_column[port]
    return Program(layout, period, True, activity, step, (step + delay) % period, cell)


def _spread(layout: Layout, counts: list[int]) -> tuple[Ints, Ints, Ints, Ints]:
    activity = np.repeat(np.arange(len(counts)), counts)
    step = np.concatenate([np.arange(count) for count in counts])
    delay = np.array([each.delay for each in layout.activities])[activity]
    column = np.array([layout.limit_column(each) for each in layout.activities])[activity]
    return activity, step, delay, step * layout.width + column


def check_plan_size(layout: Layout, lookahead: int) -> None:
    _check_size(layout, lookahead, f"a look-ahead of {lookahead} steps", "Shorten dispatch.lookahead")


def _check_size(layout: Layout, steps: int, cause: str, cure: str) -> None:
    if steps * len(layout.activities) > MOST_COLUMNS:
        raise InputError(f"with {cause}, a plan has over {MOST_COLUMNS:,} variables. {cure}.", ("dispatch",))
