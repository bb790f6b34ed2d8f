"""Seeded random grids, as the dicts that `withstand.load` takes."""

import numpy as np
from small_models import node

EXTRAS = ("priorities", "profiles", "shifters", "uncertain", "gas", "pumps", "storage", "crews")


def random_grid(seed, *extras, buses=14):
    """Meshed and congested. Odd seeds have round numbers, which make ties."""
    rng = np.random.default_rng(seed)
    nodes, links, failures = {}, {}, {}

    def number(low, high):
        value = float(rng.integers(low, high + 1) if seed % 2 else rng.uniform(low, high))
        return {"uniform": [value, 1.5 * value]} if "uncertain" in extras and rng.random() < 0.2 else value

    def bus():
        return f"bus {rng.integers(buses)}"

    def load():
        user = node("user", "power", demand=number(2, 9))
        if "profiles" in extras:
            user["demand"] = {"profile": rng.choice([0, 0.6, 1, 1.2], 3).tolist(), "scale": user["demand"]}
        if "priorities" in extras:
            user |= [{}, {"priority": int(rng.integers(0, 4))}, {"weight": 2}][rng.integers(3)]
        return user

    def join(source, target, **keys):
        links[f"link {len(links)}"] = {"from": source, "to": target, **keys}

    for index in range(buses):
        kind = 0 if index == 0 else rng.choice(3, p=[0.6, 0.3, 0.1])
        own = [load(), node("transporter", "power"), node("supplier", "power", capacity=number(5, 20))]
        nodes[f"bus {index}"] = own[kind]
    pairs = [(index, rng.integers(index)) for index in range(1, buses)]
    for ends in pairs + [rng.choice(buses, 2, replace=False) for _ in range(buses // 2)]:
        join(*(f"bus {end}" for end in ends), capacity=number(3, 14), reactance=number(1, 4))
        if "shifters" in extras and rng.random() < 0.2:
            links[f"link {len(links) - 1}"]["phase_shift"] = float(rng.normal(0, 25))
    for index in range(buses // 4 + 1):
        nodes[f"gen {index}"], nodes[f"load {index}"] = node("supplier", "power", capacity=number(8, 30)), load()
        join(f"gen {index}", bus(), **({"capacity": number(8, 30)} if index % 2 else {}))
        join(bus(), f"load {index}")
    if "gas" in extras:
        nodes["well"] = node("supplier", "gas", capacity=number(15, 40))
        nodes["hub"] = node("transporter", "gas", capacity=number(15, 40))
        nodes["heating"] = node("user", "gas", demand=number(3, 9))
        for name in ("plant", "spare plant"):
            nodes[name] = {"kind": "converter", "inputs": {"gas": number(2, 3)}, "outputs": {"power": 1}, "capacity": 9}
            join("hub", name)
            join(name, bus())
        join("well", "hub")
        join("hub", "heating", efficiency=0.9)
        join("bus 1", "bus 2", capacity=3, two_way=True)
        failures["well"] = {"damage": {"uniform": [0, 1]}, "repair_time": 3, "at": 1}
    if "pumps" in extras:
        nodes["spring"] = node("supplier", "water", capacity=20)
        for index in range(2):
            nodes[f"motor {index}"] = node("user", "power", demand=number(1, 4), weight=0)
            nodes[f"pump {index}"] = node("transporter", "water", needs={"all": f"motor {index}", "served": 0.8})
            nodes[f"taps {index}"] = node("user", "water", demand=number(2, 9))
            join(bus(), f"motor {index}")
            join("spring", f"pump {index}")
            join(f"pump {index}", f"taps {index}")
        failures["bus 3"] = {"damage": {"choice": [0, 1]}, "outage": True, "repair_time": 2}
    if "storage" in extras:
        nodes["battery"] = node("buffer", "power", storage=12, initial={"uniform": [0, 12]})
        join(home := bus(), "battery", capacity=4, efficiency=0.9)
        join("battery", home, capacity=4)
        join("gen 0", bus(), capacity=3, delay=1)
    damage = {"choice": [0, 0.4, 1], "weights": [6, 1, 2]}
    failures["lines"] = {"damage": damage, "repair_time": {"uniform": [1, 4]}}
    return {
        "resources": {each.get("resource", "power"): "" for each in nodes.values()},
        "performance": "satisfaction" if seed % 4 == 2 else "delivered",
        "nodes": nodes,
        "links": links,
        "disruption": {
            "response_time": 1,
            "horizon": 6,
            "curve": "step" if seed % 3 else "linear",
            "failures": failures,
        }
        | ({"crews": 2} if "crews" in extras else {}),
    }
