"""What an EPANET file says, as EPANET reads it. Lengths are in m, and flows in m³ per hour."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import InputError, RunError
from withstand.simulators.water.refusals import line_defining, refusal, rows
from withstand.simulators.water.toolkit import HOUR, Count, Link, LinkType, Node, Option, Project, Time

FOOT, GALLON = 0.3048, 3.785411784e-3
PSI_PER_FOOT = 0.4333  # EPANET's own figure
FLOWS = (
    *(FOOT**3 * HOUR, GALLON * 60, GALLON * 1e6 / 24, 4546.09 / 24, 43560 * FOOT**3 / 24),  # CFS, GPM, MGD, IMGD, AFD
    *(3.6, 0.06, 1000 / 24, 1.0, 1 / 24, 3600.0),  # LPS, LPM, MLD, CMH, CMD, CMS
)
US_FLOWS = 5
USUAL_PSI, USUAL_METRES = 20.0, 14.06
UNSTATED_RANGE = 0.1  # EPANET's default, which its editor also writes into files that never use it
LONGEST_CYCLE = 1000  # hours
NUMERIC_SECTIONS = {"[JUNC": 1, "[RESE": 1, "[TANK": 1, "[PIPE": 3, "[VALV": 3, "[DEMA": 1, "[PATT": 1, "[CURV": 1}


class Units(NamedTuple):
    """The factors that convert the file's units to ours."""

    flow: float
    length: float
    diameter: float
    pressure: float
    emitter_pressure: float


class InpNode(NamedTuple):
    id: str
    kind: str
    """One of junction, reservoir and tank."""
    elevation: float
    position: tuple[float, float] | None
    demands: tuple[tuple[float, int], ...] = ()
    """Each base demand in the file's units, and its pattern."""
    storage: float | None = None
    """The volume between the lowest and highest level. It is None if the head is fixed, as in a reservoir."""
    initial: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.kind} {self.id}"


class InpLink(NamedTuple):
    id: str
    type: LinkType
    ends: tuple[int, int]
    """The positions of its two ends in the list of nodes."""
    length: float
    diameter: float
    starts_closed: bool
    regulates: bool
    is_controlled: bool
    largest_flow: float
    """The largest flow on a pump's curve."""
    vertices: tuple[tuple[float, float], ...]

    @property
    def kind(self) -> str:
        return "pipe" if self.type <= LinkType.PIPE else "pump" if self.type == LinkType.PUMP else "valve"

    @property
    def name(self) -> str:
        return f"{self.kind} {self.id}"


class Unreadable(InputError):
    def __init__(self, line: int | None, reason: str) -> None:
        super().__init__(f"line {line}: {reason}" if line else reason)
        self.line = line


