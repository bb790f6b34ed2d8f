"""Small EPANET networks whose answers can be worked out by hand."""

import math

import withstand

# A pump lifts water to a town of 100 m³ an hour. The tank beside it holds 550 m³, and starts full.
TOWN = f"""[JUNCTIONS]
plant 0 0
town 0 100
[RESERVOIRS]
river 0
[TANKS]
tower 40 5.5 0 5.5 {math.sqrt(400 / math.pi):.10f} 0
[PIPES]
main plant town 1000 600 130
riser town tower 10 600 130
[PUMPS]
lift river plant HEAD C
[CURVES]
C 200 45
[OPTIONS]
Units CMH
[ENERGY]
Global Efficiency 75
[COORDINATES]
river 0 0
plant 1 0
town 2 0
tower 2 1
[END]
"""

# A reservoir at 50 m feeds the town through pipes so wide that they lose no head.
GRAVITY = """[JUNCTIONS]
gate 0 0
town 0 100
[RESERVOIRS]
lake 50
[PIPES]
intake lake gate 10 2000 130
main gate town 10 2000 130
[OPTIONS]
Units CMH
[END]
"""


def converted(folder, text, *extra, **options):
    path = folder / "water.inp"
    path.write_text(text.replace("[END]", "\n".join([*extra, "[END]"])), encoding="utf-8")
    return withstand.convert(path, **options).data


def changed(data, failures=None, horizon=24, disruption=None, **keys):
    """With these failures, and further keys; those of an element are added to its own."""
    data = data | {"disruption": {"horizon": horizon, "failures": failures or {}, **(disruption or {})}}
    for key, value in keys.items():
        if key in ("nodes", "links"):
            value = data[key] | {name: data[key].get(name, {}) | own for name, own in value.items()}
        data[key] = data.get(key, {}) | value if key == "resources" else value
    return data


def simulated(data, failures=None, **keys):
    return withstand.load(changed(data, failures, **keys)).simulate()


def assumed(data):
    return " ".join(row.assumption for row in withstand.load(data).assumed())


def with_grid(data, failures=None, capacity=1000, nodes=None, links=None, **keys):
    """The pump draws on a substation at the end of a feeder, beside homes that take 50 kW."""
    grid = {
        "generator": {"kind": "supplier", "resource": "power", "capacity": capacity},
        "substation": {"kind": "transporter", "resource": "power"},
        "homes": {"kind": "user", "resource": "power", "demand": 50},
    }
    lines = {
        "feeder": {"from": "generator", "to": "substation", "capacity": 1000},
        "street": {"from": "substation", "to": "homes"},
        "pump lift": {"powered_by": "substation"},
    }
    grid |= {name: grid.get(name, {}) | own for name, own in (nodes or {}).items()}
    resources = {"power": "kWh"}
    return changed(data, failures, nodes=grid, links=lines | (links or {}), resources=resources, **keys)
