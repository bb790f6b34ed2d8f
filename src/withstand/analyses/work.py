"""How much work a run takes, counted from the model so that it is the same on every machine.

The unit is one element planned for one step by the flow solver, which takes a few nanoseconds.
"""

from typing import Any

from withstand.model.community import Community
from withstand.model.damage import Damageable
from withstand.model.network import Network
from withstand.model.quantities import span, typical

HIGHS_WORK = 100  # per element and step planned
SMALLEST_HIGHS_PLAN = 200  # a call to HiGHS costs this many of those, however small the plan
COMPONENT_WORK = 4  # per component of a community and step


def work_per_run(model: Any) -> float | None:
    """None for anything but a network or a community."""
    description = model.description if isinstance(model, Damageable) else None
    if isinstance(description, Community):
        steps = max(span(description.disruption.horizon)[1], 1)
        return COMPONENT_WORK * len(model.components) * steps
    if not isinstance(description, Network):
        return None
    lookahead = description.dispatch.lookahead or model.check()["lookahead"]
    planned = (len(description.nodes) + len(description.links)) * lookahead
    per_step = planned if model.solver == "flow" else HIGHS_WORK * max(planned, SMALLEST_HIGHS_PLAN)
    return float(per_step * max(typical(description.disruption.horizon), 1))
