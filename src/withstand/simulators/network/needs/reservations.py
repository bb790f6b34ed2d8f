"""Which needed users to serve first, so that the nodes that need them stay up.

    maximise  the plan's value of service   such that  a node is up exactly when its needs are met

A reservation is a share of one user's demand that is served before everyone else, for as long as a node that needs that
share is up. Each trial makes some reservations, releases those that cannot be filled, turns off the nodes whose needs
are then unmet, and turns back on those whose needs are met after all. The first trial makes none. Any reservation that
would have saved a node in some trial becomes a candidate. With few candidates every subset is tried, which finds the
optimum of a single step. With many, a local search is used. Either stops at a trial that serves as well as if no node
needed anything. A user that states its own priority is never a candidate.

A driver calls `prepare`, and `revise` after each solve. It solves again for as long as that asks it to, and then calls
`conclude`.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Floats, Ints
from withstand.core.compiled import inlined, kernel
from withstand.core.references import by_reference
from withstand.simulators.network.needs.dependencies import (
    OUT,
    SHORT,
    Condition,
    Dependencies,
    cascade,
    indices,
    is_met,
    is_short,
    listed_needs,
    shut_links,
)
from withstand.simulators.network.needs.reachability import (
    LATER,
    NOW,
    Reach,
    Routes,
    mark_reached,
    new_reach,
    new_routes,
)
from withstand.simulators.network.needs.selection import (
    Selection,
    begin_selection,
    new_selection,
    nominate,
    select_next,
)
from withstand.simulators.network.schema import gives
from withstand.simulators.network.solvers.priorities import steers
from withstand.simulators.network.solvers.program import NOWHERE, Program


@by_reference
class Needs(NamedTuple):
    dependencies: Dependencies
    routes: Routes
    whole_numbers: bool
    has_bound: bool
    """Whether turning a node off never adds service. In a grid it may."""
    stated: Bools
    """Per user: whether it states its priority."""
    user: Ints
    """Per needed user: its place among all users. The next seven are per needed user too."""
    node: Ints
    port: Ints
    activity: Ints
    demand_column: Ints
    rest_column: Ints
    reserve_column: Ints
    only_for_needs: Bools
    """Whether it has no value of its own, and so takes nothing while the nodes that need it are down."""
    member_user: Ints
    """Per member of a need: which needed user it is; NOWHERE unless it must be served."""
    member_reservation: Ints
    """Per member of a need: the reservation that meets it; NOWHERE if there can be none."""
    all_demand_columns: Ints
    routed_node: Ints
    routed_port: Ints
    """The nodes that must have a route from a source, and the port that it must reach."""


PROGRESS = np.dtype([("bound", "f8"), ("begun", "?"), ("keeping", "?"), ("stuck", "?")], align=True)


@by_reference
class Search(NamedTuple):
    """Work space for the search within one step. Tables have a row for each step of the plan."""

    progress: np.ndarray
    served: Floats
    """The solver's amounts, laid out as `Pricing.reward`."""
    unreserved: Floats
    """The same, in the first trial."""
    shares: Floats
    """Per node, the share of its demand that it gets."""
    at_best: Floats
    """Per node, in one step: 0 if nothing reaches it, else 1."""
    limits: Floats
    foreseen: Ints
    """The limits and statuses that follow from damage alone."""
    supplied: Ints
    """The statuses once the users that nothing reaches count as short."""
    deserved: Ints
    kept: Bools
    """Per member of a need: whether it keeps the service that it has."""
    released: Bools
    """Per member of a need: whether its reservation has been given up."""
    reach: Reach
    selection: Selection


