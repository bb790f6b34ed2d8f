"""Random damaged networks with crews: meshed, and with a second network that depends on the first."""

import random


def meshed(seed, interdependent=False, repairs=(8, 30)):
    """Half of them have little spare supply or line capacity. Every user has its own value."""
    rng = random.Random(seed)
    data = {"format": 2, "time_unit": "h", "resources": {}, "nodes": {}, "links": {}}
    is_tight = rng.random() < 0.5
    failing = _add_network(data, rng, "power", rng.randint(14, 30), is_tight)
    if interdependent:
        failing += _add_network(data, rng, "water", rng.randint(8, 16), is_tight)
        _add_needs(data, rng)
    chosen = rng.sample(failing, min(len(failing), rng.randint(*repairs)))
    failures = {
        name: {"damage": rng.choice([1, 1, 1, 0.6]), "repair_time": round(rng.lognormvariate(1.5, 0.7), 2)}
        for name in chosen
    }
    crews = rng.choice([1, 1, 2, 3])
    by_network = interdependent and rng.random() < 0.5 and len({name.split()[0] for name in chosen}) == 2
    data["disruption"] = {
        "horizon": 100,
        "crews": {"power": crews, "water": rng.choice([1, 2])} if by_network else crews,
        "failures": failures,
    }
    return data


def _add_network(data, rng, resource, size, is_tight):
    """A tree that serves everybody, and then ties and further suppliers. Returns what can fail."""
    nodes, links, names = data["nodes"], data["links"], [f"{resource} {index}" for index in range(size)]
    data["resources"][resource] = ""
    parent = {index: rng.randrange(max(0, index - 6), index) for index in range(1, size)}
    load = [round(rng.uniform(1, 10), 2) for _ in names]
    for name, demand in zip(names, load, strict=True):
        nodes[name] = {
            "kind": "user",
            "resource": resource,
            "demand": demand,
            "value": round(rng.lognormvariate(0, 0.8), 2),
        }
    load = [demand + 0.5 for demand in load]  # room for motors
    for index in reversed(parent):
        load[parent[index]] += load[index]
    ties = [tuple(rng.sample(range(size), 2)) for _ in range(size // 3)]
    for index, (end, start) in enumerate([*parent.items(), *ties]):
        capacity = (load[end] * rng.uniform(1.2, 2) if index < size - 1 else rng.uniform(5, 30)) if is_tight else 1000
        links[f"{resource} line {index}"] = {
            "from": names[start],
            "to": names[end],
            "two_way": True,
            "capacity": capacity,
        }
    for index, site in enumerate([0, *rng.sample(range(1, size), rng.randint(0, 2))]):
        capacity = load[0] * (rng.uniform(0.2, 0.6) if index else 1.1) if is_tight else 1000
        nodes[f"{resource} source {index}"] = {"kind": "supplier", "resource": resource, "capacity": capacity}
        links[f"{resource} feed {index}"] = {"from": f"{resource} source {index}", "to": names[site]}
    return [name for name in (*nodes, *links) if name.startswith((f"{resource} line", f"{resource} source"))]


def _add_needs(data, rng):
    """Each well needs a motor or a live bus, and the water may have a tank."""
    nodes, links = data["nodes"], data["links"]
    buses, taps = (
        [n for n, node in nodes.items() if node["kind"] == "user" and n.startswith(r)] for r in data["resources"]
    )
    for name in [name for name in nodes if name.startswith("water source")]:
        motor = (
            {"kind": "user", "demand": 0.1, "weight": 0, "value": 0} if rng.random() < 0.5 else {"kind": "transporter"}
        )
        nodes[f"{name} motor"], nodes[name]["needs"] = motor | {"resource": "power"}, f"{name} motor"
        links[f"{name} cable"] = {"from": rng.choice(buses), "to": f"{name} motor"}
    if rng.random() < 0.6:
        stock = sum(nodes[name]["demand"] for name in taps) * rng.uniform(2, 20)
        nodes["tank"] = {"kind": "buffer", "resource": "water", "storage": stock, "initial": stock}
        links["riser"] = {"from": "tank", "to": rng.choice(taps), "two_way": True}


def radial(parents, customers, times, **disruption):
    """Fault i cuts off its own customers and those of all faults below it. A parent of -1 is the source."""
    nodes = {"bus -1": {"kind": "supplier", "resource": "power", "capacity": 10 * len(parents)}}
    nodes |= {
        f"bus {i}": {"kind": "user", "resource": "power", "demand": 1, "customers": count}
        for i, count in enumerate(customers)
    }
    links = {f"fault {i}": {"from": f"bus {parent}", "to": f"bus {i}"} for i, parent in enumerate(parents)}
    failures = {name: {"damage": 1, "repair_time": time} for name, time in zip(links, times, strict=True)}
    disruption = {"horizon": 24, "crews": 1, "failures": failures} | disruption
    return {
        "format": 2,
        "time_unit": "h",
        "resources": {"power": "MWh"},
        "nodes": nodes,
        "links": links,
        "disruption": disruption,
    }


def districts(faults, damage=0.001, repair_time=4, **disruption):
    """Each district has 1,000 customers, behind a link that expects so many faults in a gale."""
    state = {"repairs_per_km": {"wind": [1 / 30, 1]}, "damage": damage, "repair_time": repair_time}
    data = radial([-1] * len(faults), [1000] * len(faults), faults)
    for link, length in zip(data["links"].values(), faults, strict=True):
        link |= {"capacity": 1, "length": length}
    data["hazard"] = {
        "events": {"gale": {"default_intensity": 30, "measure": "wind"}},
        "fragilities": {"poles": {"down": state}},
    }
    return data | {"disruption": {"horizon": 24, "failures": {"links": {"fragility": "poles"}}} | disruption}
