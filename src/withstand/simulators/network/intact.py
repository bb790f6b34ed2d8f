"""The choice of a network's look-ahead, and warnings from running it without damage."""

from collections.abc import Callable

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import listing
from withstand.simulators.network.engine import Engine
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.schema import MOST_LOOKAHEAD
from withstand.simulators.network.solvers.interface import Outcome

TOLERANCE = 1e-7
MOST_LENGTHENINGS = 3
WIDEST_REWARDS = 1e8  # beyond this, the smallest costs sink into the tolerances of HiGHS


def with_default_lookahead(layout: Layout, transit: int, build: Callable[[int], Engine]) -> Engine:
    """An engine whose look-ahead covers the longest transit and keeps up the intact system's service.

    Covering the transit is not always enough: near a plan's end, supply that is needed for later
    deliveries looks free, and the plan may count on it.
    """
    engine = build(min(transit + 2, MOST_LOOKAHEAD) if transit or layout.buffers else 1)
    for _ in range(MOST_LENGTHENINGS if transit else 0):
        if not _loses_steady_service(engine):
            break
        engine = build(min(engine.lookahead + transit, MOST_LOOKAHEAD))
    return engine


def _shortfall(engine: Engine) -> str:
    """The users that the intact system serves too little, with the share that they get."""
    has_needs = any(node.needs for node in engine.layout.network.nodes.values())
    planned = engine.layout.planned(engine.lookahead)
    intact = engine.run_intact(2 * planned + engine.steady.levels.shape[1]) if has_needs else engine.steady
    shares = zip(engine.layout.user_names, served_shares(engine.layout, intact).min(axis=0), strict=True)
    return listing(f"{name} ({min(share, 0.999):.1%})" for name, share in shares if share < 1 - TOLERANCE)


def hidden_shortfall_notices(engine: Engine) -> list[str]:
    if engine.layout.network.relative_to != "intact" or not (short := _shortfall(engine)):
        return []
    return [
        f"The intact system does not meet demand; it serves {short}. With `relative_to: intact`, that level counts as "
        "full service. If the shortfall is a mistake, check capacities, links and needs. To count it as lost "
        "service, set `relative_to: demand`."
    ]


def intact_warnings(engine: Engine, transit: int) -> list[str]:
    warnings = []
    if engine.layout.network.relative_to == "demand" and (short := _shortfall(engine)):
        warnings.append(
            f"The intact system does not meet demand in steady state; it serves {short}. "
            "That shortfall will lower resilience. Check capacities, links and needs, or set `relative_to: intact`."
        )
    if engine.lookahead <= transit:
        warnings.append(
            f"The look-ahead ({engine.lookahead}) is too short for the longest transit ({transit} steps), so "
            f"slow routes go unused. Raise dispatch.lookahead to {transit + 2}, or remove it."
        )
    elif (transit or engine.layout.buffers) and _loses_steady_service(engine):
        warnings.append(
            f"The look-ahead ({engine.lookahead}) is too short: with it, even the intact system loses service. "
            "Raise dispatch.lookahead."
        )
    if not engine.layout.is_flow and (spread := engine.reward_range()) > WIDEST_REWARDS:
        warnings.append(
            f"Priority per unit of demand differs by a factor of {spread:.0e} between users, more than HiGHS can "
            "resolve, so the least important may be served too little. Bring the priorities closer together."
        )
    return warnings


def served_shares(layout: Layout, outcome: Outcome) -> Floats:
    """[step, user]: served over demand."""
    served = outcome.levels[0][:, layout.users]
    demand = outcome.table[: len(served), layout.demand_columns]
    return np.divide(served, demand, out=np.ones_like(served), where=demand > 0)


def _loses_steady_service(engine: Engine) -> bool:
    """Whether the closed loop fails users when the steady state serves them all."""
    steady = served_shares(engine.layout, engine.steady)
    if steady.min() < 1 - TOLERANCE:
        return False
    planned = engine.layout.planned(engine.lookahead)
    looped = served_shares(engine.layout, engine.run_intact(4 * planned + 2 * len(steady)))
    return bool(looped.min() < 1 - TOLERANCE)
