"""A power grid as a model, whichever tool it comes from. Power is in MW, and a step is an hour."""

import math
from collections import defaultdict
from typing import Any, Literal

import numpy as np

from withstand.core.arrays import Floats
from withstand.core.errors import InputError, listing
from withstand.formats.grids.profiles import WEEK, Power, rounded, written
from withstand.formats.grids.shifts import without_vector_groups
from withstand.formats.imported import Imported, illustrative_disruption

BASE_MVA = 100.0
UNLIMITED = 1e9
"""A rating or a capacity from here up stands for no limit."""
TERAWATT_HOUR = 1e6
MOST_PROFILE_VALUES = 250_000
Heading = Literal["assumptions", "ignored", "warnings"]


class Grid:
    """Builds a grid model. Reactances are per unit on `base` MVA.

    An unlimited capacity is replaced by `headroom` times all the power that the grid can take.
    """

    def __init__(self, name: str, origin: str, base: float = BASE_MVA, headroom: float = 10) -> None:
        self.name, self.origin, self.crs = name, origin, ""
        self.nodes: dict[str, dict[str, Any]] = {}
        self.links: dict[str, dict[str, Any]] = {}
        self.intake = 0.0
        self._base, self._headroom = base, headroom
        self._demands: dict[str, Power] = defaultdict(float)
        self._infeeds: dict[str, Power] = defaultdict(float)
        self._shifts: dict[str, float] = {}
        self._notes: dict[tuple[Heading, str], list[object]] = defaultdict(list)

    def note(self, heading: Heading, message: str, *names: object) -> None:
        """Record a note. Names given with the same message are collected, and listed in place of its {}."""
        if names or "{}" not in message:
            self._notes[heading, message] += names

    def add_bus(self, name: str, position: tuple[float, float] | None = None) -> None:
        self._add_node(name, "transporter", position)

    def add_load(self, bus: str, power: Power, what: str) -> None:
        """Add a load to a bus. A negative load becomes a generator."""
        if not np.isfinite(power).all():
            raise InputError(f"{self.origin}: the power of {what} is missing or infinite. Give it a number.")
        self._demands[bus] = self._demands[bus] + np.maximum(power, 0)
        self._infeeds[bus] = self._infeeds[bus] - np.minimum(power, 0)
        self.intake += float(np.abs(power).max())

    def add_generator(self, name: str, bus: str, capacity: Power) -> None:
        self._require_numbers(name, capacity)
        self._add_node(name, "supplier", self.nodes[bus].get("position"), capacity=np.maximum(capacity, 0))
        self._add_link(f"{name} tie", name, bus)

    def add_line(
        self, name: str, ends: tuple[str, str], reactance: float, rating: float, degrees: float = 0, **keys: Any
    ) -> None:
        """`degrees` is the shift by which the angle at the start is lessened, as in MATPOWER."""
        if not (math.isfinite(reactance) and math.isfinite(degrees)):
            raise InputError(f"{self.origin}: {name} has no finite reactance or phase shift. Correct it.")
        self._require_numbers(name, rating)
        self._add_link(name, *ends, capacity=rating, reactance=rounded(reactance), **keys)
        self._shifts[name] = degrees

    def add_dc_line(self, name: str, ends: tuple[str, str], forward: float, back: float, efficiency: float) -> None:
        """Add a controllable DC line. All its flow passes through the link `name`, so that one failure takes it out."""
        self._require_numbers(name, forward, back)
        if not 0 < efficiency <= 1:
            raise InputError(f"{self.origin}: {name} delivers {efficiency:.0%} of what it takes. Correct its losses.")
        (start, end), keys = ends, {"tags": ["dclines"], **_lossy(efficiency)}
        if (most := max(forward, back, 0)) < UNLIMITED:
            self.intake += most
        else:
            self._headroom = max(self._headroom, 2 / efficiency)
        if back <= 0:
            self._add_link(name, start, end, capacity=most, **keys)
        elif forward <= 0:
            self._add_link(name, end, start, capacity=most, **keys)
        elif forward == back:
            self._add_link(name, start, end, capacity=most, two_way=True, **keys)
        else:
            self.add_bus(terminal := f"{name} terminal", self.nodes[start].get("position"))
            self._add_link(f"{name} forward", start, terminal, capacity=forward)
            self._add_link(f"{name} back", terminal, start, capacity=back)
            self._add_link(name, terminal, end, capacity=max(forward, back / efficiency), two_way=True, **keys)
        if back > 0 and efficiency < 1:
            self.note("assumptions", "These DC lines are assumed to lose the same share in either direction: {}.", name)

    def add_storage(
        self,
        name: str,
        bus: str,
        energy: float,
        initial: float,
        power: tuple[float, float],
        efficiency: tuple[float, float] = (1, 1),
    ) -> None:
        """The pairs are for charging and discharging, and power is measured at the bus."""
        self._require_numbers(name, energy, initial, *power, *efficiency)
        if not all(0 <= each <= 1 for each in efficiency):
            raise InputError(f"{self.origin}: an efficiency of {name} is not between 0 and 1. Correct it.")
        if energy >= UNLIMITED:
            energy = max(min(initial, UNLIMITED), 0) + TERAWATT_HOUR
            self.note("assumptions", "Storage without a limit has room for 1 TWh more than it starts with: {}.", name)
        held = {"storage": rounded(energy), "initial": rounded(min(max(initial, 0), energy))}
        self._add_node(name, "buffer", self.nodes[bus].get("position"), **held)
        if power[0] > 0 and efficiency[0]:
            self._add_link(f"{name} charge", bus, name, capacity=power[0], **_lossy(efficiency[0]))
            self.intake += min(power[0], energy / efficiency[0])
        if power[1] > 0 and efficiency[1]:
            self._add_link(f"{name} discharge", name, bus, capacity=power[1] / efficiency[1], **_lossy(efficiency[1]))

    def imported(self, assumptions: list[str], ignored: list[str]) -> Imported:
        self._place_loads()
        self._place_shifts()
        self._bound_the_unlimited()
        self._write_profiles()
        if not any(node["kind"] == "supplier" for node in self.nodes.values()):
            self.note("warnings", "No generator has any capacity. Give the generators a capacity, or add a supplier.")
        disruption, illustration = illustrative_disruption("lines", 48)
        data = {
            "format": 2,
            "name": self.name,
            "time_unit": "h",
            **({"crs": self.crs} if self.crs else {}),
            "resources": {"power": "MWh"},
            "performance": "delivered",
            "nodes": self.nodes,
            "links": self.links,
            "disruption": disruption if self._shifts else {"horizon": 48},
        }
        notes = {"assumptions": list(assumptions), "ignored": list(ignored), "warnings": []}
        for (heading, message), names in self._notes.items():
            notes[heading].append(message.replace("{}", listing(dict.fromkeys(names))))
        notes["assumptions"].append(illustration)
        return Imported(data, **notes)

    def _add_node(self, name: str, kind: str, position: Any, **keys: Any) -> None:
        self._require_new(name)
        place = {} if position is None else {"position": [float(each) for each in position]}
        self.nodes[name] = {"kind": kind, "resource": "power", **keys, **place}

    def _add_link(self, name: str, start: str, end: str, **keys: Any) -> None:
        self._require_new(name)
        self.links[name] = {"from": start, "to": end, **keys}

    def _require_new(self, name: str) -> None:
        if name in self.nodes or name in self.links:
            raise InputError(f"{self.origin}: two elements would be called '{name}'. Rename one.")

    def _require_numbers(self, name: str, *values: Power) -> None:
        if any(np.isnan(value).any() for value in values):
            raise InputError(f"{self.origin}: a limit of {name} is missing. Give it a number.")

    def _place_loads(self) -> None:
        for bus, demand in self._demands.items():
            if np.any(demand):
                self.nodes[bus] |= {"kind": "user", "demand": demand}
            if np.any(self._infeeds[bus]):
                self.add_generator(f"infeed {(label := bus.removeprefix('bus '))}", bus, self._infeeds[bus])
                self.note("assumptions", "Negative loads are generators that can be turned down, at buses {}.", label)

    def _place_shifts(self) -> None:
        ends = [(self.links[name]["from"], self.links[name]["to"]) for name in self._shifts]
        left = without_vector_groups(ends, list(self._shifts.values()))
        for (name, stated), degrees in zip(self._shifts.items(), left, strict=True):
            if degrees:
                self.links[name]["phase_shift"] = rounded(math.radians(degrees) * self._base)
                self.note("assumptions", "These phase shifts are fixed at their present setting: {}.", name)
            if degrees != stated:
                self.note(
                    "ignored",
                    "Vector-group phase shifts (multiples of 30 degrees), which cancel around every loop: {}.",
                    name,
                )

    def _bound_the_unlimited(self) -> None:
        """Give unlimited elements a large finite capacity, because damage takes a share of a capacity."""
        lines = [self.links[name] for name in self._shifts]
        supply = round(self.intake * self._headroom, 6)
        # A line carries no more than all the load and what shifts drive round, unless reactances are negative.
        circling = sum(abs(line.get("phase_shift", 0) / line["reactance"]) for line in lines if line["reactance"])
        ample = rounded((supply + circling) * (1 if all(line["reactance"] >= 0 for line in lines) else 1000))
        unrated = [name for name, link in self.links.items() if link.get("capacity", 0) >= UNLIMITED]
        for link in self.links.values():
            if "capacity" in link:
                link["capacity"] = rounded(link["capacity"]) if link["capacity"] < UNLIMITED else ample
        if all(name.startswith("line ") for name in unrated):
            unrated = [name.removeprefix("line ") for name in unrated]
        message = (
            f"Unrated branches need a capacity in order to fail, so they get {ample:.10g}, which is too high to limit "
            "any flow: {}."
        )
        self.note("assumptions", message, *unrated)
        for name, node in self.nodes.items():
            if np.max(node.get("capacity", 0)) >= UNLIMITED:
                node["capacity"] = np.where(node["capacity"] < UNLIMITED, node["capacity"], supply)
                self.note("assumptions", f"Sources without a limit get the capacity {supply:.10g}: {{}}.", name)

    def _write_profiles(self) -> None:
        cells = [(node, key) for node in self.nodes.values() for key in ("demand", "capacity") if key in node]
        varying: list[Floats] = [node[key] for node, key in cells if np.ptp(node[key])]
        whole = max(map(len, varying), default=1)
        hours = min(whole, WEEK * max(1, MOST_PROFILE_VALUES // (WEEK * len(varying) or 1)))
        for node, key in cells:
            node[key] = written(node[key], hours)
        if varying:
            self.note("assumptions", f"Profiles repeat after {hours} hours, and the failure happens in the first hour.")
        if hours < whole:
            message = f"Only the first {hours} of the profiles' {whole} hours are kept."
            self.note("warnings", f"{message} To study other weeks, cut the source's series to them.")


def _lossy(efficiency: float) -> dict[str, float]:
    return {"efficiency": rounded(efficiency)} if efficiency < 1 else {}
