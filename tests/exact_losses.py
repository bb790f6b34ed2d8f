"""Small random networks, and their losses in exact time, worked out from the manual without any of Withstand's code.

Each resource has a tree with one supplier and at most one backup: a buffer in line, a buffer at the side, or a
generator with a fuel tank. On such a tree, serving users greedily by value is optimal. Time advances in steps that are
halved wherever the rates bend or jump, so no threshold is ever solved for. One node may need a node of the first tree.
"""

import math
import random
from itertools import pairwise

CURVES = {
    "step": lambda s: 1.0,
    "linear": lambda s: 1 - s,
    "exponential": lambda s: 200**-s,
    "trigonometric": lambda s: math.cos(math.pi * s / 2) ** 2,
}
SHORTEST = 1e-9  # The step at which halving stops.
AMPLE = 1e30  # No limit; unlike infinity, it can be multiplied by 0.


def losses(model, tolerance=1e-7):
    """`tolerance` bounds each step's error, in time units of one user's whole demand."""
    system, disruption = _System(model, tolerance), model["disruption"]
    horizon, repaired = system.horizon, [each["end"] for each in system.failures.values() if each["end"] < math.inf]
    # A drained buffer can fall short for one more cycle, and so can the buffer of a network that needs it.
    last = max([horizon, *repaired]) + 3 * system.cycle
    if permanent := {name: each for name, each in disruption["failures"].items() if "repair_time" not in each}:
        last = max([horizon, *(end + 2 * system.cycle * (system.cycle > 1) for end in repaired)])
    found = _losses_until(last, system)
    if permanent:
        alone = model | {"disruption": disruption | {"failures": permanent}}
        longer, counted = (_losses_until(end, _System(alone, tolerance)) for end in (last, horizon))
        found = {name: value - longer[name] + counted[name] for name, value in found.items()}
    return found


def _losses_until(last, system):
    horizon, start = system.horizon, system.start
    times = {-start, 0, horizon, last}
    times |= {failure[key] for failure in system.failures.values() for key in ("at", "start", "end")}
    if system.cycle > 1:
        times |= {k - start for k in range(math.ceil(last + start))}
    short, lacking = [0.0] * len(system.users), 0.0
    shares, weights = short.copy(), [user.get("weight", 1) for user in system.users.values()]
    for a, b in pairwise(sorted(time for time in times if time <= last)):
        unmet = system.advance(a, b)
        for i, name in enumerate(system.users):
            short[i] += unmet[i] * system.demand[name]
            shares[i] += unmet[i]
            lacking += unmet[i] * weights[i] * (b <= horizon)
    result = {f"unserved_{user['resource']}": 0.0 for user in system.users.values()}
    result["customer_outage"] = 0.0
    result["cost"] = sum(failure.get("repair_cost", 0) * failure["damage"] for failure in system.failures.values())
    for (name, user), amount, share in zip(system.users.items(), short, shares, strict=True):
        result[f"unserved_{user['resource']}"] += amount
        result["customer_outage"] += user.get("customers", 0) * share
        result["cost"] += system.value[name] * amount
    result["total"] = 1 - lacking / sum(weights) / horizon
    return result


def _timetable(disruption):
    """The failures, with the start and end of each repair. Crews take them in the file's order."""
    free = [0.0] * disruption.get("crews", len(disruption["failures"]))
    failures = {}
    for name, stated in disruption["failures"].items():
        failure = {"damage": 1, "at": 0, "curve": disruption.get("curve", "step"), **stated}
        failure["start"] = failure["end"] = math.inf
        if "repair_time" in failure:
            ready = failure["at"] + failure.get("response_time", disruption.get("response_time", 0))
            free.sort()
            failure["start"] = max(ready, free[0])
            failure["end"] = free[0] = failure["start"] + failure["repair_time"]
        failures[name] = failure
    return failures


def _phase(amount, k):
    return amount[k % len(amount)] if isinstance(amount, list) else amount


