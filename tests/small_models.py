"""Small models that tests in several folders share."""

import copy

VILLAGE = {
    "resources": {"power": "MW", "water": {"carried_by": "pipes"}, "pipes": {"role": "transfer"}},
    "localities": {"hill": [0, 0], "ford": [1, 0], "lake": [2, 0]},
    "types": {
        "plant": {"supply": {"power": 10}, "demand": {"water": 1}, "activities": {"repair": {"duration": 4}}},
        "well": {"supply": {"water": 2}, "demand": {"power": 1}},
        "homes": {"demand": {"power": 9}},
        "pipe": {"functionality": "reverse_binary", "supply": {"pipes": 1}},
    },
    "components": [
        {"type": "plant", "at": "hill"},
        {"type": "well", "at": "lake"},
        {"type": "homes", "at": "ford"},
        {"type": "pipe", "between": [["hill", "ford"], ["ford", "lake"]]},
    ],
    "goals": {"power": {"resource": "power", "level": 0.9}},
    "disruption": {"horizon": 10},
}


def village(failures=None, **changes):
    data = copy.deepcopy(VILLAGE)
    data["disruption"]["failures"] = failures or {}
    for path, value in changes.items():
        *parents, last = path.split("__")
        target = data
        for key in parents:
            target = target.setdefault(key, {})
        target[last] = value
    return data


HAZARD = {
    "intensity": {"hill": 0.2, "ford": 0.8},
    "default_intensity": 0.3,
    "event": {"normal": [0, 0.4]},
    "fragilities": {
        "brittle": {
            "cracked": {"median": 0.25, "dispersion": 0.5, "damage": 0.3, "repair_time": 2},
            "broken": {"median": 0.6, "dispersion": 0.5, "damage": 1, "repair_time": {"lognormal": [2, 0.3]}},
        }
    },
}


def node(kind, resource, **keys):
    return {"kind": kind, "resource": resource, **keys}


def coupled(failures, **top):
    """The plant needs cooling, and the pump that cools it needs power."""
    return {
        "resources": {"power": "", "water": ""},
        "nodes": {
            "plant": node("supplier", "power", capacity=10, needs={"all": "cooling", "served": 0.5}),
            "motor": node("user", "power", demand=2, priority=10, tags="load"),
            "homes": node("user", "power", demand=8, tags="load"),
            "well": node("supplier", "water", capacity=4),
            "pump": node("transporter", "water", needs={"any": "motor", "served": 1}),
            "cooling": node("user", "water", demand=4),
        },
        "links": {
            "a": {"from": "plant", "to": "motor"},
            "b": {"from": "plant", "to": "homes"},
            "c": {"from": "well", "to": "pump", "capacity": 4},
            "d": {"from": "pump", "to": "cooling"},
        },
        "disruption": {"horizon": 4, "failures": failures},
    } | top


def triangle(damage, **extra):
    lines = {"ab": ("a", "b", 100), "bc": ("b", "c", 100), "ac": ("a", "c", 40)}
    return {
        "resources": {"power": ""},
        "nodes": {
            "a": node("supplier", "power", capacity=200),
            "b": node("transporter", "power"),
            "c": node("user", "power", demand=90),
        },
        "links": {
            name: {"from": s, "to": t, "capacity": most, "reactance": 0.1} for name, (s, t, most) in lines.items()
        },
        "disruption": {"horizon": 1, "failures": {name: {"damage": share} for name, share in damage.items()}},
    } | extra


TINY = """function mpc = tiny
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3   0 0 0 0 1 1 0 0 1 1.1 0.9;
  2 1   0 0 0 0 1 1 0 0 1 1.1 0.9; % it's a comment; mpc.bus(1) = 2 ]
  3 1  90 0 0 0 1 1 0 0 1 1.1 0.9;
  4 4  50 0 0 0 1 1 0 0 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 200 20;
  3 0 0 0 0 1 100 0 500 0;
  4 0 0 0 0 1 100 1 500 0;
];
mpc.branch = [
  1 3 0 0.2  0 35 0 0 0 0 1 -30 30;
  3 1 0 0.2  0 35 0 0 0 0 1 -30 30;
  1 2 0 0.1  0  0 0 0 0 0 1 -30 30;
  2 3 0 0.05 0 80 0 0 2 0 1 -30 30;
  1 3 0 0.01 0 99 0 0 0 0 0 -30 30;
  3 4 0 0.01 0 99 0 0 0 0 1 -30 30;
];
"""
