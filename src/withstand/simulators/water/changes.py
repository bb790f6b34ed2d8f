"""Turns the damage of a scenario into closures, leaks and lost storage, each timed to the second."""

import math
from typing import NamedTuple

from withstand.simulators.network.schema import NetworkFailure
from withstand.simulators.water.system import Change
from withstand.simulators.water.toolkit import HOUR


class Harm(NamedTuple):
    """The damage to one element, with times in hours."""

    share: float
    at: float
    repaired: float
    lost_stock: float
    leak_area: float
    isolation_time: float


def changes(name: str, kind: str, failure: NetworkFailure, harm: Harm, hours: int) -> list[Change]:
    found: list[Change] = []

    def during(start: float, end: float, what: str, amount: float, afterwards: float) -> None:
        first, last = round(start * HOUR) if start < hours else math.inf, round(end * HOUR) if end < hours else math.inf
        if first < last:
            found.append(Change(int(first), name, what, amount))
            found.extend([Change(int(last), name, what, afterwards)] if last < math.inf else [])

    if harm.lost_stock and harm.at < hours:
        found.append(Change(round(harm.at * HOUR), name, "spill", harm.lost_stock))
    if not harm.share:
        return found
    isolated = harm.at
    if harm.leak_area:
        isolated = min(harm.at + harm.isolation_time, harm.repaired)
        during(harm.at, isolated, "leak", harm.share * harm.leak_area, 0.0)
    elif not failure.outage:  # only a tank has a capacity to lose
        during(harm.at, harm.repaired, "storage", 1 - harm.share, 1.0)
        isolated = harm.at if harm.share == 1 else harm.repaired
    during(harm.at if kind == "pump" else isolated, harm.repaired, "closed", 1, -1)
    return found