class _Tree:
    """One resource's network. A route lists (element, amount entering it for each unit that arrives at the end)."""

    def __init__(self, nodes, links, supplier, value):
        self.routes, self.links = {supplier: [(supplier, 1.0)]}, links
        self.buffer = self.bus = self.fill = self.draw = self.fuel = None
        self._grow(nodes, supplier)
        self.users = sorted((name for name in self.routes if nodes[name]["kind"] == "user"), key=lambda n: -value[n])
        for name, node in nodes.items():
            if node["kind"] == "buffer" and name in self.routes:
                self.buffer = self.bus = name
                inlet = self.routes[name][1][0]
                back = [k for k in self._leaving(name) if links[k]["to"] == links[inlet]["from"]]
                if back or links[inlet].get("two_way"):
                    self.bus, self.fill, self.draw = links[inlet]["from"], inlet, back[0] if back else inlet
            if node["kind"] == "converter" and nodes[supplier]["resource"] in node["outputs"]:
                (self.draw,), (pipe,) = self._leaving(name), self._entering(name)
                self.bus, self.buffer = links[self.draw]["to"], links[pipe]["from"]
                (burned,), (made,) = node["inputs"].values(), node["outputs"].values()
                self.fuel = name, pipe, burned, made, self._entering(self.buffer)
        # The part of each user's route below the backup, and what must leave the backup's node for each unit served.
        self.below = {}
        for user in self.users:
            names = [name for name, _ in self.routes[user]]
            if self.bus in names:
                self.below[user] = self.routes[user][: names.index(self.bus) + 1]

    def _leaving(self, node):
        return [name for name, link in self.links.items() if link["from"] == node]

    def _entering(self, node):
        return [name for name, link in self.links.items() if link["to"] == node]

    def _grow(self, nodes, node):
        for name in self._leaving(node):
            end, gross = self.links[name]["to"], 1 / self._kept(name)
            if end not in self.routes:
                self.routes[end] = [(end, 1.0), (name, gross), *((k, f * gross) for k, f in self.routes[node])]
                self._grow(nodes, end)

    def _kept(self, link):
        return self.links[link].get("efficiency", 1)

    def serve(self, capacity, claims, stocked):
        """What each user gets when the claims (user, amount) are met in turn, and the rate of change of the stock."""
        left, served = capacity.copy(), dict.fromkeys(self.users, 0.0)
        backup, delivery = self._backup(capacity, stocked)
        drawn = 0.0
        for user, wanted in claims:
            # The backup is booked first, since that leaves the shared lines to users that it cannot reach.
            if route := self.below.get(user):
                got = _send(left, route, min(wanted, (backup - drawn) / route[-1][1]))
                drawn += got * route[-1][1]
                served[user] += got
                wanted -= got
            served[user] += _send(left, self.routes[user], wanted)
        if self.buffer is None or not capacity[self.buffer]:
            return served, 0.0
        # Whatever supply remains takes the backup's place, and then fills it.
        spare = (_send(left, self.routes[self.bus][1:], AMPLE) if capacity[self.bus] else 0.0) - drawn
        if self.fuel:
            _, pipe, burned, made, _ = self.fuel
            change = delivery + min(spare, 0) / self._kept(self.draw) / made * burned / self._kept(pipe)
        elif self.fill and spare > 0:
            change = min(spare, capacity[self.fill]) * self._kept(self.fill)
        else:
            change = spare / self._kept(self.draw) if self.draw else spare
        return served, change if abs(change) > 1e-11 else 0.0

    def _backup(self, capacity, stocked):
        """The most that the backup can bring to its node, and the fuel that reaches its tank."""
        if self.buffer is None or not capacity[self.buffer]:
            return 0.0, 0.0
        most, delivery = AMPLE if stocked else 0.0, 0.0
        if self.fuel:
            generator, pipe, burned, made, inlets = self.fuel
            delivery = sum(min(capacity[k], capacity[self.links[k]["from"]]) * self._kept(k) for k in inlets)
            most = min(min(most + delivery, capacity[pipe]) * self._kept(pipe) / burned, capacity[generator]) * made
        return min(most, capacity[self.draw]) * self._kept(self.draw) if self.draw else most, delivery

    def reaches(self, capacity, node, stocked):
        if all(capacity[name] > 0 for name, _ in self.routes[node]):
            return True
        return node == self.bus and capacity[node] > 0 and self._backup(capacity, stocked)[0] > 0


