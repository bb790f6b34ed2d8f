"""The dual simplex's ratio test with bound flipping, by selection rather than sorting.

Its loops have no branches that depend on the data, as half of those would be mispredicted.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined

NONE = -1


class Breakpoints(NamedTuple):
    variable: Ints
    ratio: Floats
    """The dual step at which its reduced cost changes sign."""
    reach: Floats
    """How much of the infeasibility it removes by moving to its other bound."""
    flipped: Ints


def new_breakpoints(size: int) -> Breakpoints:
    return Breakpoints(
        np.zeros(size + 1, np.uint32), np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1, np.uint32)
    )


@inlined
def choose_entering(
    points: Breakpoints,
    tableau: Floats,
    side: Floats,
    reduced: Floats,
    lower: Floats,
    upper: Floats,
    excess: float,
    noise: float,
) -> tuple[int, int, float]:
    """The variable that enters or NONE, the number of `flipped` ones, and the excess that nothing can remove."""
    sign, excess, count = np.copysign(1.0, excess), abs(excess), 0
    for variable in range(len(tableau)):
        points.variable[np.uint64(count)] = variable
        count += sign * side[variable] * tableau[variable] > noise
    split = np.inf
    for index in range(count):
        each = points.variable[index]
        size = abs(tableau[each])
        points.ratio[index] = ratio = max(side[each] * reduced[each], 0.0) / size
        points.reach[index] = reach = size * (upper[each] - lower[each])
        split = min(split, ratio if reach >= excess else np.inf)
    flips = 0
    while count:
        split = split if split < np.inf else points.ratio[count // 2]
        below = at = 0.0
        for index in range(count):
            below += points.reach[index] if points.ratio[index] < split else 0.0
            at += points.reach[index] if points.ratio[index] == split else 0.0
        if below >= excess:
            count = _keep(points, count, -1.0, np.nextafter(split, -1.0))
        elif below + at >= excess:
            flips = _flip_up_to(points, count, np.nextafter(split, -1.0), flips)
            entering, flips = _among_equals(points, _keep(points, count, split, split), tableau, excess - below, flips)
            return entering, flips, 0.0
        elif split >= 0:
            flips, excess = _flip_up_to(points, count, split, flips), excess - (below + at)
            count = _keep(points, count, np.nextafter(split, np.inf), np.inf)
        else:  # not a number
            return NONE, 0, 0.0
        split = np.inf
    return NONE, 0, excess


@inlined
def _keep(points: Breakpoints, count: int, least: float, most: float) -> int:
    kept = 0
    for index in range(count):
        ratio, to = points.ratio[index], np.uint64(kept)
        points.variable[to], points.ratio[to], points.reach[to] = points.variable[index], ratio, points.reach[index]
        kept += (least <= ratio) & (ratio <= most)
    return kept


@inlined
def _flip_up_to(points: Breakpoints, count: int, most: float, flips: int) -> int:
    for index in range(count):
        points.flipped[np.uint64(flips)] = points.variable[index]
        flips += points.ratio[index] <= most
    return flips


@inlined
def _among_equals(points: Breakpoints, count: int, tableau: Floats, excess: float, flips: int) -> tuple[int, int]:
    """Break a tie in the ratio test. The largest pivots go first, because they are numerically the safest."""
    while True:
        best = 0
        for index in range(count):
            if abs(tableau[points.variable[index]]) > abs(tableau[points.variable[best]]):
                best = index
        if count <= 1 or points.reach[best] >= excess:
            return np.int64(points.variable[best]), flips  # type: ignore[return-value]
        points.flipped[flips], flips, excess = points.variable[best], flips + 1, excess - points.reach[best]
        count -= 1
        points.variable[best], points.reach[best] = points.variable[count], points.reach[count]
