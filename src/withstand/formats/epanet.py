"""An EPANET file as a model: either solved by EPANET, or simplified to a flow model without pressures."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from withstand.core.errors import InputError, listing
from withstand.formats.imported import Imported, illustrative_disruption
from withstand.formats.text import read_text
from withstand.simulators.water.inp import Inp, InpLink, InpNode, Unreadable, read_inp
from withstand.simulators.water.refusals import rows
from withstand.simulators.water.toolkit import HOUR, LinkType

HORIZON = 48


def epanet_model(path: str | Path, *, velocity: float | None = None, pump_power: float | None = None) -> Imported:
    """A `velocity` in m/s asks for a flow model, and sets its pipes' capacities. `pump_power` is in kWh per m³."""
    for name, value in (("velocity", velocity), ("pump power", pump_power)):
        if value is not None and not 0 < value < 1e6:
            raise InputError(f"the {name} is {value:g}. Give a positive number below a million.")
    path = Path(path)
    inp = _read(path)
    builder = _Builder(inp, velocity, pump_power)
    pipes = sum(link.get("tags") == ["pipes"] for link in builder.links.values())
    disruption, illustration = illustrative_disruption("pipes", HORIZON, min(0.05, 5 / max(1, pipes)))
    data = {
        "format": 2,
        "name": path.stem,
        "time_unit": "h",
        "resources": {"water": "m³", **({"power": "MWh"} if "grid" in builder.nodes else {})},
        "performance": "delivered",
        "relative_to": "intact",
        "nodes": builder.nodes,
        "links": builder.links,
        "disruption": disruption if pipes else {"horizon": HORIZON},
        **({} if velocity else {"hydraulics": {path.stem: {"inp": inp.text}}}),
    }
    states_units = any(
        within.startswith("[OPTI") and words[0].upper().startswith("UNIT") for _, within, words in rows(inp.text)
    )
    assumptions = [
        *(_of_flow_model(velocity) if velocity else _under_pressure(inp)),
        *([] if states_units else ["The file names no units, so they are EPANET's default: GPM and feet."]),
        "Time is in hours from the file's time 0, and amounts are in m³ per hour.",
        "Each name starts with the kind of element, such as 'pipe 10', because a node and a link may share an id.",
        *builder.assumptions,
        *([illustration] if pipes else []),
    ]
    unused = "Heads, pressures, roughness, pump speeds, valve settings, the timing of controls, emitters, leakage, "
    return Imported(
        data,
        assumptions,
        [f"{unused}quality and energy prices." if velocity else "Quality and energy prices."],
        builder.warnings,
    )


def _read(path: Path) -> Inp:
    """Characters that a YAML file cannot hold become spaces."""
    text = re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]", " ", read_text(path))
    try:
        read_inp(text.rstrip())
    except Unreadable as error:
        raise InputError(f"{path}{',' if error.line else ':'} {error}") from None
    return read_inp(text.strip())


def _under_pressure(inp: Inp) -> list[str]:
    minimum, required, _ = inp.pressures
    return [
        "EPANET solves the hydraulics, using the copy of the file under `hydraulics`. The `demand` shown for a user "
        "is its mean; the simulation uses the file's demand patterns.",
        f"A junction gets no water at a pressure of {minimum:.4g} m and its whole demand from {required:.4g} m, "
        + ("as the file says." if inp.states_pressures else "as the file does not say otherwise."),
        "A damaged pipe is closed at once. Give its failure a `leak_area` to have it drain the network first.",
    ]


def _of_flow_model(velocity: float) -> list[str]:
    return [
        "This is a flow model without pressures: water reaches whatever the capacities allow, uphill too. "
        "Leave out the velocity to have EPANET solve it.",
        f"A pipe or valve carries its cross-section times {velocity:g} m/s. A pump carries the largest flow listed on "
        "its curve; without a curve it has no limit.",
        "Reservoirs never run dry. A tank stores its volume between its lowest and highest level.",
        "Pumps, check valves and pressure valves work one way. A link that a control acts on is always available.",
    ]