def _send(left, route, amount):
    for name, gross in route:
        if left[name] < amount * gross:
            amount = left[name] / gross
    if amount <= 0:
        return 0.0
    for name, gross in route:
        left[name] -= amount * gross
    return amount


class _System:
    def __init__(self, model, tolerance):
        self.nodes, links, disruption = model["nodes"], model["links"], model["disruption"]
        self.elements, self.tolerance = self.nodes | links, tolerance
        self.horizon, self.start, self.failures = disruption["horizon"], disruption.get("at", 0), _timetable(disruption)
        self.users = {name: node for name, node in self.nodes.items() if node["kind"] == "user"}
        prices = model.get("losses", {}).get("value", {})
        self.value = {name: user.get("value", prices.get(user["resource"])) for name, user in self.users.items()}
        used = {user["resource"] for user in self.users.values()}
        suppliers = [n for n, node in self.nodes.items() if node["kind"] == "supplier" and node["resource"] in used]
        self.trees = [_Tree(self.nodes, links, supplier, self.value) for supplier in suppliers]
        self.stock = [self.nodes[tree.buffer]["initial"] if tree.buffer else 0.0 for tree in self.trees]
        amounts = [node.get("demand", node.get("capacity")) for node in self.nodes.values()]
        self.cycle = math.lcm(*(len(amount) for amount in amounts if isinstance(amount, list)))
        self.dependent = next((name for name, node in self.nodes.items() if "needs" in node), None)

    def advance(self, a, b):
        """Run from a to b, between which no known change falls. Gives each user's unserved share times time."""
        middle = (a + b) / 2
        k = math.floor(middle + self.start)
        self.demand = {name: _phase(user["demand"], k) for name, user in self.users.items()}
        self.nominal = {name: _phase(element.get("capacity", AMPLE), k) for name, element in self.elements.items()}
        self.active = {
            name: failure for name, failure in self.failures.items() if failure["at"] < middle < failure["end"]
        }
        self.healing = {
            name
            for name, failure in self.active.items()
            if failure["start"] < middle and failure["curve"] != "step" and not failure.get("outage")
            if failure["damage"] < 1 or "storage" not in self.elements[name]
        }
        for i, tree in enumerate(self.trees):
            failure = self.failures.get(tree.buffer)
            if failure and failure["at"] == a:
                self.stock[i] = max(0.0, self.stock[i] - failure.get("loss", 0))
                if not (failure.get("outage") and "loss" in failure):
                    self.stock[i] = min(self.stock[i], self.nodes[tree.buffer]["storage"] * (1 - failure["damage"]))
        self.known, self.unmet = {}, [0.0] * len(self.users)
        # Just inside the ends, as a capacity that grows from 0 is above 0 at once.
        self.inside = a + min(SHORTEST, (b - a) / 2), b - min(SHORTEST, (b - a) / 2)
        pieces = 3 if self.healing else 1  # Thirds, so that a symmetric curve does not look straight.
        for i in range(pieces):
            self._step(a + (b - a) * i / pieces, a + (b - a) * (i + 1) / pieces)
        return self.unmet

    def _share(self, name, t):
        """The share of an element that works."""
        failure = self.active.get(name)
        if failure is None:
            return 1.0
        if failure.get("outage"):
            return 0.0
        if name not in self.healing:
            return 1 - failure["damage"]
        left = CURVES[failure["curve"]]((t - failure["start"]) / failure["repair_time"])
        return max(1 - failure["damage"] * left, 1e-15)

    def _step(self, a, b):
        h, middle, stocked = b - a, (a + b) / 2, tuple(stock > 0 for stock in self.stock)
        samples = list(zip(*(self._rates(t, stocked) for t in (a, middle, b)), strict=True))
        sums = [(x + 4 * y + z) * h / 6 for x, y, z in samples]
        n, stocks = len(self.users), self.stock.copy()
        rough = any(abs(x - 2 * y + z) * h > self.tolerance for x, y, z in samples[:n])
        for i, tree in enumerate(self.trees):
            if tree.buffer is None or not self._share(tree.buffer, middle):
                continue
            (x, y, z), storage = samples[n + i], self.nodes[tree.buffer]["storage"]
            room, stock = storage * self._share(tree.buffer, b), self.stock[i] + sums[n + i]
            rough |= abs(x - 2 * y + z) * h > self.tolerance * storage or stock < 0
            # A stock that turns round within the step may have touched a limit unseen.
            rough |= x * z < 0
            if tree.buffer in self.healing:
                growth = [(self._share(tree.buffer, t + 1e-6) - self._share(tree.buffer, t)) * 1e6 for t in (a, b)]
                rough |= h > 1e-4 and (x - storage * growth[0]) * (z - storage * growth[1]) < 0
            stocks[i] = min(max(stock, 0.0), room)
        if rough and h > SHORTEST:
            self._step(a, middle)
            self._step(middle, b)
        else:
            self.stock = stocks
            self.unmet = [old + new for old, new in zip(self.unmet, sums, strict=False)]

    def _rates(self, t, stocked):
        """Each user's unserved share, then each stock's rate of change."""
        t = min(max(t, self.inside[0]), self.inside[1]) if self.healing else self.inside[0]
        if (t, stocked) not in self.known:
            rates, n = self._dispatch(t, stocked), len(self.users)
            if not stocked[0] and rates[n] > 0 and self.dependent:
                # The buffer gains stock at once. If a motor then drains it, the two states alternate and it stays empty
                running = self._dispatch(t, (True, *stocked[1:]))
                if running[n] < 0:
                    on = rates[n] / (rates[n] - running[n])
                    rates = [on * x + (1 - on) * y for x, y in zip(running, rates, strict=True)]
                    rates[n] = 0.0
            self.known[t, stocked] = rates
        return self.known[t, stocked]

    def _dispatch(self, t, stocked):
        capacity = self.nominal.copy()
        for name in self.active:
            capacity[name] *= self._share(name, t)
        for tree in self.trees:
            if tree.buffer and capacity[tree.buffer]:
                capacity[tree.buffer] = AMPLE
        first = self.trees[0]
        claims = [(user, self.demand[user]) for user in first.users]
        plan = first.serve(capacity, claims, stocked[0])
        if self.dependent is None:
            return self._outcome(capacity, stocked, plan, True)[1]
        need = self.nodes[self.dependent]["needs"]
        (needed,) = need["all"]
        if needed not in self.users:
            met = first.reaches(capacity, needed, stocked[0]) and self._share(needed, t) >= need.get("capacity", 0)
            return self._outcome(capacity, stocked, plan, met)[1]
        least = need.get("served", 1) * self.demand[needed]
        if plan[0][needed] >= least * (1 - 1e-12):
            return self._outcome(capacity, stocked, plan, True)[1]
        if not self.value[needed]:
            plan = first.serve(capacity, [claim for claim in claims if claim[0] != needed], stocked[0])
        outcomes = [self._outcome(capacity, stocked, plan, False)]
        ahead = [(needed, least), *((user, amount - least * (user == needed)) for user, amount in claims)]
        plan = first.serve(capacity, ahead, stocked[0])
        if plan[0][needed] >= least * (1 - 1e-12):
            outcomes.append(self._outcome(capacity, stocked, plan, True))
        return min(outcomes)[1]

    def _outcome(self, capacity, stocked, plan, met):
        """The cost for each time unit and the rates, given the first tree's plan and whether the need is met."""
        served, changes = dict(plan[0]), [plan[1]]
        if not met:
            capacity = capacity | {self.dependent: 0.0}
        for tree, has_stock in zip(self.trees[1:], stocked[1:], strict=True):
            got, change = tree.serve(capacity, [(user, self.demand[user]) for user in tree.users], has_stock)
            served |= got
            changes.append(change)
        cost = sum(self.value[user] * (demand - served[user]) for user, demand in self.demand.items())
        return cost, [1 - served[user] / demand for user, demand in self.demand.items()] + changes


