"""The arrays in which a scenario's order of repairs is worked out."""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined, separate
from withstand.core.heap import Heap, new_heap
from withstand.core.references import by_reference
from withstand.damage.repairs.graph import Graph
from withstand.damage.repairs.routes import Prospects, Tree, new_tree
from withstand.damage.repairs.service import Flow, new_flow

INTACT, TO_COME, BROKEN, FOR_GOOD = range(4)
"""What the crews know of an element."""


@by_reference
class Jobs(NamedTuple):
    """[scenario, element], unless said otherwise. An array with one row serves all scenarios."""

    share: Floats
    work: Floats
    repairs: Floats
    at: Floats
    start: Floats
    stock_lost: Floats
    pool: Ints
    crews: Floats
    first_crews: Floats
    """Per pool: all that it will have, and those that it begins with."""
    stated: Ints
    by_name: Ints
    size: Floats
    """These three have no rows."""
    order: Ints


@by_reference
class Planner(NamedTuple):
    flow: Flow
    trial: Flow
    prospects: Prospects
    tree: Tree
    groups: Ints
    marks: Ints
    """Per node."""
    damaged: Ints
    known: Ints
    is_planned: np.ndarray
    """Per element."""
    clock: Floats
    left: Ints
    """Per pool: when it has done what is planned, and how many elements are not."""
    used: Floats
    drawn: Floats
    """Per buffer: how much of its stock is gone, and how fast it goes."""
    served: Floats
    """[resource, 3]: an amount, its value, and whether any user with a route is short."""
    tally: np.ndarray
    heap: Heap


TALLY = np.dtype(
    [(name, "i8") for name in ("scenario", "row", "damaged", "planned", "left", "rounds", "enough", "is_stale")]
    + [("drawn_at", "f8")],
    align=True,
)


def new_planner(graph: Graph, elements: int, pools: int) -> Planner:
    tree, users = new_tree(graph), len(graph.user_vertex)
    return Planner(
        new_flow(graph),
        new_flow(graph),
        Prospects(np.zeros(elements), np.zeros(len(graph.head)), *np.zeros((3, users))),
        tree,
        np.zeros(len(tree.nodes), np.int64),
        np.zeros(len(tree.nodes), np.int64),
        np.zeros(elements, np.int64),
        np.zeros(elements, np.int64),
        np.zeros(elements, bool),
        np.zeros(pools),
        np.zeros(pools, np.int64),
        np.zeros(len(graph.stock_arc)),
        np.zeros(len(graph.stock_arc)),
        np.zeros((graph.user_resource.max(initial=0) + 1, 3)),
        np.zeros(1, TALLY),
        new_heap(elements),
    )


@inlined
def pool_for(jobs: Jobs, planner: Planner, element: int) -> int:
    return int(jobs.pool[planner.tally[0].scenario % len(jobs.pool), element])


@inlined
def is_queued(jobs: Jobs, planner: Planner, element: int) -> bool:
    scenario = planner.tally[0].scenario
    return bool(
        0 < jobs.work[scenario, element] < np.inf and jobs.crews[scenario, pool_for(jobs, planner, element)] < np.inf
    )


@inlined
def earliest(planner: Planner) -> float:
    now = np.inf
    for pool, left in enumerate(planner.left):
        now = min(now, planner.clock[pool]) if left else now
    return now


@separate
def plan(jobs: Jobs, planner: Planner, element: int) -> None:
    tally = planner.tally[0]
    if not planner.is_planned[element]:
        jobs.order[tally.scenario, tally.planned], planner.is_planned[element] = element, True
        tally.planned += 1
        if is_queued(jobs, planner, element):
            pool = pool_for(jobs, planner, element)
            planner.clock[pool] += jobs.work[tally.scenario, element] / jobs.crews[tally.scenario, pool]
            planner.left[pool] -= 1
            tally.left -= 1
