"""From factor values to dispatched steps: the steady state before the failure, then the closed loop."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from withstand.core import indicators
from withstand.core.arrays import Floats
from withstand.core.errors import tally
from withstand.core.factors import Draws, uncertain_numbers
from withstand.damage.disruption import MOST_STEPS
from withstand.damage.state import Damage
from withstand.simulators.network.batch import Batch, in_transit
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.solvers.choice import solver_for
from withstand.simulators.network.solvers.program import horizon_program, steady_program
from withstand.simulators.network.time.engine import NOTABLE_SHORTFALL, Batches, Served, Window, shortfall_notices
from withstand.simulators.network.time.history import History
from withstand.simulators.network.time.steps.control import Control
from withstand.simulators.network.time.steps.driver import Outcome, Stretch
from withstand.simulators.network.time.steps.stepping import Stepper
from withstand.simulators.network.time.steps.transit import longest_transit
from withstand.simulators.restoration import end_at, no_outage
from withstand.simulators.shortfall import OUTAGE, UNSERVED, new_shortfall

MOST_CELLS = 20_000_000  # of the limit table, for the time after the horizon


def first_steps(count: int, steps: int) -> Stretch:
    return Stretch(np.full(count, steps), np.zeros(count), np.full(count, float(steps)), no_outage(count))


class Stepwise:
    """How an engine that takes steps judges its scenarios."""

    layout: Layout
    longest: float
    aftermath: int
    """For how many substeps after the last repair service usually may still fall short."""

    def run(self, draws: Draws, damage: Damage | None, stretch: Stretch, width: int, record: bool) -> tuple[Any, bool]:
        """Returns an outcome with `performance`, for `width` substeps, and `shortfall`; and whether it is unproven."""
        raise NotImplementedError

    def intact_performance(self, draws: Draws, steps: int) -> Floats:
        """[scenario, substep] without damage. It has one row if no factor affects it."""
        raise NotImplementedError

    def recorded(self, outcome: Any, performance: Floats, stretch: Stretch) -> Any:
        raise NotImplementedError

    def counted_until(self, window: Window) -> Floats:
        wanted, least = (
            np.ceil(window.repaired) + self.aftermath * (window.repaired > 0),
            window.origin + window.horizon,
        )
        tally(
            f"Some repairs last beyond step {self.longest / self.layout.clock.substeps:,.0f}, which is as far as this "
            "model can be followed, so their losses are cut off there. Check the repair rates, or use a longer "
            "time unit.",
            int((wanted > np.maximum(least, self.longest)).sum()),
        )
        return np.asarray(np.maximum(least, np.minimum(wanted, self.longest)))

    def serve(
        self, draws: Draws, damage: Damage, window: Window, usual: Self | None, curves: bool, record: bool
    ) -> Served:
        origin, until = window.origin.astype(np.int64), self.counted_until(window)
        judged = indicators.steps_needed(window.response, window.horizon)
        stretch = Stretch(
            np.maximum(origin + judged, np.ceil(until).astype(np.int64)), window.origin, until, window.outage
        )
        width = int((stretch.steps if record else origin + judged).max(initial=1))
        outcome, unproven = self.run(draws, damage, stretch, width, record)
        end_at(window.outage, until)
        whole = own = outcome.performance
        if usual:
            intact = usual.intact_performance(draws, width)
            shares = np.divide(whole, intact, out=np.where(np.isnan(whole), np.nan, 1.0), where=intact > 0)
            whole = own = np.minimum(np.round(shares, indicators.DECIMALS - 1), 1)
        if (stretch.steps > judged).any():
            steps = np.arange(judged.max())
            own = np.take_along_axis(whole, np.minimum(origin[:, None] + steps, width - 1), axis=1)
            own[steps >= judged[:, None]] = np.nan
        phases = indicators.phase_means(own, window.response, window.horizon)
        details = self.recorded(outcome, whole[0], stretch) if record else None
        return Served(*phases, self.layout.clock.step_means(own), outcome.shortfall, until, unproven, details)

    def shortfall(self, draws: Draws, damage: Damage | None, window: Window, until: Floats) -> Floats:
        stretch = Stretch(np.ceil(until).astype(np.int64), window.origin, until, window.outage)
        shortfall = self.run(draws, damage, stretch, 0, False)[0].shortfall
        end_at(window.outage, until)
        return np.asarray(shortfall)


class SteppedEngine(Stepwise):
    """Its look-ahead and its shortfalls count steps. Its curves and tables have a row per substep."""

    def __init__(self, layout: Layout, means: Draws, solver: str, lookahead: int) -> None:
        planned, network = layout.planned(lookahead), layout.network
        self.layout, self.solver, self.lookahead = layout, solver_for(layout, solver, planned), lookahead
        self._means, self._batches = means, Batches(layout, means)
        self.transit = longest_transit(network)
        refilling = 2 * layout.period if layout.buffers and layout.has_profiles else 0
        self.aftermath = self.transit * layout.clock.substeps + refilling + layout.period
        self.longest = float(min(MOST_STEPS * layout.clock.substeps, MOST_CELLS // layout.width))
        self._has_transit = any(link.delay for link in network.links.values())
        self._steady_is_uncertain = any(
            layout.has_profiles or place[-1] not in ("initial", "storage")
            for place, _ in uncertain_numbers((network.nodes, network.links, network.losses))
        )
        self._intact, self._served_in_full_until = np.empty((1, 0)), 0.0
        typical = self._batch(means, self._batches.typical_damage)
        self._control = Control(
            horizon_program(layout, planned), self.solver, means, typical, self._batches.is_uncertain
        )

    def run(
        self, draws: Draws, damage: Damage | None, stretch: Stretch, width: int, record: bool
    ) -> tuple[Outcome, bool]:
        outcome, unproven = self._control.run(self._batch(draws, damage), draws, stretch, width, record)
        outcome.shortfall[:, [UNSERVED, OUTAGE]] /= self.layout.clock.substeps
        return outcome, unproven

    def recorded(self, outcome: Outcome, performance: Floats, stretch: Stretch) -> History:
        return history_of(self.layout, outcome, performance, int(stretch.origin[0]), int(np.ceil(stretch.until[0])))

    def stepper(self, draws: Draws, damage: Damage, steps: int) -> Stepper:
        return Stepper(self._control, self._batch(draws, damage), draws, steps)

    def intact_performance(self, draws: Draws, steps: int) -> Floats:
        if self._batches.is_uncertain:
            return self.run(draws, None, first_steps(len(draws), steps), steps, False)[0].performance
        if (known := self._intact).shape[1] < steps:
            known = self._intact = self.run(self._means, None, first_steps(1, steps), steps, False)[0].performance
        return known[:, :steps]

    def shortfall(self, draws: Draws, damage: Damage | None, window: Window, until: Floats) -> Floats:
        if damage is not None or self._batches.is_uncertain:
            return super().shortfall(draws, damage, window, until)
        if (last := until.max(initial=0)) > self._served_in_full_until:
            if self.run(self._means, None, first_steps(1, int(np.ceil(last))), 0, False)[0].shortfall.any():
                _, some, same = np.unique([window.origin, until], True, True, axis=1)
                return super().shortfall(draws.of_rows(some), None, window.of_rows(some), until[some])[same]
            self._served_in_full_until = last
        return new_shortfall(1, len(self.layout.users))

    def run_intact(self, steps: int) -> Outcome:
        """The closed loop with nothing broken and every factor at its mean."""
        return self.run(self._means, None, first_steps(1, steps), steps, True)[0]

    @cached_property
    def steady(self) -> Outcome:
        """The cycle before the failure, with every factor at its mean."""
        if self.layout.has_lines and not self.layout.arrival_depth:  # its steps are independent, and quicker apart
            return self.run_intact(steady_program(self.layout).steps)
        return self._cycle(self._means)

    def intact_notices(self) -> list[str]:
        has_needs = any(node.needs for node in self.layout.network.nodes.values())
        steps = 2 * self.layout.planned(self.lookahead) + self.steady.levels.shape[1]
        shares = served_shares(self.layout, self.run_intact(steps) if has_needs else self.steady)
        notices = shortfall_notices(self.layout, self._means, shares.min(axis=0))
        if self.lookahead <= self.transit:
            notices.append(
                f"The look-ahead ({self.lookahead}) is too short for the longest transit ({self.transit} steps), so "
                f"slow routes go unused. Raise dispatch.lookahead to {self.transit + 2}, or remove it."
            )
        elif (self.transit or self.layout.buffers) and self.loses_steady_service():
            notices.append(
                f"The look-ahead ({self.lookahead}) is too short: with it, even the intact system loses service. "
                "Raise dispatch.lookahead."
            )
        return notices

    def loses_steady_service(self) -> bool:
        """Whether the closed loop fails users when the steady state serves them all."""
        steady = served_shares(self.layout, self.steady)
        if steady.min() < 1 - NOTABLE_SHORTFALL:
            return False
        looped = served_shares(self.layout, self.run_intact(4 * self.layout.planned(self.lookahead) + 2 * len(steady)))
        return bool(looped.min() < 1 - NOTABLE_SHORTFALL)

    def _cycle(self, draws: Draws) -> Outcome:
        return self._steady_control.run(self._batches.new(draws), draws, first_steps(len(draws), 1), 1, True)[0]

    @cached_property
    def _steady_control(self) -> Control:
        return Control(steady_program(self.layout), self.solver, self._means, self._batches.new(self._means), True)

    @cached_property
    def _mean_transit(self) -> Floats:
        return in_transit(self.layout, self.steady.levels, self._batches.new(self._means).efficiency)

    def _batch(self, draws: Draws, damage: Damage | None) -> Batch:
        """With the links as full as they are in the steady state."""
        batch = self._batches.new(draws, damage)
        if not self._has_transit:
            return batch
        if not self._steady_is_uncertain:
            return batch._replace(arrivals=batch.arrivals + self._mean_transit)
        sent = in_transit(self.layout, self._cycle(draws).levels, batch.efficiency)
        return batch._replace(arrivals=batch.arrivals + sent)


def served_shares(layout: Layout, outcome: Outcome) -> Floats:
    """[step, user]: served over demand."""
    served = outcome.levels[0][:, layout.users]
    demand = outcome.table[: len(served), layout.demand_columns]
    return np.divide(served, demand, out=np.ones_like(served), where=demand > 0)


def history_of(layout: Layout, outcome: Outcome, performance: Floats, first: int, last: int) -> History:
    """The substeps of a recorded scenario from `first` to `last`."""
    start, levels = np.arange(last - first, dtype=float), outcome.levels[0, first:last]
    return History(
        start=start,
        end=start + 1,
        power=np.zeros(len(start), np.int64),
        follows_change=np.ones(len(start), bool),
        performance=performance[first:last],
        levels=levels,
        limits=outcome.table[first:last],
        status=outcome.nodes.status[first:last],
        stock=levels[:, layout.buffers],
    )