def random_model(seed):
    """A power network, and often a water network that needs one of its nodes."""
    rng = random.Random(seed)
    unit = rng.choice(["min", "h", "day"])
    horizon = rng.randint(*{"min": (15, 40), "h": (8, 24), "day": (3, 8)}[unit])
    model = {"format": 2, "time_unit": unit, "resources": {}, "losses": {"currency": "USD"}, "nodes": {}, "links": {}}
    cycle = rng.choice([1, 1, 2, 3, 4, 6])
    need = rng.choice([None, None, None, "dear motor", "cheap motor", "bare motor", "bare motor", "route", "capacity"])
    backup = rng.choice([None, "line", "line", "side", "side", "fuel"])
    # At an empty buffer, a motor without a value has one answer only if it competes with nobody.
    alone = need == "bare motor" and backup is not None
    _add_tree(model, rng, "power", cycle, backup, horizon, alone)
    whole = {"power source", "power trunk", "power sub"} if alone else set()
    partial, likely = set(), ["power feeder"]
    if need:
        # What a motor is worth is open if it only fills a tank, so such a motor must come first by its own value.
        tank = None if need in ("cheap motor", "bare motor") else rng.choice([None, "line", "side"])
        _add_tree(model, rng, "water", cycle, tank, horizon, False)
        likely.append(_add_need(model, rng, need, backup))
        if need == "bare motor":
            # It is also open whether such a motor runs while nothing depends on it.
            partial = {name for name in model["nodes"] | model["links"] if name.startswith("water")}
    model["disruption"] = _disruption(model, rng, horizon, cycle, likely, whole, partial)
    return model


