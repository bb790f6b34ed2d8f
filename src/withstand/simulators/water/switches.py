"""Holding links closed against the controls, rules and speed patterns that would open them again."""

from collections import defaultdict
from typing import Any, NamedTuple

from withstand.simulators.water.inp import rule_actions
from withstand.simulators.water.toolkit import (
    MISSING,
    SET_CLOSED,
    SET_OPEN,
    Count,
    Link,
    LinkType,
    Project,
    Time,
)

TIMER, TIME_OF_DAY = 2, 3
CLOSED = 2  # the state of a link that was told to close, rather than closed by a tank or a pump's head
DAY = 86_400
PINHOLE = 0.0001  # m. A pipe with a check valve refuses a status, and is closed by this diameter


class Control(NamedTuple):
    number: int
    type: int
    link: int
    setting: float
    node: int
    level: float
    enabled: int


class Switches:
    """A command is SET_OPEN, SET_CLOSED, or a pump's speed or a valve's setting."""

    def __init__(self, project: Project, types: list[LinkType], pinhole: float) -> None:
        self._project, self._types, self._pinhole = project, types, pinhole
        self._start_of_day = project.time(Time.STARTTIME)
        self.controls: dict[int, list[Control]] = defaultdict(list)
        self._actions: dict[int, list[tuple[str, int, int, list[Any]]]] = defaultdict(list)
        self._patterns, self._check_valves = dict[int, float](), dict[int, tuple[float, float]]()
        for number in project.indices(Count.CONTROLS):
            stated = project.get("getcontrol", "iidid", number)
            control = Control(number, *stated, project.integer("getcontrolenabled", number))  # type: ignore[call-arg]
            self.controls[control.link].append(control)
        for action in rule_actions(project):
            self._actions[int(action[3][0])].append(action)
        for link, kind in enumerate(types, 1):
            if kind == LinkType.PUMP and (pattern := project.link(link, Link.LINKPATTERN)):
                self._patterns[link] = pattern
            if kind == LinkType.CVPIPE:
                self._check_valves[link] = project.link(link, Link.DIAMETER), project.link(link, Link.MINORLOSS)
        self._initial = [self._initial_command(link) for link in range(1, len(types) + 1)]
        self.commanded = sorted({*self.controls, *self._actions, *self._patterns})
        self.held: dict[int, float] = {}
        """Each link that is held closed, with the command that it had."""
        self._altered_by_holding = {*self.commanded, *self._check_valves}
        for link in self._altered_by_holding:  # so that a restored value is the first one to the bit
            self._restore(link)

    def hold(self, link: int) -> None:
        project = self._project
        self.held[link] = self.command_of(link) if link in self._actions else self._initial[link - 1]
        if link in self._check_valves:
            project.set_link(link, Link.DIAMETER, self._pinhole)
            return
        for control in self.controls.get(link, ()):  # one on a junction's pressure acts even when disabled
            project.call("setcontrol", control.number, control.type, 0, 0.0, 0, 0.0)
            project.call("setcontrolenabled", control.number, 0)
        for branch, rule, action, _ in self._actions.get(link, ()):
            project.call(f"set{branch}action", rule, action, link, 0, MISSING)
        if link in self._patterns:
            project.set_link(link, Link.LINKPATTERN, 0)
        project.set_link(link, Link.STATUS, 0)

    def release(self, link: int, now: int) -> None:
        """Give a link its timers' last command. Without one it returns to its initial or, under rules, last status."""
        self._restore(link)
        timed = [(when, c.number, c.setting) for c in self.controls.get(link, ()) if (when := self._last(c, now)) >= 0]
        before = self.held.pop(link)
        if link not in self._check_valves:
            self.command(link, max(timed)[2] if timed else before)

    def release_all(self) -> None:
        """Restore all controls. The statuses need no restoring, as the solver resets them when it starts again."""
        for link in self._altered_by_holding.intersection(self.held):
            self._restore(link)
        self.held.clear()

    def command_of(self, link: int) -> float:
        project, kind = self._project, self._types[link - 1]
        if kind > LinkType.PIPE and kind != LinkType.GPV and (setting := project.link(link, Link.SETTING)) > 0:
            return SET_CLOSED if kind == LinkType.PUMP and project.link(link, Link.STATE) == CLOSED else setting
        return SET_CLOSED if project.link(link, Link.STATE) == CLOSED else SET_OPEN

    def command(self, link: int, command: float) -> None:
        if command in (SET_OPEN, SET_CLOSED) or self._types[link - 1] == LinkType.PIPE:
            self._project.set_link(link, Link.STATUS, command > 0)
        else:
            self._project.set_link(link, Link.SETTING, command)

    def _initial_command(self, link: int) -> float:
        project, kind = self._project, self._types[link - 1]
        status = project.link(link, Link.INITSTATUS)
        if status and kind != LinkType.GPV and (kind == LinkType.PUMP or status > 1):
            return project.link(link, Link.INITSETTING)
        return SET_OPEN if status else SET_CLOSED

    def _last(self, control: Control, now: int) -> float:
        """The second at which a timed control last acted. It is negative if the control has not acted."""
        if control.enabled and control.type == TIME_OF_DAY:
            return now - (now + self._start_of_day - control.level) % DAY
        return control.level if control.enabled and control.type == TIMER and control.level <= now else -1

    def _restore(self, link: int) -> None:
        project = self._project
        for control in self.controls.get(link, ()):
            project.call("setcontrol", *control[:-1])
            project.call("setcontrolenabled", control.number, control.enabled)
        for branch, rule, action, stated in self._actions.get(link, ()):
            project.call(f"set{branch}action", rule, action, *stated)
        if link in self._patterns:
            project.set_link(link, Link.LINKPATTERN, self._patterns[link])
        if link in self._check_valves:
            for what, value in zip((Link.DIAMETER, Link.MINORLOSS), self._check_valves[link], strict=True):
                project.set_link(link, what, value)