def new_needs(program: Program, dependencies: Dependencies, whole_numbers: bool) -> Needs:
    layout = program.layout
    serving = [layout.activities[reserve - 1] for reserve in layout.reserves]
    needed = {activity.element: index for index, activity in enumerate(serving)}
    user, position = (
        {name: i for i, name in enumerate(names)} for names in (layout.user_names, layout.dependency_nodes)
    )
    stated = np.array([node.priority is not None for node in layout.user_nodes])
    own = [layout.user_nodes[user[name]] for name in needed]
    members = [(n, need.level if n in user else None) for _, need in listed_needs(layout) for n in sorted(need.nodes)]
    free = sorted({(name, level) for name, level in members if level and not stated[user[name]]})
    reservation: dict[tuple[str, float | None], int] = {member: index for index, member in enumerate(free)}
    consumers = layout.ledger.consumers if layout.ledger and steers(layout.ledger) else ()
    counted = {each.name for each in consumers if each.value or each.customers}
    return Needs(
        dependencies=dependencies,
        routes=new_routes(layout),
        whole_numbers=whole_numbers,
        has_bound=not layout.has_lines,
        stated=stated,
        user=indices([user[name] for name in needed]),
        node=indices([position[name] for name in needed]),
        port=indices([activity.takes[0].port for activity in serving]),
        activity=indices([reserve - 1 for reserve in layout.reserves]),
        demand_column=indices([layout.series_of[name] for name in needed]),
        rest_column=indices([activity.series for activity in serving]),
        reserve_column=indices([layout.activities[reserve].series for reserve in layout.reserves]),
        only_for_needs=np.array(
            [
                node.priority is None and node.weight == 0 and name not in counted
                for name, node in zip(needed, own, strict=True)
            ],
            dtype=bool,
        ),
        member_user=np.array([needed[name] if level else NOWHERE for name, level in members], dtype=np.int64),
        member_reservation=np.array([reservation.get(member, NOWHERE) for member in members], dtype=np.int64),
        all_demand_columns=indices(layout.demand_columns),
        routed_node=indices([position[name] for name in layout.needs_route]),
        routed_port=indices([layout.outlet[name, gives(layout.network.nodes[name])[0]] for name in layout.needs_route]),
    )


def new_search(program: Program, needs: Needs) -> Search:
    layout, steps = program.layout, program.steps if len(needs.user) or len(needs.routed_node) else 0
    slots, dependency_nodes = (
        program.steps * (len(layout.users) + len(needs.user)),
        (steps, len(layout.dependency_nodes)),
    )
    return Search(
        progress=np.zeros(1, PROGRESS),
        served=np.zeros(slots),
        unreserved=np.zeros(slots),
        shares=np.ones(dependency_nodes),
        at_best=np.ones(len(layout.dependency_nodes)),
        limits=np.zeros((steps, len(layout.series))),
        foreseen=np.zeros(dependency_nodes, np.int32),
        supplied=np.zeros(dependency_nodes, np.int32),
        deserved=np.zeros(dependency_nodes, np.int32),
        kept=np.zeros((steps, len(needs.member_user)), bool),
        released=np.zeros((steps, len(needs.member_user)), bool),
        reach=new_reach(needs.routes),
        selection=new_selection(needs.member_reservation.max(initial=NOWHERE) + 1),
    )


def was_unproven(search: Search) -> bool:
    return bool(search.selection.progress["unproven"][0])


@kernel
def prepare(needs: Needs, search: Search, table: Floats, nodes: Condition, now: int) -> None:
    """Turn off the nodes that need one without a route. No solve would show that."""
    if len(needs.routed_node):
        _begin(needs, search, table[now:], Condition(nodes.status[now:], nodes.capacity[now:]))


@kernel
def revise(needs: Needs, search: Search, value: Floats, table: Floats, nodes: Condition, now: int) -> bool:
    """Look at the plan in `search.served`. If it has to be solved again, set the limits for that and return True."""
    limits, ahead = table[now:], Condition(nodes.status[now:], nodes.capacity[now:])
    _measure_service(needs, search, limits)
    if not search.progress[0].begun:
        if _all_met(needs.dependencies, search, ahead):
            return False
        if _begin(needs, search, limits, ahead):
            return True
    if np.isnan(search.progress[0].bound):
        search.progress[0].bound = _value_served(search, value) if needs.has_bound else np.inf
    again = (
        _release_unfilled(needs, search, ahead)
        or _turn_off_unmet(needs, search, ahead)
        or _turn_on_met(needs, search, ahead)
        or _next_trial(needs, search, value, limits, ahead)
    )
    if again:
        _write_limits(needs, search, limits, ahead)
    return again


@kernel
def conclude(search: Search, table: Floats, nodes: Condition, now: int, keep_present: bool) -> None:
    """Undo what the search wrote into the tables, as later steps are decided afresh."""
    if search.progress[0].begun:
        first, steps = int(keep_present), len(search.limits)
        _copy(search.limits[first:], table[now + first :], steps - first, search.limits.shape[1])
        _copy(search.foreseen[first:], nodes.status[now + first :], steps - first, search.foreseen.shape[1])
        search.progress[0].begun = False


@kernel
def add_reserves(needs: Needs, levels: Floats) -> None:
    """Count what was reserved for a user as served."""
    for activity in needs.activity:
        levels[activity] += levels[activity + 1]


@inlined
def _copy(source: np.ndarray, target: np.ndarray, rows: int, columns: int) -> None:
    for row in range(rows):
        for column in range(columns):
            target[row, column] = source[row, column]


