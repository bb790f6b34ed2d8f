"""Seeded random networks, as the dicts that `withstand.load` takes."""

import copy

import numpy as np

CURVES = ("linear", "exponential", "trigonometric", "step")
LONGEST_DELAY = 2


def random_network(seed, *, lossy=False, ample=False):
    """Gas, power and water. `lossy` ones need HiGHS; `ample` ones meet demand with room to spare."""
    rng = np.random.default_rng(seed)
    nodes, links = {}, {}
    room = 100 if ample else 1

    def pick(options):
        return options[rng.integers(len(options))]

    def number(low, high):
        value = float(rng.integers(low, high + 1) if seed % 2 else rng.uniform(low, high))  # whole ones make ties
        return {"uniform": [value, 1.5 * value]} if rng.random() < 0.15 else value

    def varying(low, high):
        if seed % 3 or rng.random() < 0.5:
            return number(low, high)
        return {
            "profile": rng.choice([0.5, 1, 1.5] if ample else [0, 0.5, 1], pick([2, 4])).tolist(),
            "scale": number(low, high),
        }

    def join(source, target, may_return=True):
        link = {"from": source, "to": target, "delay": pick([0, 0, 1, LONGEST_DELAY])}
        if rng.random() < 0.7:
            link["capacity"] = number(5 * room, 30 * room)
        if lossy and rng.random() < 0.4:
            link["efficiency"] = pick([0.8, 0.95, {"uniform": [0.8, 1]}])
        links[f"link{len(links)}"] = link | {"two_way": bool(may_return and rng.random() < 0.3)}

    hubs = {}
    for resource in ("gas", "power", "water"):
        hubs[resource] = own = [f"{resource}-hub{i}" for i in range(rng.integers(1, 4))]
        for index, hub in enumerate(own):
            limit = {"capacity": number(10 * room, 40 * room)} if rng.random() < 0.3 else {}
            nodes[hub] = {"kind": "transporter", "resource": resource, **limit}
            if index:
                join(pick(own[:index]), hub)
        if len(own) > 2:
            join(own[-1], pick(own[:-1]))
        nodes[f"{resource}-source"] = {
            "kind": "supplier",
            "resource": resource,
            "capacity": varying(5 * room, 25 * room),
        }
        join(f"{resource}-source", own[0])
        if rng.random() < 0.7:
            storage = float(rng.integers(10, 60))
            initial = storage if ample else {"uniform": [0, storage]}
            nodes[f"{resource}-store"] = {
                "kind": "buffer",
                "resource": resource,
                "storage": storage,
                "initial": initial,
            }
            join(pick(own), f"{resource}-store")
            join(f"{resource}-store", pick(own))
        for index in range(rng.integers(1, 3)):
            user = {"kind": "user", "resource": resource, "demand": varying(2, 10), "weight": number(1, 3)}
            nodes[f"{resource}-user{index}"] = user | ({"priority": number(1, 9)} if rng.random() < 0.5 else {})
            join(pick(own), f"{resource}-user{index}")

    recipes = {"plant": ({"gas": 1.0}, {"power": pick([0.5, 1.0, 3.0])})}
    recipes["pump"] = ({"power": 0.5} | ({"gas": 0.25} if lossy else {}), {"water": 2.0})
    for name, (inputs, outputs) in recipes.items():
        nodes[name] = {"kind": "converter", "inputs": inputs, "outputs": outputs, "capacity": number(2, 10)}
        for resource in inputs:
            join(pick(hubs[resource]), name, may_return=False)
        for resource in outputs:
            join(name, pick(hubs[resource]), may_return=False)

    failures = {}
    for name, element in (nodes | links).items():
        capacity = _least(element.get("capacity", element.get("storage", 0)))
        if capacity and not ample and rng.random() < 0.4:
            failures[name] = {
                "magnitude": pick([capacity, {"uniform": [0, capacity]}]),
                "recovery_rate": {"uniform": [0, capacity / 3]},
                "curve": pick(CURVES),
                "response_time": pick([None, 1.5]),
                "loss": capacity / 4 if "storage" in element else None,
            }
    return {
        "resources": dict.fromkeys(hubs, "unit"),
        "dispatch": {} if ample else {"lookahead": int(rng.integers(3, 8))},
        "nodes": nodes,
        "links": links,
        "disruption": {"response_time": {"uniform": [0, 6]}, "horizon": {"uniform": [14, 18]}, "failures": failures},
    }


def _least(amount):
    if isinstance(amount, dict):
        return max(amount["profile"]) * _least(amount["scale"]) if "profile" in amount else amount["uniform"][0]
    return amount


def in_other_unit(network, resource, factor):
    """The same network, with every amount of one resource multiplied by `factor`."""

    def scaled(amount):
        if not isinstance(amount, dict):
            return None if amount is None else amount * factor
        if "profile" in amount:
            return amount | {"scale": scaled(amount["scale"])}
        return {"uniform": [bound * factor for bound in amount["uniform"]]}

    network = copy.deepcopy(network)
    nodes = network["nodes"]
    for name, element in (nodes | network["links"]).items():
        for recipe in (element.get("inputs", {}), element.get("outputs", {})):
            recipe.update({key: scaled(amount) for key, amount in recipe.items() if key == resource})
        ends = [nodes[element["from"]], nodes[element["to"]]] if "from" in element else [element]
        if any(end.get("resource") == resource for end in ends):
            for part in (element, network["disruption"]["failures"].get(name, {})):
                for key in part.keys() & {
                    "capacity",
                    "storage",
                    "initial",
                    "demand",
                    "magnitude",
                    "recovery_rate",
                    "loss",
                }:
                    part[key] = scaled(part[key])
    return network
