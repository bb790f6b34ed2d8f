"""The choice of a network's look-ahead."""

from withstand.core.factors import Draws
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.schema import MOST_LOOKAHEAD
from withstand.simulators.network.time.steps.engine import SteppedEngine
from withstand.simulators.network.time.steps.transit import longest_transit

MOST_LENGTHENINGS = 3


def stepped_engine(layout: Layout, means: Draws, solver: str) -> SteppedEngine:
    """By default, its look-ahead covers the longest transit and keeps up the intact system's service.

    Covering the transit is not always enough: near a plan's end, supply that is needed for later
    deliveries looks free, and the plan may count on it.
    """
    if stated := layout.network.dispatch.lookahead:
        return SteppedEngine(layout, means, solver, stated)
    transit = longest_transit(layout.network)
    engine = SteppedEngine(layout, means, solver, min(transit + 2, MOST_LOOKAHEAD) if transit or layout.buffers else 1)
    for _ in range(MOST_LENGTHENINGS if transit else 0):
        if not engine.loses_steady_service():
            break
        engine = SteppedEngine(layout, means, solver, min(engine.lookahead + transit, MOST_LOOKAHEAD))
    return engine
