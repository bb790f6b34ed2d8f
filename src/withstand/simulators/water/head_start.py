"""Skipping the hours before a late failure, which the intact network has already been through.

The toolkit cannot save a state. So the solver starts again from the tank levels and link commands of that hour, and
only if it then finds the intact network's flows again is the hour used.
"""

from ctypes import c_void_p
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats
from withstand.simulators.water.integration import Readings
from withstand.simulators.water.system import System, Unsolved
from withstand.simulators.water.toolkit import Link

FEWEST_HOURS = 4  # a fresh start costs about as much as three hours
MOST_VALUES = 2_000_000
SAME_FLOWS = 1e-5
NO_GAUGES = np.zeros((0, 3), np.int64)


class State(NamedTuple):
    levels: list[float]
    commands: list[float]


class HeadStart:
    """The intact network's first hours, with the file's own demands and stock."""

    def __init__(self, system: System, hours: int) -> None:
        hours = min(hours, MOST_VALUES // len(system.parts.types))
        system.begin(hours + 1, (), {}, {}, NO_GAUGES)
        seen = {}
        for hour in range(FEWEST_HOURS, hours + 1):
            system.run_until(hour)
            system.solve()
            commands = [system.switches.command_of(link) for link in system.switches.commanded]
            seen[hour] = State([tank.level for tank in system.tanks.values()], commands), _flows(system)
        self.readings: Readings = system.readings
        self._states = {hour: state for hour, (state, flows) in seen.items() if _returns_to(system, hour, state, flows)}

    def latest(self, hour: float) -> int:
        """The last hour, up to this one, from which a run can start. It is 0 if there is none."""
        return max((each for each in self._states if each <= hour), default=0)

    def resume(self, system: System, hour: int) -> None:
        _start(system, hour, self._states[hour])
        for name in ("served", "wanted", "unconverged"):
            getattr(system.readings, name)[:hour] = getattr(self.readings, name)[:hour]


def _start(system: System, hour: int, state: State) -> None:
    system.start_solver(hour, state.levels)
    for link, command in zip(system.switches.commanded, state.commands, strict=True):
        if command != system.switches.command_of(link):
            system.switches.command(link, command)
    system.solve()


def _returns_to(system: System, hour: int, state: State, flows: Floats) -> bool:
    try:
        _start(system, hour, state)
    except Unsolved:
        return False
    return bool(np.abs(_flows(system) - flows).sum() <= SAME_FLOWS * np.abs(flows).sum())


def _flows(system: System) -> Floats:
    flows = np.zeros(len(system.parts.types))
    system.project.call("getlinkvalues", Link.FLOW, flows.ctypes.data_as(c_void_p))
    return flows