@inlined
def _measure_service(needs: Needs, search: Search, limits: Floats) -> None:
    steps, users = len(search.shares), len(needs.stated)
    for step in range(steps):
        for index, user in enumerate(needs.user):
            search.served[step * users + user] += search.served[steps * users + step * len(needs.user) + index]
            demand = limits[step, needs.demand_column[index]]
            search.shares[step, needs.node[index]] = search.served[step * users + user] / demand if demand else 1.0
        if len(needs.routed_node):
            _find_routes(needs, search, step, limits[step], search.shares[step])


@inlined
def _find_routes(needs: Needs, search: Search, step: int, limits: Floats, shares: Floats) -> None:
    """Unless some need rests on it, the search may err towards reaching, and does so in every step alike."""
    mark_reached(needs.routes, limits, NOW if step == 0 and len(needs.routed_node) else LATER, search.reach)
    for index, node in enumerate(needs.routed_node):
        shares[node] = search.reach.reached[needs.routed_port[index]]


@inlined
def _all_met(dependencies: Dependencies, search: Search, ahead: Condition) -> bool:
    for step in range(len(search.shares)):
        status, capacity = ahead.status[step], ahead.capacity[step]
        for need, node in enumerate(dependencies.need_node):
            if status[node] < OUT and not is_met(dependencies, need, status, capacity, search.shares[step]):
                return False
    return True


@inlined
def _begin(needs: Needs, search: Search, limits: Floats, ahead: Condition) -> bool:
    """Save the tables, and turn off the nodes that need a user which is cut off. Returns whether there were any."""
    steps, dependencies = search.foreseen.shape
    _copy(limits, search.limits, steps, search.limits.shape[1])
    _copy(ahead.status, search.foreseen, steps, dependencies)
    search.progress[0].begun, search.progress[0].bound, changed = True, np.nan, False
    _begin_trial(search)
    begin_selection(search.selection)
    for step in range(steps):
        while _turn_off_cut_off(needs, search, step, limits[step], ahead.status[step], ahead.capacity[step]):
            changed = True
    _copy(ahead.status, search.supplied, steps, dependencies)
    return changed


@inlined
def _turn_off_cut_off(needs: Needs, search: Search, step: int, limits: Floats, status: Ints, capacity: Floats) -> bool:
    _find_routes(needs, search, step, limits, search.at_best)
    for index, node in enumerate(needs.node):
        search.at_best[node] = search.reach.reached[needs.port[index]] or limits[needs.demand_column[index]] == 0
    changed = cascade(needs.dependencies, status, capacity, search.at_best)
    shut_links(needs.dependencies, status, limits)
    return changed


@inlined
def _release_unfilled(needs: Needs, search: Search, ahead: Condition) -> bool:
    """Release reservations that are only partly filled, so that another user or a later step can have the supply."""
    dependencies, changed = needs.dependencies, False
    for step in range(0 if search.progress[0].keeping else len(search.shares)):
        for need, node in enumerate(dependencies.need_node):
            for member in range(dependencies.member_start[need], dependencies.member_start[need + 1]):
                if ahead.status[step, node] < OUT and _is_reserved(needs, search, step, member):
                    gets_some = search.shares[step, dependencies.member_node[member]] > 1 - SHORT
                    if gets_some and is_short(dependencies, need, member, search.shares[step]):
                        search.released[step, member] = changed = True
        if changed:
            break
    return changed


@inlined
def _turn_off_unmet(needs: Needs, search: Search, ahead: Condition) -> bool:
    dependencies, changed = needs.dependencies, False
    for step in range(len(search.shares)):
        status, shares = ahead.status[step], search.shares[step]
        if not cascade(dependencies, status, ahead.capacity[step], shares):
            continue
        changed = True
        for need, node in enumerate(dependencies.need_node):
            if status[node] >= OUT > search.supplied[step, node]:
                for member in range(dependencies.member_start[need], dependencies.member_start[need + 1]):
                    if needs.member_reservation[member] != NOWHERE and is_short(dependencies, need, member, shares):
                        nominate(search.selection, needs.member_reservation[member])
    progress = search.progress[0]
    progress.stuck |= changed and progress.keeping  # only in a grid can one more node cost another its service
    return changed