def _number(rng, low, high):
    return round(rng.uniform(low, high), 4)


def _add_tree(model, rng, resource, cycle, backup, horizon, alone):
    """source - trunk - sub - feeder - bus, with users on the sub and on the bus, and the backup at the bus."""
    nodes, links = model["nodes"], model["links"]
    model["resources"][resource] = {"power": "kWh", "water": "m3"}[resource]
    source, sub, bus, store = (f"{resource} {part}" for part in ("source", "sub", "bus", "store"))
    lossy = rng.random() < 0.25

    def link(name, start, end, carried, margin=(1.05, 1.8), limited=0.8):
        """Adds a link that can deliver `carried` times the margin, and gives its efficiency."""
        kept = _number(rng, 0.87, 0.99) if lossy and rng.random() < 0.5 else 1
        links[f"{resource} {name}"] = {"from": start, "to": end} | ({"efficiency": kept} if kept < 1 else {})
        if rng.random() < limited:
            links[f"{resource} {name}"]["capacity"] = round(carried / kept * rng.uniform(*margin), 4)
        return kept

    def profile(low, high):
        return [_number(rng, low, high) for _ in range(cycle)]

    # Values lie so far apart that the losses on the way cannot change who is served first.
    values = rng.sample([2, 5, 13, 35, 90], 5)
    behind, direct = 1 if alone else rng.randint(1, 3), rng.randint(0, 2)
    load = {bus: [0.0] * cycle, sub: [0.0] * cycle}
    for i in range(behind + direct):
        name, parent, size = f"{resource} user {i}", bus if i < behind else sub, _number(rng, 10, 100)
        demand = profile(0.3 * size, 1.5 * size) if cycle > 1 and rng.random() < 0.7 else size
        nodes[name] = {"kind": "user", "resource": resource, "demand": demand, "customers": rng.randint(1, 500)}
        nodes[name]["value"] = _number(rng, values[i], 1.1 * values[i])
        if rng.random() < 0.3:
            nodes[name]["weight"] = rng.randint(2, 5)
        demands = [_phase(demand, k) for k in range(cycle)]
        kept = link(f"line {i}", parent, name, max(demands))
        load[parent] = [old + new / kept for old, new in zip(load[parent], demands, strict=True)]
    peak, mean = max(load[bus]), sum(load[bus]) / cycle
    fed = link("feeder", sub, bus, peak, limited=1)
    through = peak / fed + max(load[sub])
    sent = link("trunk", source, sub, through)
    nodes[sub] = {"kind": "transporter", "resource": resource, "capacity": _number(rng, 1.05 * through, 1.8 * through)}
    nodes[bus] = {"kind": "transporter", "resource": resource}
    low, high = 1.05 * through / sent, 2 * through / sent
    supply = profile(low, high) if cycle > 1 and rng.random() < 0.4 else _number(rng, low, high)
    nodes[source] = {"kind": "supplier", "resource": resource, "capacity": supply}
    if backup is None:
        return
    storage = _number(rng, 0.02 * mean * horizon, 0.3 * mean * horizon)
    buffer = {"kind": "buffer", "resource": resource, "storage": storage}
    buffer["initial"] = rng.choice([storage, storage, _number(rng, 0, storage)])
    if backup == "fuel":
        model["resources"]["fuel"] = "l"
        burned, made = _number(rng, 0.3, 2), rng.choice([1, 2.5])
        nodes[store] = buffer | {"resource": "fuel"}
        nodes["generator"] = {"kind": "converter", "inputs": {"fuel": burned}, "outputs": {resource: made}}
        nodes["generator"]["capacity"] = _number(rng, 0.6 * peak / made, 1.6 * peak / made)
        link("fuel pipe", store, "generator", peak / made * burned, limited=0.3)
        link("draw", "generator", bus, peak, limited=0.3)
        if rng.random() < 0.4:
            rate = mean / made * burned
            nodes["depot"] = {"kind": "supplier", "resource": "fuel", "capacity": _number(rng, 0.1 * rate, 0.7 * rate)}
            links["delivery"] = {"from": "depot", "to": store}
        return
    fill, draw = (AMPLE, 1), (AMPLE, 1)
    if backup == "line":
        nodes[bus] = buffer
    else:
        nodes[store] = buffer
        if rng.random() < 0.3:
            link("fill", bus, store, peak, (0.5, 1.4), 1)
            links[f"{resource} fill"]["two_way"] = True
        else:
            link("fill", bus, store, peak, (0.1, 0.7), 1)
            link("draw", store, bus, peak, (0.5, 1.5), 1)
        pair = links[f"{resource} fill"], links.get(f"{resource} draw", links[f"{resource} fill"])
        fill, draw = ((one["capacity"], one.get("efficiency", 1)) for one in pair)
    if cycle == 1 or alone or rng.random() < 0.3:
        return
    # The intact system leans on the buffer in part of each cycle, so a drained one causes shortages after the repairs.
    feeder, weak_source = links[f"{resource} feeder"], direct == 0 and rng.random() < 0.7
    reach = profile(0.5 * mean, 2.2 * mean) if weak_source else [mean + rng.uniform(0.2, 0.6) * (peak - mean)] * cycle
    # Every line upstream can bring the bus at least its peak.
    gaps = [min(most, peak) - wanted for most, wanted in zip(reach, load[bus], strict=True)]
    used = -sum(min(gap, 0) for gap in gaps) / draw[1]
    regained = sum(min(max(gap, 0), fill[0]) for gap in gaps) * fill[1]
    if used > 0.01 * mean and regained > 1.1 * used and -min(gaps) < 0.95 * draw[0] * draw[1]:
        buffer["storage"] = buffer["initial"] = _number(rng, 1.1 * used, 3 * used)
        if weak_source:
            nodes[source]["capacity"] = [round(most / fed / sent, 4) for most in reach]
        else:
            feeder["capacity"] = round(reach[0] / fed, 4)