class _Builder:
    def __init__(self, inp: Inp, velocity: float | None, pump_power: float | None) -> None:
        self._inp, self._velocity = inp, velocity
        self.nodes: dict[str, Any] = {}
        self.links: dict[str, Any] = {}
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        for kind in ("reservoir", "tank", "junction"):
            for index, node in enumerate(inp.nodes):
                if node.kind == kind:
                    self._add_node(index, node)
        if inp.inflows and velocity:
            self.assumptions.append("Negative demands are supplies that can be turned down.")
        self._add_links(pump_power)

    def _add_node(self, index: int, node: InpNode) -> None:
        inp, demand = self._inp, self._inp.hourly_demands[index]

        def add(name: str, kind: str, **keys: Any) -> None:
            self.nodes[name] = {"kind": kind, "resource": "water", **keys, **_position(node)}

        if node.storage is not None:
            add(node.name, "buffer", storage=_rounded(node.storage), initial=_rounded(node.initial))
        elif node.kind != "junction":
            add(node.name, "supplier", capacity=inp.ample)
        elif demand.max() > 0:
            add(node.name, "user", demand=_profile(demand) if self._velocity else _rounded(inp.mean_demands[index]))
        else:
            add(node.name, "transporter")
        if demand.min() < 0:
            add(f"inflow {node.id}", "supplier", capacity=_profile(-demand) if self._velocity else inp.ample)
            self.links[f"inflow {node.id} tie"] = {"from": f"inflow {node.id}", "to": node.name}

    def _add_links(self, pump_power: float | None) -> None:
        closed = []
        for link in self._inp.links:
            start, end = (self._inp.nodes[each] for each in link.ends)
            entry: dict[str, Any] = {
                "from": start.name,
                "to": end.name,
                **({"capacity": _rounded(self._capacity(link))} if self._velocity else {}),
                **({} if _is_one_way(link) else {"two_way": True}),
                **({"length": _rounded(link.length / 1000)} if link.kind == "pipe" else {}),
                "tags": [f"{link.kind}s"],
            }
            if link.vertices and start.position and end.position:
                entry["geometry"] = [list(point) for point in (start.position, *link.vertices, end.position)]
            if link.starts_closed and not link.is_controlled:
                entry |= {"tags": ["closed"]} | ({"capacity": 0} if self._velocity else {})
                closed.append(link.name)
            if link.kind == "pump" and pump_power:
                self._add_powered_pump(link, entry, _rounded(pump_power / 1000))
            else:
                self.links[link.name] = entry
        if closed:
            self.assumptions.append(
                f"No control opens these closed links, so they have the tag `closed`: {listing(closed)}."
            )
        if "grid" in self.nodes:
            self.nodes["grid"]["capacity"] = math.ceil(1000 * self.nodes["grid"]["capacity"]) / 1000
            self.assumptions.append(
                f"Each pump needs {pump_power:g} kWh per m³, from the supplier `grid`, which suffices for all. "
                "Power is counted in MWh, as in a converted grid."
            )
        elif pump_power:
            self.warnings.append("The network has no pumps, so the pump power has no effect.")

    def _capacity(self, link: InpLink) -> float:
        if link.kind == "pump":
            return link.largest_flow or self._inp.ample
        return math.pi / 4 * link.diameter**2 * (self._velocity or 0.0) * HOUR

    def _add_powered_pump(self, link: InpLink, entry: dict[str, Any], power: float) -> None:
        name, place = link.name, _position(*(self._inp.nodes[each] for each in link.ends))
        grid = self.nodes.setdefault("grid", {"kind": "supplier", "resource": "power", "capacity": 0.0, **place})
        grid["capacity"] += entry.get("capacity", max(10 * link.largest_flow, self._inp.ample)) * power
        recipe = {"inputs": {"water": 1, "power": power}, "outputs": {"water": 1}}
        limit = {"capacity": entry["capacity"]} if "capacity" in entry else {}
        self.nodes[name] = {"kind": "converter", **recipe, **limit, "tags": entry["tags"], **place}
        self.links[f"{name} inlet"] = {"from": entry["from"], "to": name}
        self.links[f"{name} outlet"] = {"from": name, "to": entry["to"]}
        self.links[f"{name} cable"] = {"from": "grid", "to": name}


def _is_one_way(link: InpLink) -> bool:
    """A valve that is fixed open no longer regulates, and a flow control valve lets water run back."""
    regulates = link.regulates or link.starts_closed
    return link.type in (LinkType.PUMP, LinkType.CVPIPE) or (link.type in (LinkType.PRV, LinkType.PSV) and regulates)


def _position(*nodes: InpNode) -> dict[str, list[float]]:
    positions = [node.position for node in nodes if node.position]
    return {"position": np.mean(positions, axis=0).tolist()} if len(positions) == len(nodes) else {}


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _profile(values: np.ndarray) -> Any:
    positive = [_rounded(value) for value in values.clip(0).tolist()]
    return positive if len(set(positive)) > 1 else positive[0]