@inlined
def _turn_on_met(needs: Needs, search: Search, ahead: Condition) -> bool:
    """Turn nodes whose needs are met back on. Members then keep the share they have, so no node goes down again."""
    dependencies, (steps, count), progress = needs.dependencies, search.deserved.shape, search.progress[0]
    if progress.stuck:
        return False
    _copy(search.supplied, search.deserved, steps, count)
    changed = False
    for step in range(steps):
        cascade(dependencies, search.deserved[step], ahead.capacity[step], search.shares[step])
        for node in range(count):
            changed |= ahead.status[step, node] >= OUT > search.deserved[step, node]
    _copy(search.deserved, ahead.status, steps, count)
    for step in range(steps if changed else 0):
        for need in range(len(dependencies.need_node)):
            wanted = dependencies.need_count[need]
            for member in range(dependencies.member_start[need], dependencies.member_start[need + 1]):
                up = ahead.status[step, dependencies.member_node[member]] < OUT
                search.kept[step, member] = (
                    wanted > 0 and up and not is_short(dependencies, need, member, search.shares[step])
                )
                wanted -= search.kept[step, member]
    progress.keeping |= changed
    return changed


@inlined
def _next_trial(needs: Needs, search: Search, value: Floats, limits: Floats, ahead: Condition) -> bool:
    for slot in range(len(value) if search.selection.progress[0].trials == 0 else 0):
        search.unreserved[slot] = search.served[slot]
    score = -np.inf if _overrules(needs, search, value, limits) else _value_served(search, value)
    if not select_next(search.selection, score, search.progress[0].bound):
        return False
    _copy(search.supplied, ahead.status, *search.supplied.shape)
    _begin_trial(search)
    return True


@inlined
def _value_served(search: Search, value: Floats) -> float:
    total = 0.0
    for slot in range(len(value)):
        total += value[slot] * search.served[slot]
    return total


@inlined
def _begin_trial(search: Search) -> None:
    search.progress[0].keeping = search.progress[0].stuck = False
    for step in range(len(search.released)):
        for member in range(search.released.shape[1]):
            search.released[step, member] = False


@inlined
def _overrules(needs: Needs, search: Search, value: Floats, limits: Floats) -> bool:
    """Whether the reservations take supply from a user whose stated priority exceeds all that they gain."""
    gain, users = 0.0, len(needs.stated)
    for slot in range(len(value)):
        gain += value[slot] * max(0.0, search.served[slot] - search.unreserved[slot])
    for user, column in enumerate(needs.all_demand_columns):
        priority = 0.0
        for step in range(len(search.shares) if needs.stated[user] else 0):
            slot, demand = step * users + user, limits[step, column]
            if search.unreserved[slot] - search.served[slot] > (1 - SHORT) * demand:
                priority += value[slot] * demand
        if priority > gain:
            return True
    return False


@inlined
def _write_limits(needs: Needs, search: Search, limits: Floats, ahead: Condition) -> None:
    dependencies, steps = needs.dependencies, len(search.limits)
    _copy(search.limits, limits, steps, search.limits.shape[1])
    for step in range(steps):
        shut_links(dependencies, ahead.status[step], limits[step])
        _idle_unneeded(needs, search, ahead.status[step], limits[step], step)
        for need, node in enumerate(dependencies.need_node):
            for member in range(dependencies.member_start[need], dependencies.member_start[need + 1]):
                if ahead.status[step, node] < OUT and _is_reserved(needs, search, step, member):
                    _reserve(needs, needs.member_user[member], dependencies.need_level[need], limits[step])


@inlined
def _idle_unneeded(needs: Needs, search: Search, status: Ints, limits: Floats, step: int) -> None:
    """Stop serving users that exist only for nodes that are down, or an idle pump's motor would drain storage."""
    dependencies = needs.dependencies
    for user, column in enumerate(needs.rest_column):
        if needs.only_for_needs[user]:
            limits[column] = 0.0
    for need, node in enumerate(dependencies.need_node):
        for member in range(dependencies.member_start[need], dependencies.member_start[need + 1]):
            user = needs.member_user[member]
            if user != NOWHERE and status[node] < OUT and not search.released[step, member]:
                limits[needs.rest_column[user]] = limits[needs.demand_column[user]]


@inlined
def _is_reserved(needs: Needs, search: Search, step: int, member: int) -> bool:
    if search.progress[0].keeping:
        return needs.member_user[member] != NOWHERE and search.kept[step, member]
    reservation = needs.member_reservation[member]
    return reservation != NOWHERE and search.selection.taken[reservation] and not search.released[step, member]


@inlined
def _reserve(needs: Needs, user: int, share: float, limits: Floats) -> None:
    demand = limits[needs.demand_column[user]]
    amount = max(limits[needs.reserve_column[user]], np.ceil(share * demand) if needs.whole_numbers else share * demand)
    limits[needs.reserve_column[user]], limits[needs.rest_column[user]] = amount, demand - amount