def _add_need(model, rng, kind, backup):
    """Makes a node of the water network need one of the power network. Gives an element whose failure tests that."""
    nodes = model["nodes"]
    dependent = nodes[rng.choice(["water source", "water source", "water sub", "water user 0"])]
    if kind == "capacity":
        needed = rng.choice(["power sub", "power sub", "power source"])
        dependent["needs"] = {"all": [needed], "capacity": _number(rng, 0.3, 0.9)}
        return needed
    if kind == "route":
        dependent["needs"] = {
            "all": [rng.choice(["power sub", "power bus"] if backup in (None, "side") else ["power sub"])]
        }
        return "power trunk"
    motor = nodes["power user 0"]
    dependent["needs"] = {"all": ["power user 0"]}
    if kind == "bare motor":
        motor.update(value=0, customers=0, weight=0)
    else:
        motor["value"] = 250 if kind == "dear motor" else 0.7
    if rng.random() < 0.5:
        dependent["needs"]["served"] = 1 if kind == "bare motor" else _number(rng, 0.3, 0.95)
    return "power trunk"


def _disruption(model, rng, horizon, cycle, likely, whole, partial):
    """Elements in `whole` fail only by outages, and those in `partial` always keep some capacity."""
    elements = model["nodes"] | model["links"]
    sized = {name for name, element in elements.items() if "capacity" in element or "storage" in element}
    names = [name for name in elements if elements[name].get("kind") != "user" and name not in partial - sized]
    buffers = [name for name in names if "storage" in elements[name]]
    chosen = [name for name in likely if rng.random() < 0.7] + [name for name in buffers if rng.random() < 0.25]
    chosen = list(dict.fromkeys(chosen + rng.sample(names, rng.randint(1, 3))))
    rng.shuffle(chosen)
    disruption = {"horizon": horizon}
    if rng.random() < 0.6:
        disruption["curve"] = rng.choice(list(CURVES))
    if rng.random() < 0.6:
        disruption["response_time"] = _number(rng, 0, 0.2 * horizon)
    if rng.random() < (0.6 if cycle > 1 else 0.15):
        disruption["at"] = _number(rng, 0, min(2 * cycle, horizon))
    crews = rng.choice([None, None, 1, 2])
    failures = {}
    for name in chosen:
        failure = failures[name] = {"damage": _number(rng, 0.3, 0.95)}
        if name not in partial:
            if name in whole or name not in sized or rng.random() < 0.2:
                failure["outage"] = True
            if rng.random() < (0.8 if "outage" in failure else 0.4):
                failure["damage"] = 1
        if name in buffers and rng.random() < 0.3:
            failure["loss"] = _number(rng, 0, 0.6 * elements[name]["initial"])
        if rng.random() < 0.93:
            failure["repair_time"] = _number(rng, 0.02 * horizon, rng.choice([0.3, 0.6, 0.6, 1.4]) * horizon)
            if rng.random() < 0.3:
                failure["curve"] = rng.choice(list(CURVES))
            if not crews and rng.random() < 0.2:
                failure["response_time"] = _number(rng, 0, 0.3 * horizon)
        if rng.random() < 0.25:
            failure["at"] = _number(rng, 0, 0.6 * horizon)
        if rng.random() < 0.4:
            failure["repair_cost"] = rng.randint(100, 3000)
    if crews:
        # Listed as they become ready, it does not matter whether a crew would wait for a job or take another.
        order = sorted(
            (name for name in chosen if "repair_time" in failures[name]), key=lambda n: failures[n].get("at", 0)
        )
        failures = {name: failures[name] for name in order} | failures
        if order:
            disruption |= {"crews": crews, "repair_order": order}
    return disruption | {"failures": failures}
