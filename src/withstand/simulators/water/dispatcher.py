"""The other networks' answer to what the water asks of them in one hour.

The answer seldom depends on the pumps' loads, because a pump is either cut off or has power to spare. If the networks
have no stock or delays, an answer that is the same for a slight load and an ample one is kept for every load between.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats
from withstand.simulators.network.time.steps.stepping import Stepper
from withstand.simulators.water.known import Known
from withstand.simulators.water.others import Others

AMPLE, SLIGHT = 2.0, 1e-3  # times a pump's load in the intact network
SAME = 1e-9


class Answer(NamedTuple):
    down: dict[str, int]
    """The stand-ins of water elements that are down, each with its status."""
    served: Floats
    demand: Floats
    taken: dict[str, float]
    """The water that the other networks take from each junction."""
    for_any_load: bool = False


class Dispatcher:
    def __init__(
        self, others: Others, stepper: Stepper, loads: Mapping[str, float], known: Known[Answer] | None, settings: bytes
    ) -> None:
        """`settings` are the scenario's uncertain numbers. Without `known`, every answer is dispatched."""
        self._others, self._stepper, self._loads, self._settings = others, stepper, loads, settings
        self._known = None if others.sources or others.layout.arrival_depth else known

    def ask(self, amounts: Mapping[str, float], out: Collection[str] = ()) -> Answer:
        """`amounts` are the pumps' loads and what junctions can give; the stand-ins `out` have their need unmet."""
        others, stepper = self._others, self._stepper
        if self._known is None or any(load > AMPLE * self._loads[name] for name, load in amounts.items()):
            return _dispatched(others, stepper, amounts, out)
        key = stepper.state(), self._settings, repr((sorted(out), [x > 0 for x in amounts.values()])).encode()
        if (answer := self._known.get(key)) is None:
            answer = for_any_load(others, stepper, {n: self._loads[n] * (x > 0) for n, x in amounts.items()}, out)
            self._known.keep(key, answer, 2 * answer.served.nbytes)
        return answer if answer.for_any_load else _dispatched(others, stepper, amounts, out)


def for_any_load(others: Others, stepper: Stepper, loads: Mapping[str, float], out: Collection[str]) -> Answer:
    """The answer to ample loads, which also says whether slight loads get the same one."""
    slight, ample = (
        _dispatched(others, stepper, {name: size * load for name, load in loads.items()}, out)
        for size in (SLIGHT, AMPLE)
    )
    is_same = slight.down == ample.down and (np.abs(slight.served - ample.served) <= SAME * ample.served).all()
    return ample._replace(for_any_load=bool(is_same))


def _dispatched(others: Others, stepper: Stepper, amounts: Mapping[str, float], out: Collection[str]) -> Answer:
    stepper.attempt(amounts=amounts, out=out)
    return Answer(
        {name: status for name, status in stepper.statuses().items() if name in others.watches},
        stepper.served()[others.own_users],
        stepper.demand()[others.own_users],
        {name: stepper.level(activity) for name, activity in others.supplies.items()},
    )
