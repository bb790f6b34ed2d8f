"""What the kernel reads and writes.

A supply is one element's offer of one resource; a demand is its need of one, for operation or recovery.
`Lists` packs a list per item: item i's entries are `items[start[i] : start[i + 1]]`.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints

NONE = -1
RELATIONS = ("constant", "linear", "reverse_linear", "binary", "reverse_binary", "steps")
CONSTANT, LINEAR, REVERSE_LINEAR, BINARY, REVERSE_BINARY, STEPS = range(len(RELATIONS))
ROLES = ("utility", "local", "transfer", "bridge")
UTILITY, LOCAL, TRANSFER, BRIDGE = range(len(ROLES))


class Lists(NamedTuple):
    start: Ints
    items: Ints


def indices(values: Iterable[int]) -> Ints:
    return np.array(list(values), dtype=np.int64)


def starts(lengths: Iterable[int]) -> Ints:
    return np.cumsum([0, *lengths]).astype(np.uint32)


def lists(groups: Sequence[Sequence[int]]) -> Lists:
    # Unsigned indices spare Numba its check for negative ones.
    return Lists(starts(map(len, groups)), np.array([item for group in groups for item in group], dtype=np.uint32))


class Elements(NamedTuple):
    ends: Ints
    """[element, 2]: its localities; the same twice unless it is a link."""
    relation: Ints
    step_start: Ints
    step_limit: Floats
    step_value: Floats
    supply_start: Ints
    demand_start: Ints
    operating_end: Ints
    """An element's operating demands come first, up to here; those for recovery follow."""
    activity_start: Ints
    repair: Ints
    calendar: Ints
    increments: Ints
    """[calendar, step]: how many steps' worth of work is credited in that step."""


class Activities(NamedTuple):
    after: Lists
    needs: Lists
    """The demands that each activity adds to. An entry's position is also its column in a batch's `need`."""


class Supplies(NamedTuple):
    element: Ints
    resource: Ints
    with_function: Ints
    with_shortage: Ints
    consumables: Ints


class Demands(NamedTuple):
    element: Ints
    resource: Ints
    with_function: Ints
    """NONE for the demand of a recovery activity."""
    surging: Ints
    surge_start: Ints


class Resources(NamedTuple):
    role: Ints
    service: Ints
    """The transfer resource that carries it, or NONE."""
    supplies: Lists
    demands: Lists
    queue_start: Ints
    queue_supply: Ints
    queue_demand: Ints
    """Each turn has a supply that joins the pool and a demand that draws on it; either may be NONE."""
    once: Ints
    repeated: Ints
    """Resources distributed once per step, and those distributed until no supply changes."""
    due: Bools
    """[resource, step]"""


class Links(NamedTuple):
    table: Ints
    """Per resource: its table of capacities between localities, or NONE."""
    listed: Bools
    symmetric: Bools
    """Per table: whether routes are found from links that all work both ways."""
    outgoing_start: Ints
    """Per table and locality: its hops, or its listed routes."""
    target: Ints
    supplies: Lists
    """Per hop or route: the supplies that it runs through."""


class Tallies(NamedTuple):
    """Totals of one resource, everywhere or in one locality. The first ones make up the performance."""

    resource: Ints
    supplies: Lists
    demands: Lists
    goal_tally: Ints
    goal_level: Floats


class Rules(NamedTuple):
    upstream: bool
    """Whether to follow pyrecodes where it differs from us."""
    disaster: int
    steps: int
    """The number of steps that count towards the outputs."""
    restless: bool
    """Whether a step can differ from the last even when no element has changed."""
    crews_wait: bool
    """Whether a crew takes a repair even before its response time."""


class System(NamedTuple):
    """The whole community."""

    elements: Elements
    activities: Activities
    supplies: Supplies
    demands: Demands
    resources: Resources
    links: Links
    tallies: Tallies
    rules: Rules


class Batch(NamedTuple):
    """A row per scenario, or a single row where all scenarios are alike."""

    damage: Floats
    rate: Floats
    start: Floats
    order: Ints
    pool: Ints
    crews: Floats
    arrival: Floats
    arriving: Floats
    arrival_pool: Ints
    worked: Floats
    """As in `Workforce`. The working hours are spread over the whole day."""
    customers: Floats
    """Each demand's share of all; empty if the model has none."""
    supply: Floats
    demand: Floats
    surge_peak: Floats
    surge_decay: Floats
    duration: Floats
    need: Floats
    weight: Floats
    horizon: Floats


class State(NamedTuple):
    damage: Floats
    functionality: Floats
    damaged: Ints
    """The elements still being recovered, in the order in which crews take them."""
    effort: Floats
    """Per element: the share of this step in which it is worked on."""
    free_crews: Floats
    progress: Floats
    active: Bools
    amount: Floats
    """This and the next three are per supply: the amount when intact, after damage, after shortages, and as last
    distributed.
    """
    offered: Floats
    present: Floats
    snapshot: Floats
    drawn: Floats
    usual: Floats
    """This and the next two are per demand: the amount after damage, with any surge added, and the share met."""
    demand: Floats
    met: Floats
    surge: Floats
    stale: Bools
    """Per resource: whether a supply has changed since it was last distributed."""
    ample: Floats
    """Per resource: the amount beyond which more makes no difference."""
    before: Floats
    pool: Ints
    left: Floats
    routed: Floats
    capacity: Floats
    row: Ints
    """Per table and locality: the row of `capacity` that holds for it, or NONE if that is yet to be found."""
    frontier: Ints
    queued: Bools
    totals: Floats
    """[tally, 3]: supply, demand, consumption."""


class Outcome(NamedTuple):
    performance: Floats
    lack: Floats
    met_at: Floats
    """Per goal: the step from which it is met, or infinity."""
    counted: Ints
    series: Floats
    """[step, tally, 3] of the last scenario, if recorded."""
    damage: Floats
    work: Floats
    """[element, 2] of the last scenario: the first step of work on it, and the first at which it is intact."""
    unrepaired: Bools
    """Per scenario, whether any damage is left when the shortfall ends."""
    shortfall: Floats
    outage: Floats
    """[scenario, row, demand], with the rows that `losses` names. Without `losses` it has no demands."""
