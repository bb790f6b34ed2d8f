"""The dispatch of needs against a mixed-integer program written from the description alone."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import withstand


def random_needs(seed, users=8, needs=4):
    """Two resources whose suppliers and users need each other's users, in chains and circles."""
    rng, nodes, links = np.random.default_rng(seed), {}, {}
    for resource in "ab":
        own = [f"{resource}{i}" for i in range(users // 2)]
        for name in own:
            weight = float(rng.choice([0, 1, 2, 7, 30])) if name != own[0] else 1.0
            nodes[name] = {"kind": "user", "resource": resource, "demand": rng.uniform(1, 6), "weight": weight}
        for source in (f"{resource} source {i}" for i in range(max(2, users // 5))):
            nodes[source] = {"kind": "supplier", "resource": resource, "capacity": rng.uniform(2, 8)}
            links |= {f"{source}-{name}": {"from": source, "to": name} for name in own if rng.random() < 6 / users}
    consumers = [name for name, node in nodes.items() if node["kind"] == "user"]
    for name in rng.choice(list(nodes), needs, replace=False):
        members = [str(each) for each in rng.choice(consumers, rng.integers(1, 3), replace=False) if each != name]
        if members:
            nodes[name]["needs"] = {str(rng.choice(["any", "all"])): members, "served": rng.choice([0.5, 0.9, 1])}
    measure = ("satisfaction", "delivered")[seed % 2]
    top = {"resources": {"a": "", "b": ""}, "performance": measure, "disruption": {"horizon": 1}}
    return top | {"nodes": nodes, "links": links}


def best_performance(data):
    nodes, links = data["nodes"], data["links"]
    variables, rows = {}, []

    def row(terms, most):
        rows.append(({variables.setdefault(key, len(variables)): value for key, value in terms.items()}, most))

    for name, node in nodes.items():
        flows = {("flow", key): 1 for key, link in links.items() if name in (link["from"], link["to"])}
        row(flows | {("up", name): -node.get("capacity", node.get("demand"))}, 0)
        if need := node.get("needs"):
            members = need.get("any") or need["all"]
            row({("up", name): 1 if "any" in need else len(members)} | {("met", name, m): -1 for m in members}, 0)
            for member in members:
                served = {("flow", key): -1 for key, link in links.items() if link["to"] == member}
                row(served | {("met", name, member): need["served"] * nodes[member]["demand"]}, 0)
    users = {name: node for name, node in nodes.items() if node["kind"] == "user"}
    stake = {n: u["weight"] * (u["demand"] if data["performance"] == "delivered" else 1) for n, u in users.items()}
    matrix, gain = np.zeros((len(rows), len(variables))), np.zeros(len(variables))
    for index, (terms, _) in enumerate(rows):
        matrix[index, list(terms)] = list(terms.values())
    for key, link in links.items():
        gain[variables["flow", key]] = stake[link["to"]] / users[link["to"]]["demand"] / sum(stake.values())
    whole = np.array([key[0] != "flow" for key in variables])
    limits = LinearConstraint(matrix, ub=[most for _, most in rows])
    bounds = Bounds(0, np.where(whole, 1, np.inf))
    return -milp(-gain, constraints=limits, integrality=whole, bounds=bounds, options={"mip_rel_gap": 0}).fun


def assert_down_exactly_when_unmet(data, run):
    down = run.down.iloc[0].to_dict()
    for name, node in data["nodes"].items():
        if need := node.get("needs"):
            members = need.get("any") or need["all"]
            enough = (run.served[m][0] >= need["served"] * run.demand[m][0] * (1 - 1e-6) for m in members)
            assert (any if "any" in need else all)(enough) == (name not in down), name


@pytest.mark.parametrize(("solver", "seeds"), [("flow", range(60)), ("highs", range(12))])
def test_a_step_is_dispatched_as_well_as_by_integer_programming(solver, seeds):
    for seed in seeds:
        data = random_needs(seed)
        run = withstand.load(data, solver=solver).simulate()
        assert run.outputs["total"] == pytest.approx(best_performance(data), abs=1e-4), seed
        assert_down_exactly_when_unmet(data, run)


def test_with_stated_priorities_a_node_is_still_down_exactly_when_a_need_is_unmet():
    for seed in range(40):
        data, rng = random_needs(seed, needs=7), np.random.default_rng(seed)
        for node in data["nodes"].values():
            if node["kind"] == "user" and rng.random() < 0.6:
                node["priority"] = rng.uniform(0.1, 20)
        assert_down_exactly_when_unmet(data, withstand.load(data).simulate())


def pumping_stations(seed, count):
    """Motors and a billboard share too little power. Each motor runs the well of a town."""
    rng = np.random.default_rng(seed)
    demands = rng.integers(1, 8, count).astype(float)
    nodes = {
        "plant": {"kind": "supplier", "resource": "a", "capacity": float(rng.uniform(0.15, 0.7) * demands.sum())},
        "billboard": {"kind": "user", "resource": "a", "demand": 4.0, "weight": 3.0},
    }
    links = {"to billboard": {"from": "plant", "to": "billboard"}}
    for i, demand in enumerate(demands):
        need = {"all": [f"motor {i}"], "served": 1}
        nodes[f"motor {i}"] = {"kind": "user", "resource": "a", "demand": demand, "weight": float(rng.integers(2))}
        nodes[f"well {i}"] = {"kind": "supplier", "resource": "b", "capacity": rng.uniform(0.3, 1), "needs": need}
        nodes[f"town {i}"] = {"kind": "user", "resource": "b", "demand": 1.0, "weight": rng.uniform(1, 30)}
        links |= {
            f"cable {i}": {"from": "plant", "to": f"motor {i}"},
            f"main {i}": {"from": f"well {i}", "to": f"town {i}"},
        }
    top = {"resources": {"a": "", "b": ""}, "performance": "satisfaction", "disruption": {"horizon": 1}}
    return top | {"nodes": nodes, "links": links}


@pytest.mark.parametrize("count", [8, 12, 30])
def test_with_many_motors_the_dispatch_is_the_best_or_says_that_it_is_a_search(count):
    gaps = []
    for seed in range(10):
        data = pumping_stations(seed, count)
        result = withstand.simulate(withstand.load(data))
        gaps.append(best_performance(data) - result.outputs["total"])
        assert gaps[-1] < 1e-6 or any("not proven best" in notice for notice in result.notices)
        assert_down_exactly_when_unmet(data, result.details)
    assert np.mean(gaps) < 0.02


@pytest.mark.parametrize("solver", ["flow", "highs"])
def test_power_is_stored_until_the_motor_can_start(solver):
    data = pumping_stations(0, 1)
    nodes = data["nodes"]
    nodes["plant"]["capacity"], nodes["well 0"]["capacity"], nodes["billboard"]["demand"] = 4, 1, 0
    nodes["motor 0"] |= {"demand": 5, "weight": 0}
    nodes["battery"] = {"kind": "buffer", "resource": "a", "storage": 20, "initial": 5}
    data["links"] |= {"in": {"from": "plant", "to": "battery"}, "out": {"from": "battery", "to": "motor 0"}}
    data["disruption"]["horizon"] = 20
    assert withstand.load(data, solver=solver).simulate().served["town 0"].sum() == pytest.approx((5 + 20 * 4) / 5)
