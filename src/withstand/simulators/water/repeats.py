"""When a water network that is left alone can be known to repeat itself."""

import math

import numpy as np

from withstand.simulators.water.inp import Inp
from withstand.simulators.water.integration import Cycle
from withstand.simulators.water.switches import DAY, TIME_OF_DAY, TIMER, Switches
from withstand.simulators.water.toolkit import HOUR, Count, Project

NEVER = 2**31


def new_cycle(project: Project, inp: Inp, switches: Switches, gauged: int) -> Cycle:
    """`gauged` is the number of tanks and users. Rules can go by the clock, so with any rule no hour is skipped."""
    controls = [each for own in switches.controls.values() for each in own]
    lengths = [len(pattern) * inp.pattern_step for pattern in inp.patterns if np.ptp(pattern)]
    seconds = math.lcm(HOUR, *lengths, *(DAY for each in controls if each.type == TIME_OF_DAY))
    last_timer = max((int(each.level) for each in controls if each.type == TIMER), default=-1)
    return Cycle(
        min(seconds // HOUR, NEVER),
        NEVER * HOUR if project.indices(Count.RULES) else last_timer,
        np.array(switches.commanded, np.int64),
        np.zeros(gauged + 2 * len(switches.commanded)),
    )