@dataclass(frozen=True)
class Inp:
    text: str
    units: Units
    nodes: list[InpNode]
    links: list[InpLink]
    patterns: list[Floats]
    """They include the demand multiplier. The first is for demands that name no pattern."""
    pattern_step: int
    pattern_start: int
    pressures: tuple[float, float, float]
    """The minimum and the required pressure, and the exponent between them."""
    states_pressures: bool
    has_emitters: bool
    emitter_exponent: float

    @cached_property
    def _hourly_patterns(self) -> list[Floats]:
        return [self._hourly(pattern) for pattern in self.patterns]

    def _hourly(self, pattern: Floats) -> Floats:
        """The pattern's mean in each hour, until the pattern starts again on a whole hour."""
        cycle = len(pattern) * self.pattern_step
        hours = min(math.lcm(cycle, HOUR) // HOUR, max(LONGEST_CYCLE, cycle // HOUR)) if np.ptp(pattern) else 1
        cycles, rest = np.divmod(self.pattern_start + HOUR * np.arange(hours + 1), cycle)
        sums = np.r_[0, np.cumsum(pattern)]
        so_far = cycles * sums[-1] + np.interp(rest / self.pattern_step, np.arange(len(sums)), sums)
        return np.asarray(np.round(np.diff(so_far) * self.pattern_step / HOUR, 10))

    @cached_property
    def hourly_demands(self) -> list[Floats]:
        """Each node's demand by hour, until all its patterns start again together."""
        found = []
        for node in self.nodes:
            parts = [base * self.units.flow * self._hourly_patterns[pattern] for base, pattern in node.demands if base]
            lengths = [len(part) for part in parts]
            hours = min(math.lcm(*lengths), max([LONGEST_CYCLE, *lengths]))
            found.append(sum((np.resize(part, hours) for part in parts), np.zeros(hours)))
        return found

    @cached_property
    def mean_demands(self) -> list[float]:
        """Each node's mean demand. Negative demands are inflows, and count as 0."""
        return [float(hourly.clip(0).mean()) for hourly in self.hourly_demands]

    @cached_property
    def inflows(self) -> list[int]:
        return [index for index, hourly in enumerate(self.hourly_demands) if hourly.min() < 0]

    @cached_property
    def ample(self) -> int:
        """An amount that is more than the network could take in an hour."""
        storage = sum(node.storage or 0.0 for node in self.nodes)
        return math.ceil(1 + storage + sum(np.abs(hourly).max() for hourly in self.hourly_demands))


@lru_cache(maxsize=8)
def read_inp(text: str) -> Inp:
    if not any(
        section.startswith("[JUNC") and len(words[0]) and words[0][0] != "[" for _, section, words in rows(text)
    ):
        raise Unreadable(None, "it has no junctions. Give an EPANET .inp file.")
    _require_finite_numbers(text)
    if refused := refusal(text):
        raise Unreadable(refused[0], f"{refused[1]}. Correct it.")
    project = Project(text)
    try:
        units = _units(project)
        pressures, stated = _pressures(project, units, text)
        return Inp(
            text,
            units,
            _nodes(project, units, text),
            _links(project, units),
            _patterns(project),
            project.time(Time.PATTERNSTEP),
            project.time(Time.PATTERNSTART),
            pressures,
            stated,
            any(project.node(index, Node.EMITTER) for index in project.indices(Count.NODES)),
            project.number("getoption", Option.EMITEXPON),
        )
    finally:
        project.close()


def _require_finite_numbers(text: str) -> None:
    """EPANET takes `nan` for a number, and then solves nothing."""
    for line, section, words in rows(text):
        first = NUMERIC_SECTIONS.get(section[:5], len(words))
        numbers = words[first : first + 2] if section[:5] in ("[JUNC", "[RESE", "[DEMA") else words[first:]
        if any(word.lower().lstrip("+-") in ("nan", "inf", "infinity") for word in numbers):
            raise Unreadable(line, f"'{' '.join(words)}' has a number that is not finite. Correct it.")


def _units(project: Project) -> Units:
    flow = project.integer("getflowunits")
    psi = FOOT / PSI_PER_FOOT / project.number("getoption", Option.SP_GRAVITY)
    pressure = (psi, psi / 6.895, 1.0, psi / 0.068948, FOOT)[int(project.number("getoption", Option.PRESS_UNITS))]
    if flow < US_FLOWS:
        return Units(FLOWS[flow], FOOT, FOOT / 12, pressure, psi)
    return Units(FLOWS[flow], 1.0, 0.001, pressure, 1.0)


def _pressures(project: Project, units: Units, text: str) -> tuple[tuple[float, float, float], bool]:
    pressure_driven, minimum, required, exponent = project.get("getdemandmodel", "iddd")
    is_named = any(
        section.startswith("[OPTI") and words[0].upper().startswith("REQ") for _, section, words in rows(text)
    )
    stated = required - minimum > UNSTATED_RANGE * 1.001 or bool(pressure_driven and is_named)
    usual = USUAL_PSI * FOOT / PSI_PER_FOOT if units.length == FOOT else USUAL_METRES
    minimum *= units.pressure
    return (minimum, required * units.pressure if stated else usual + minimum * (minimum >= usual), exponent), stated


def _patterns(project: Project) -> list[Floats]:
    patterns = [np.ones(1)]
    for index in project.indices(Count.PATTERNS):
        periods = range(1, project.integer("getpatternlen", index) + 1)
        patterns.append(np.array([project.number("getpatternvalue", index, period) for period in periods] or [1.0]))
    patterns[0] = patterns[int(project.number("getoption", Option.DEMANDPATTERN))]
    return [pattern * project.number("getoption", Option.DEMANDMULT) for pattern in patterns]


def _nodes(project: Project, units: Units, text: str) -> list[InpNode]:
    tanks = {words[0] for _, section, words in rows(text) if section.startswith("[TANK") and len(words) > 3}
    junctions = len(project.indices(Count.NODES)) - len(project.indices(Count.TANKS))
    nodes = []
    for index in project.indices(Count.NODES):
        name, elevation = project.id("getnodeid", index), project.node(index, Node.ELEVATION) * units.length
        node = InpNode(name, "tank" if name in tanks else "reservoir", elevation, _position(project, index))
        if index <= junctions:
            node = node._replace(kind="junction", demands=_demands(project, index))
        elif project.node(index, Node.TANKDIAM) != 0:
            lowest, initial, highest = (
                project.node(index, each) * units.length**3
                for each in (Node.MINVOLUME, Node.INITVOLUME, Node.MAXVOLUME)
            )
            volumes = [volume for _, volume in project.curve(int(project.node(index, Node.VOLCURVE)))]
            if not highest >= lowest or volumes != sorted(volumes):
                reason = f"the volume of tank {name} falls as its level rises. Correct its volume curve."
                raise Unreadable(line_defining(text, "[TANK", name), reason)
            node = node._replace(
                kind="tank", storage=highest - lowest, initial=max(0.0, min(initial, highest) - lowest)
            )
        nodes.append(node)
    return nodes


def _position(project: Project, index: int) -> tuple[float, float] | None:
    try:
        x, y = project.get("getcoord", "dd", index)
    except RunError:  # it has none
        return None
    return x, y


def _demands(project: Project, index: int) -> tuple[tuple[float, int], ...]:
    return tuple(
        (project.number("getbasedemand", index, each), project.integer("getdemandpattern", index, each))
        for each in range(1, project.integer("getnumdemands", index) + 1)
    )


def _links(project: Project, units: Units) -> list[InpLink]:
    controlled = {project.get("getcontrol", "iidid", each)[1] for each in project.indices(Count.CONTROLS)}
    controlled |= {action[0] for *_, action in rule_actions(project)}
    links = []
    for index in project.indices(Count.LINKS):
        kind, status = LinkType(project.integer("getlinktype", index)), project.link(index, Link.INITSTATUS)
        start, end = project.get("getlinknodes", "ii", index)
        vertices = range(1, project.integer("getvertexcount", index) + 1)
        curve = project.curve(int(project.link(index, Link.PUMP_HCURVE))) if kind == LinkType.PUMP else []
        links.append(
            InpLink(
                project.id("getlinkid", index),
                kind,
                (start - 1, end - 1),
                project.link(index, Link.LENGTH) * units.length,
                project.link(index, Link.DIAMETER) * units.diameter,
                status == 0 or (kind == LinkType.PUMP and project.link(index, Link.INITSETTING) == 0),
                status > 1,
                index in controlled or project.link(index, Link.LINKPATTERN) > 0,
                max((flow for flow, _ in curve), default=0.0) * units.flow,
                tuple(tuple(project.get("getvertex", "dd", index, each)) for each in vertices),
            )
        )
    return links


def rule_actions(project: Project) -> list[tuple[str, int, int, list[float]]]:
    """Each action's branch, rule and number, and its link, status and setting."""
    return [
        (branch, rule, action, project.get(f"get{branch}action", "iid", rule, action))
        for rule in project.indices(Count.RULES)
        for branch, count in zip(("then", "else"), project.get("getrule", "iiid", rule)[1:3], strict=True)
        for action in range(1, count + 1)
    ]
