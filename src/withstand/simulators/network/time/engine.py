"""What a network's model asks of its engine, and the part that the engines for both kinds of time share."""

from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from withstand.core.arrays import Bools, Floats
from withstand.core.errors import listing
from withstand.core.factors import Draws, uncertain_numbers
from withstand.damage.state import Damage
from withstand.simulators.network.batch import Batch, damaged, intact_batch, peak_limits, stated_damage
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.needs.reservations import new_needs
from withstand.simulators.network.solvers.choice import new_solver
from withstand.simulators.network.solvers.costs import new_pricing, price_service
from withstand.simulators.network.solvers.interface import Dispatch, SolveFailure, Solver, new_dispatch
from withstand.simulators.network.solvers.program import Program, horizon_program
from withstand.simulators.network.time.timeline import new_timeline

MOST_BYTES_KEPT = 2**25
NOTABLE_SHORTFALL = 1e-7
WIDEST_REWARDS = 1e8  # beyond this, the smallest costs sink into the tolerances of HiGHS


class Window(NamedTuple):
    """The time over which each scenario is judged, in the substeps of the clock."""

    origin: Floats
    response: Floats
    horizon: Floats
    """These two count from the origin."""
    follows: Bools
    """Whether losses are counted beyond the horizon, until service is restored."""
    repaired: Floats
    """When the last repair ends; 0 if losses end at the horizon."""
    outage: Floats
    """The engine fills it in, if it has any columns."""

    def of_rows(self, rows: slice | np.ndarray) -> "Window":
        return Window._make(each[rows] for each in self)


class Served(NamedTuple):
    mitigation: Floats
    recovery: Floats
    """The mean performance in each phase."""
    curves: Floats
    """[scenario, step] from the origin, if asked for; NaN past a scenario's horizon."""
    shortfall: Floats
    until: Floats
    """The time up to which that is counted."""
    unproven: bool
    """Whether at some time too many needed users were short to try every way of serving them."""
    record: Any
    """All that happened in a single scenario, if asked for."""


class Engine(Protocol):
    lookahead: int
    longest: float
    """The latest time to which it follows a loss."""

    def serve(
        self, draws: Draws, damage: Damage, window: Window, usual: Self | None, curves: bool, record: bool
    ) -> Served:
        """If there is a `usual` engine, performance is relative to that one's without damage."""
        ...

    def shortfall(self, draws: Draws, damage: Damage | None, window: Window, until: Floats) -> Floats:
        """Up to `until`. Without damage, it may have one row for all."""
        ...

    def intact_notices(self) -> list[str]:
        """What looks wrong without any damage."""
        ...


class Planner:
    """A program with its solver, and all else that a driver needs to dispatch by it."""

    def __init__(self, program: Program, solver: str, means: Draws) -> None:
        self.program, self.solver = program, new_solver(solver, program, means)
        self.timeline, self._pricing = new_timeline(program.layout), new_pricing(program)
        self.needs = new_needs(program, self.timeline.dependencies, self.solver.whole_numbers)

    def new_dispatch(self, record: bool) -> Dispatch:
        return new_dispatch(self.program, self._pricing, self.needs, record)

    def second_try(self, scenario: int, time: float, failed: Solver) -> Solver:
        if failed.fallback is None:
            raise SolveFailure(scenario, time / self.program.layout.clock.substeps, failed.failure)
        return failed.fallback


class Batches:
    """Makes the batches of one layout."""

    def __init__(self, layout: Layout, means: Draws) -> None:
        self._layout, self._means, network = layout, means, layout.network
        self.is_uncertain = any(uncertain_numbers((network.nodes, network.links, network.losses)))
        """Whether any factor affects the intact system."""
        self._same_rows: Batch | None = None

    def new(self, draws: Draws, damage: Damage | None = None) -> Batch:
        intact = self._intact(draws)
        return intact if damage is None else damaged(intact, self._layout, draws, damage)

    @property
    def typical_damage(self) -> Damage | None:
        """The default event is the worst one, while most events leave nearly everything intact."""
        return None if self._layout.failures.events else stated_damage(self._layout, self._means)

    def _intact(self, draws: Draws) -> Batch:
        """If no factor affects it, an earlier one is reused; batches are never modified."""
        if self.is_uncertain:
            return intact_batch(self._layout, draws)
        if (batch := self._same_rows) is None or len(batch.nominal) < len(draws):
            batch = intact_batch(self._layout, draws)
            if sum(each.nbytes for each in batch) <= MOST_BYTES_KEPT:
                self._same_rows = batch
        return batch.of_rows(slice(len(draws)))


def shortfall_notices(layout: Layout, means: Draws, shares: Floats) -> list[str]:
    """`shares` is the least that each user gets of its demand without any damage."""
    notices = []
    named = zip(layout.user_names, shares, strict=True)
    if short := listing(f"{name} ({min(share, 0.999):.1%})" for name, share in named if share < 1 - NOTABLE_SHORTFALL):
        notices.append(
            f"The intact system does not meet demand; it serves {short}. With `relative_to: intact`, that level counts "
            "as full service. If the shortfall is a mistake, check capacities, links and needs. To count it as lost "
            "service, set `relative_to: demand`."
            if layout.network.relative_to == "intact"
            else f"The intact system does not meet demand in steady state; it serves {short}. "
            "That shortfall will lower resilience. Check capacities, links and needs, or set `relative_to: intact`."
        )
        least = dict(zip(layout.user_names, shares, strict=True))
        needs = (
            need
            for node in layout.network.nodes.values()
            for need in node.needs
            if need.served is None and need.supplied
        )
        if whole := listing(
            sorted({name for need in needs for name in need.nodes if least.get(name, 1) < 1 - NOTABLE_SHORTFALL}), 4
        ):
            notices[0] += (
                f" The nodes that need {whole} are down unless that gets its whole demand. If less would do, give the "
                "need a share `served`, or `supplied: false`."
            )
    if not layout.is_flow and (spread := _reward_range(layout, means)) > WIDEST_REWARDS:
        notices.append(
            f"Priority per unit of demand differs by a factor of {spread:.0e} between users, more than HiGHS can "
            "resolve, so the least important may be served too little. Bring the priorities closer together."
        )
    return notices


def _reward_range(layout: Layout, means: Draws) -> float:
    """The ratio of the largest to the smallest reward for service, at the peak of demand."""
    pricing, batch = new_pricing(horizon_program(layout, 1)), intact_batch(layout, means)
    price_service(pricing, peak_limits(layout, batch.nominal)[0], batch.priority[0], batch.weight[0])
    return float(pricing.value.max() / pricing.value[pricing.value > 0].min(initial=np.inf))
