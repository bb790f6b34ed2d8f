"""An EPANET network as a flow model: amounts and capacities, without pressures."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from withstand.core.errors import InputError, listing
from withstand.formats.epanet_files import WaterFile, largest_flows, read_network
from withstand.formats.imported import Imported, illustrative_disruption

USUAL_VELOCITY = 1.0  # m/s
HOUR = 3600
HORIZON = 48
LOOKAHEAD = 2
LONGEST_CYCLE = 1000  # steps


def epanet_model(path: str | Path, *, velocity: float | None = None, pump_power: float | None = None) -> Imported:
    """`velocity` in m/s sets the pipes' capacities; `pump_power` is in kWh per m³."""
    for name, value in (("velocity", velocity), ("pump power", pump_power)):
        if value is not None and not 0 < value < 1e6:
            raise InputError(f"the {name} is {value:g}. Give a positive number below a million.")
    path = Path(path)
    file = read_network(path)
    water, builder = file.network, _Builder(file)
    builder.add_nodes()
    flows = {} if velocity else largest_flows(water, path, builder.cycle * builder.seconds)
    builder.add_links(flows, velocity or USUAL_VELOCITY, pump_power)
    hours = builder.seconds / HOUR
    pipes = sum(link.get("tags") == ["pipes"] for link in builder.links.values())
    disruption, illustration = illustrative_disruption("pipes", HORIZON, min(0.05, 5 / max(1, pipes)))
    lookahead = LOOKAHEAD if water.num_tanks else 1
    data = {
        "format": 1,
        "name": path.stem,
        "time_unit": "h" if hours == 1 else f"{hours:g} h",
        "resources": {"water": "m³", **({"power": "MWh"} if "grid" in builder.nodes else {})},
        "dispatch": {"lookahead": lookahead},
        "performance": "delivered",
        "relative_to": "intact",
        "nodes": builder.nodes,
        "links": builder.links,
        "disruption": disruption if pipes else {"horizon": HORIZON},
    }
    assumptions = [
        "This is a flow model without pressures: water reaches whatever the capacities allow, uphill too.",
        *([] if file.states_units else ["The file names no units, so they are EPANET's default: GPM and feet."]),
        f"One step is {hours:g} h, and the failure strikes at the file's time 0. Amounts are in m³ "
        f"per step, and the look-ahead is {lookahead}.",
        _capacity_rule(velocity),
        "Reservoirs never run dry. A tank stores its volume between its lowest and highest level.",
        "Pumps, check valves and regulating valves work one way. A link that a control acts on is always available.",
        "Names have their kind in front, as a node and a link may share an id.",
        *builder.assumptions,
        *([illustration] if pipes else []),
    ]
    ignored = [
        f"Heads, pressures, roughness, pump speeds and valve settings; the timing of {water.num_controls} controls "
        "and rules; emitters, quality, tags and energy prices."
    ]
    return Imported(data, assumptions, ignored, builder.warnings)


def _capacity_rule(velocity: float | None) -> str:
    if velocity:
        return (
            f"A pipe or valve carries its cross-section times {velocity:g} m/s. A pump carries the largest flow "
            "listed on its curve; without a curve it is no limit."
        )
    return (
        "A pipe or valve carries its largest flow in a hydraulic run, but at least its cross-section times "
        f"{USUAL_VELOCITY:g} m/s. A pump carries its largest flow in that run or listed on its curve; with neither "
        "it is no limit. That leaves little room to go round a break, and can overstate losses badly: compare with "
        "--velocity 2."
    )


