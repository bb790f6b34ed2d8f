"""A layout as the arrays of exact time."""

from itertools import groupby

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import InputError
from withstand.core.quantities import Profile
from withstand.simulators.network.graph import feeding_the_same
from withstand.simulators.network.layout import Layout
from withstand.simulators.network.needs.dependencies import Condition, indices
from withstand.simulators.network.needs.reachability import new_reach
from withstand.simulators.network.needs.reservations import Needs
from withstand.simulators.network.time.exact.arrays import (
    CUSTOMERS,
    FIRST_RESOURCE,
    PERFORMANCE,
    STATE,
    Course,
    Cycle,
    Stock,
    System,
)
from withstand.simulators.network.time.exact.quadrature import MOST_POINTS
from withstand.simulators.network.time.timeline import STEP, Timeline
from withstand.simulators.shortfall import new_shortfall

LONGEST_PERIOD = 1_000_000
BEGUN = 1e-11
LINE_BEGUN = 1e-6  # a weaker line would be lost in the tolerances of the power flow


def new_system(layout: Layout, timeline: Timeline) -> System:
    if layout.period > LONGEST_PERIOD:
        raise InputError(f"the profiles repeat only every {layout.period:,} steps. Give the profiles one length.")
    network, buffers, groups = layout.network, [layout.activities[each] for each in layout.buffers], _groups(layout)
    resources, resource = np.unique([user.resource for user in layout.user_nodes], return_inverse=True)
    lines = {name for name, link in network.links.items() if link.reactance is not None}
    first_left = FIRST_RESOURCE + len(resources)
    return System(
        timeline=timeline,
        period=layout.period * layout.has_profiles,
        profiled=np.flatnonzero(np.diff(layout.series_start) > 1),
        lasts=np.concatenate([_lasts(series.values) for series in layout.series]),
        least_progress=np.array([LINE_BEGUN if name in lines else BEGUN for name in network.disruption.failures]),
        has_gradual_repairs=bool((timeline.failure_curve != STEP).any()),
        measure_out=CUSTOMERS if layout.ledger and layout.ledger.outage else PERFORMANCE,
        resource=resource,
        buffers=np.array(layout.buffers, np.int64),
        storage_column=np.array([layout.series_of[each.element] for each in buffers], np.int64),
        buffer_port=indices([each.gives[0].port for each in buffers]),
        group_start=indices(np.cumsum([0, *map(len, groups)])),
        group_member=np.array([member for group in groups for member in group], np.int64),
        first_left=first_left,
        first_user=first_left + 2 * len(buffers),
        first_level=first_left + 2 * len(buffers) + len(layout.users),
    )


def _lasts(values: Profile) -> Floats:
    """For each step, the steps until the value changes or the profile begins again."""
    if len(values.profile) == 1:
        return np.ones(1)
    runs = (
        len(list(run)) for _, run in groupby(each if isinstance(each, float) else id(each) for each in values.profile)
    )
    return np.array([left for length in runs for left in range(length, 0, -1)], float)


def _groups(layout: Layout) -> list[list[int]]:
    """The buffers that feed the same node, and have as many others before them."""
    if len(layout.buffers) < 2:
        return []
    slot = {layout.activities[each].element: index for index, each in enumerate(layout.buffers)}
    rows = [
        [name for name, index in slot.items() if layout.buffers_upstream[index] == count]
        for count in set(layout.buffers_upstream)
    ]
    return [[slot[name] for name in group] for group in feeding_the_same(layout.network, rows)]


def rates_width(layout: Layout, system: System, record: bool) -> int:
    return system.first_level + (len(layout.activities) + layout.width + len(layout.dependency_nodes)) * record


def new_course(layout: Layout, system: System, needs: Needs, width: int, phases: int) -> Course:
    """`phases` is the number of steps for which the intact system's rates are remembered."""
    buffers, failures, nodes = len(layout.buffers), len(system.least_progress), (1, len(layout.dependency_nodes))
    stages = buffers + 1 if len(needs.user) or len(needs.routed_node) else 0
    points = MOST_POINTS if system.has_gradual_repairs else 3
    return Course(
        state=np.zeros(1, STATE),
        damaged=np.zeros(failures, np.int64),
        phase=np.zeros(failures, np.int64),
        stair=np.zeros(failures, np.int64),
        left=np.ones(failures),
        nominal=np.append(np.zeros(layout.width - 1), np.inf),
        table=np.zeros((1, layout.width)),
        nodes=Condition(np.zeros(nodes, np.int32), np.ones(nodes)),
        stock=Stock(
            left=np.zeros(2 * buffers),
            growth=np.zeros(buffers),
            is_open=np.zeros(2 * buffers, bool),
            is_limited=np.zeros(2 * buffers, bool),
            reach=new_reach(needs.routes),
            stages=np.empty((stages, width)),
            stage_time=np.zeros(stages),
            stage_ends=np.zeros(stages, np.int64),
            balance=np.zeros(buffers),
        ),
        cycle=Cycle(
            left=np.zeros(2 * buffers),
            lowest=np.zeros(2 * buffers),
            shortfall=new_shortfall(1, len(layout.users) if layout.ledger else 0)[0],
            lost=np.zeros(1),
        ),
        times=np.zeros(points),
        known=np.zeros(points, bool),
        samples=np.zeros((points, width)),
        piece=np.zeros((3, width)),
        measured=np.zeros(system.first_user),
        intact=np.full((phases, width), np.nan),
    )
