"""Repair crews: who can work on what, when they arrive, and for how many hours a day."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.errors import InputError, Place, listing, unknown
from withstand.core.factors import Draws
from withstand.core.quantities import Quantity, span
from withstand.core.times import steps_per_day
from withstand.damage.disruption import Disruption
from withstand.damage.investments import EVERYWHERE
from withstand.damage.state import Damage

HOURS = 24


class Workforce(NamedTuple):
    """The crews of some scenarios, with a row for each."""

    pool: Ints
    """Per element. The last two pools are unlimited: the crews of unlisted networks, and repairs that need none."""
    size: Floats
    """Per pool."""
    arrival: Floats
    arriving: Floats
    arrival_pool: Ints
    """When further crews come, how many, and to which pool; the last has no rows."""
    worked: Floats
    """The share of each day."""
    day: float


class Crews(NamedTuple):
    pool: Ints
    order: Ints
    """The elements as they are listed, with those of `repair_order` first."""
    stated: int
    """How many those are."""
    by_benefit: bool
    size: Sequence[Quantity]
    arrival: Sequence[Quantity]
    arriving: Sequence[Quantity]
    arrival_pool: Ints
    hours: Quantity
    day: float
    """In steps; 0 if crews work round the clock."""

    @property
    def are_limited(self) -> bool:
        return any(each != np.inf for each in self.size)

    def at_work(self, draws: Draws, damage: Damage, origin: Floats | float = 0.0) -> Workforce:
        """`origin` is the time of the disruption. Uncertain numbers of crews are rounded."""
        pool = np.where(damage.needs_no_crew, len(self.size) - 1, self.pool)
        return Workforce(
            np.atleast_2d(pool),
            np.floor(draws.matrix(self.size) + 0.5),
            draws.matrix(self.arrival) + np.reshape(origin, (-1, 1)),
            np.floor(draws.matrix(self.arriving) + 0.5),
            self.arrival_pool,
            draws.matrix([self.hours]) / HOURS,
            self.day,
        )


def assign_crews(
    disruption: Disruption,
    time_unit: str,
    names: Sequence[str],
    networks: Sequence[Collection[str]],
    tags: Iterable[str] = (),
) -> Crews:
    """Assign elements to pools of crews. `networks` has each element's possible keys in `crews`, as may `tags`."""
    position, stated, more = {name: index for index, name in enumerate(names)}, disruption.crews, disruption.more_crews
    first: dict[str, int] = {}
    for entry, name in enumerate(disruption.repair_order):
        if name not in position or first.setdefault(name, entry) != entry:
            problem = f"'{name}' is listed twice. Keep one." if name in position else unknown("failure", name, names)
            raise InputError(problem, ("disruption", "repair_order", entry))
    if isinstance(stated, dict):
        known = sorted({word for words in networks for word in words}.union(tags))
        for network in (network for network in stated if network not in known):
            raise InputError(unknown("network with failures", network, known), ("disruption", "crews", network))
        pool = [next((i for i, network in enumerate(stated) if network in words), len(stated)) for words in networks]
    else:
        pool = [0] * len(names)
    joined = [pool_of(disruption, networks, each.pool, ("disruption", "more_crews", i)) for i, each in enumerate(more)]
    sizes = stated if isinstance(stated, dict) else {"": np.inf if stated is None else stated}
    staffed = {own for own, each in zip(joined, more, strict=True) if span(each.crews)[0] >= 0.5}
    for word in (word for own, (word, size) in enumerate(sizes.items()) if span(size)[0] < 0.5 and own not in staffed):
        problem = "nobody would ever repair anything. Give at least 1 crew, here or under `more_crews`."
        raise InputError(problem, ("disruption", "crews", *[word] * bool(word)))
    return Crews(
        pool=np.array(pool, np.int64),
        order=np.array([position[name] for name in dict.fromkeys([*disruption.repair_order, *names])], np.int64),
        stated=len(first),
        by_benefit=disruption.repair_policy == "benefit",
        size=[*sizes.values(), np.inf, np.inf],
        arrival=[each.at for each in more],
        arriving=[each.crews for each in more],
        arrival_pool=np.array(joined, np.int64),
        hours=disruption.working_hours,
        day=_day(time_unit) if disruption.working_hours != HOURS else 0.0,
    )


def _day(time_unit: str) -> float:
    try:
        return steps_per_day(time_unit)
    except InputError as error:
        raise InputError(str(error), ("disruption", "working_hours")) from None


def pool_of(disruption: Disruption, networks: Sequence[Collection[str]], word: str | None, place: Place) -> int:
    """The pool that further crews join."""
    stated, names_none = disruption.crews, word in (None, EVERYWHERE)
    if not disruption.has_crews:
        raise InputError("without `crews`, no repair ever waits. Say under `disruption` how many there are.", place)
    if not isinstance(stated, dict):
        if names_none or all(word in words for words in networks):
            return 0
        raise InputError(
            f"all networks share their crews. Write `all` for '{word}', or give `crews` by network.", place
        )
    if word in stated:
        return list(stated).index(word)
    if names_none and len(stated) == 1:
        return 0
    problem = f"say whose crews these are: {listing(stated)}." if names_none else unknown("key of crews", word, stated)
    raise InputError(problem, place)