class _Builder:
    def __init__(self, file: WaterFile) -> None:
        self._water, self._placed = file.network, file.placed
        self.nodes: dict[str, Any] = {}
        self.links: dict[str, Any] = {}
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        pattern_step = int(self._water.options.time.pattern_timestep)
        self.seconds = pattern_step if pattern_step % HOUR else HOUR  # hours where they fit, as in a converted grid
        self._repeats = pattern_step // self.seconds
        self._name = {name: f"{node.node_type.lower()} {name}" for name, node in self._water.nodes()}
        self._demands = {name: self._demand(junction) for name, junction in self._water.junctions()}
        self.cycle = max(map(len, self._demands.values()))
        storage = sum(_volume(tank, tank.max_level) for _, tank in self._water.tanks())
        self._ample = math.ceil(1 + storage + sum(np.abs(demand).max() for demand in self._demands.values()))

    def _demand(self, junction: Any) -> np.ndarray:
        """Per step, until its patterns repeat together."""
        options = self._water.options
        parts = [
            entry.base_value * _multipliers(entry).repeat(self._repeats) for entry in junction.demand_timeseries_list
        ]
        lengths = [len(part) for part in parts]
        if (period := math.lcm(*lengths)) > max([LONGEST_CYCLE, *lengths]):
            period = max([LONGEST_CYCLE, *lengths])
            self.warnings.append(f"The patterns of junction {junction.name} start again after {period} steps.")
        steps = int(options.time.pattern_start // self.seconds) + np.arange(period)
        rates = sum((part[steps % len(part)] for part in parts), np.zeros(period))
        return np.asarray(rates * options.hydraulic.demand_multiplier * self.seconds)

    def _position(self, *sites: Any) -> dict[str, list[float]]:
        if any(site.name not in self._placed for site in sites):
            return {}
        return {"position": np.mean([site.coordinates for site in sites], axis=0).tolist()}

    def _add_node(self, name: str, site: Any, kind: str, **keys: Any) -> None:
        self.nodes[name] = {"kind": kind, "resource": "water", **keys, **self._position(site)}

    def add_nodes(self) -> None:
        for name, reservoir in self._water.reservoirs():
            self._add_node(self._name[name], reservoir, "supplier", capacity=self._ample)
        for name, tank in self._water.tanks():
            storage, initial = (_rounded(_volume(tank, level)) for level in (tank.max_level, tank.init_level))
            self._add_node(self._name[name], tank, "buffer", storage=storage, initial=min(initial, storage))
        for name, junction in self._water.junctions():
            demand = self._demands[name]
            if demand.max() > 0:
                self._add_node(self._name[name], junction, "user", demand=_profile(demand))
            else:
                self._add_node(self._name[name], junction, "transporter")
            if demand.min() < 0:
                self._add_node(f"inflow {name}", junction, "supplier", capacity=_profile(-demand))
                self.links[f"inflow {name} tie"] = {"from": f"inflow {name}", "to": self._name[name]}
        if any(demand.min() < 0 for demand in self._demands.values()):
            self.assumptions.append("Negative demands are supplies that can be turned down.")

    def add_links(self, flows: dict[str, float], velocity: float, pump_power: float | None) -> None:
        controlled = {action.target()[0].name for _, control in self._water.controls() for action in control.actions()}
        closed = []
        for name, link in self._water.links():
            kind = link.link_type.lower()
            label = f"{kind} {name}"
            entry = {
                "from": self._name[link.start_node_name],
                "to": self._name[link.end_node_name],
                "capacity": _rounded(self._capacity(link, flows.get(name, 0.0), velocity)),
                **({} if _is_one_way(link) else {"two_way": True}),
                "tags": [f"{kind}s"],
            }
            has_schedule = name in controlled or getattr(link, "speed_pattern_name", None)
            if link.initial_status.name == "Closed" and not has_schedule:
                entry |= {"capacity": 0, "tags": ["closed"]}
                closed.append(label)
            if kind == "pump" and pump_power:
                self._add_powered_pump(label, link, entry, _rounded(pump_power / 1000))
            else:
                self.links[label] = entry
        if closed:
            self.assumptions.append(f"Closed links that no control opens have capacity 0: {listing(closed)}.")
        if "grid" in self.nodes:
            self.nodes["grid"]["capacity"] = math.ceil(1000 * self.nodes["grid"]["capacity"]) / 1000
            self.assumptions.append(
                f"Each pump needs {pump_power:g} kWh per m³, from the supplier `grid`, which suffices for all. "
                "Power is counted in MWh, as in a converted grid."
            )
        elif pump_power:
            self.warnings.append("The network has no pumps, so the pump power has no effect.")

    def _capacity(self, link: Any, seen: float, velocity: float) -> float:
        if link.link_type != "Pump":
            return float(max(seen, math.pi / 4 * link.diameter**2 * velocity) * self.seconds)
        on_curve = max(flow for flow, _ in link.get_pump_curve().points) if link.pump_type == "HEAD" else 0.0
        return float(max(seen, on_curve) * self.seconds or self._ample)

    def _add_powered_pump(self, name: str, link: Any, entry: dict[str, Any], power: float) -> None:
        place = self._position(link.start_node, link.end_node)
        grid = self.nodes.setdefault("grid", {"kind": "supplier", "resource": "power", "capacity": 0.0, **place})
        grid["capacity"] += entry["capacity"] * power
        recipe = {"inputs": {"water": 1, "power": power}, "outputs": {"water": 1}}
        self.nodes[name] = {
            "kind": "converter",
            **recipe,
            "capacity": entry["capacity"],
            "tags": entry["tags"],
            **place,
        }
        self.links[f"{name} inlet"] = {"from": entry["from"], "to": name}
        self.links[f"{name} outlet"] = {"from": name, "to": entry["to"]}
        self.links[f"{name} cable"] = {"from": "grid", "to": name}


def _is_one_way(link: Any) -> bool:
    if link.link_type == "Valve":  # one that is fixed open no longer regulates
        return link.valve_type in ("PRV", "PSV", "FCV") and link.initial_status.name != "Open"
    return link.link_type == "Pump" or bool(link.check_valve)


def _multipliers(demand: Any) -> np.ndarray:
    varies = demand.base_value and demand.pattern is not None and len(demand.pattern.multipliers)
    return np.asarray(demand.pattern.multipliers if varies else [1.0])


def _volume(tank: Any, level: float) -> float:
    return float(max(0, tank.get_volume(level) - tank.get_volume(tank.min_level)))


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _profile(values: np.ndarray) -> Any:
    positive = [_rounded(value) for value in values.clip(0).tolist()]
    return positive if len(set(positive)) > 1 else positive[0]
