"""What must hold on any network."""

from collections import defaultdict
from functools import cache

import numpy as np
import pandas as pd
import pytest
from networks import LONGEST_DELAY, in_other_unit, random_network
from scipy.optimize import linprog

import withstand

SEEDS = range(6)
KINDS = [(False, "flow"), (False, "highs"), (True, "highs")]
every_network = pytest.mark.parametrize(("seed", "lossy", "solver"), [(s, *kind) for s in SEEDS for kind in KINDS])


def scenarios(model, count, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({f.name: f.distribution.quantile(rng.random(count)) for f in model.factors})


@cache
def simulated(seed, lossy, solver):
    model = withstand.load(random_network(seed, lossy=lossy), solver=solver)
    return model, model.simulate(scenarios(model, 1, seed).iloc[0].to_dict())


def read(run, number):
    return run.scenario[number.factor] if hasattr(number, "factor") else number


def actions(network, run):
    """From the description alone: name, levels, and effects as (port, delay, amount per unit)."""

    def port(name, resource, side):
        return name, resource, side if name in run.activity else "both"

    for name, node in network.nodes.items():
        if node.kind == "converter":
            effects = [(port(name, r, "in"), 0, -read(run, amount)) for r, amount in node.inputs.items()]
            effects += [(port(name, r, "out"), 0, read(run, amount)) for r, amount in node.outputs.items()]
            yield name, run.activity[name], effects
            continue
        inlet, outlet = port(name, node.resource, "in"), port(name, node.resource, "out")
        if node.kind == "supplier":
            yield name, run.supplied[name], [(outlet, 0, 1)]
        elif node.kind == "user":
            yield name, run.served[name], [(inlet, 0, -1)]
        elif node.kind == "buffer":
            yield name, run.stock[name], [(outlet, 0, -1), (inlet, 1, 1)]
        elif node.capacity is not None:
            yield name, run.activity[name], [(inlet, 0, -1), (outlet, 0, 1)]
    for name, link in network.links.items():
        resource, share = network.resource_of(name), read(run, link.efficiency)
        for table, start, end in ((run.flows, link.source, link.target), (run.return_flows, link.target, link.source)):
            if name in table:
                yield (
                    name,
                    table[name],
                    [(port(start, resource, "out"), 0, -1), (port(end, resource, "in"), link.delay, share)],
                )


def best_objectives(network, run, now):
    """The best plan from the run's state at `now`, and the best that starts with the step the run took."""
    ahead, limits = network.dispatch.lookahead, pd.concat([run.capacity, run.demand], axis=1)
    rows, entries, due, rewards, free, taken = {}, [], defaultdict(float), [], [], []
    for name, levels, effects in actions(network, run):
        for k in range(-LONGEST_DELAY, ahead):
            for port, delay, amount in effects:
                if 0 <= k + delay < ahead:
                    row = rows.setdefault((port, k + delay), len(rows))
                    if k < 0:
                        due[row] += amount * levels[now + k]
                    else:
                        entries.append((row, len(free), -amount))
            if k >= 0:
                limit, reward = limits[name][now + k] if name in limits else np.inf, 0.0
                if name in run.served and limit:
                    user = network.nodes[name]
                    reward = read(run, user.priority or user.weight) / limit * (1 - 1e-4) ** k
                rewards.append(reward)
                free.append((0, limit))
                taken.append((0, limit) if k else (max(0, levels[now] - 1e-8), levels[now] + 1e-8))
    matrix = np.zeros((len(rows), len(free)))
    for row, column, value in entries:
        matrix[row, column] += value
    arrivals = [due[row] for row in range(len(rows))]
    return [-linprog(-np.array(rewards), matrix, arrivals, bounds=bounds).fun for bounds in (free, taken)]


@every_network
def test_each_step_begins_an_optimal_plan(seed, lossy, solver):
    model, run = simulated(seed, lossy, solver)
    for now in (2, 4, 7):
        best, reached = best_objectives(model.description, run, now)
        assert reached == pytest.approx(best, abs=2e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_solvers_agree(seed):
    flow, highs = (simulated(seed, False, solver)[0] for solver in ("flow", "highs"))
    table = scenarios(flow, 4)
    np.testing.assert_allclose(flow.evaluate(table), highs.evaluate(table), atol=1e-6)


@every_network
def test_flows_are_conserved_and_within_capacity(seed, lossy, solver):
    model, run = simulated(seed, lossy, solver)
    limits, spilled = pd.concat([run.capacity, run.demand], axis=1), defaultdict(float)
    for name, levels, effects in actions(model.description, run):
        assert levels.between(0, limits.get(name, np.inf) + 1e-8).all(), name
        for port, delay, amount in effects:
            spilled[port] += amount * levels.shift(delay)
    assert pd.DataFrame(spilled).iloc[LONGEST_DELAY:].min(axis=None) > -1e-7
    assert run.performance.between(0, 1).all()
    assert all(0 <= value <= 1 for value in run.outputs.values())


@every_network
def test_without_damage_service_is_whole_and_buffers_stay_full(seed, lossy, solver):
    model = withstand.load(random_network(seed, lossy=lossy, ample=True), solver=solver)
    run = model.simulate(scenarios(model, 1).iloc[0].to_dict())
    (notice,) = model.check()["warnings"]
    assert notice.startswith("This model has format 1")
    assert run.outputs == {"mitigation": 1, "recovery": 1, "total": 1}
    np.testing.assert_allclose(run.stock, run.capacity[run.stock.columns], atol=1e-7)


@every_network
def test_units_change_nothing(seed, lossy, solver):
    model, _ = simulated(seed, lossy, solver)
    resource, factor = ("gas", "power", "water")[seed % 3], (3.6e6, 1 / 7000)[seed % 2]
    other = withstand.load(in_other_unit(random_network(seed, lossy=lossy), resource, factor), solver=solver)
    np.testing.assert_allclose(other.evaluate(scenarios(other, 3)), model.evaluate(scenarios(model, 3)), atol=1e-8)


@every_network
def test_row_order_and_company_change_nothing(seed, lossy, solver):
    model, _ = simulated(seed, lossy, solver)
    table = scenarios(model, 40 if solver == "flow" else 3)
    results = model.evaluate(table)
    assert model.evaluate(table[::-1]).sort_index().equals(results)
    assert model.evaluate(table[1:2]).equals(results[1:2])


@pytest.mark.parametrize("seed", [*SEEDS, "gas-power"])
def test_state_space_replays_a_trajectory(seed):
    if seed == "gas-power":
        model = withstand.load(seed)
        run = model.simulate()
    else:
        model, run = simulated(seed, False, "flow")
    space = model.state_space()
    tables = [run.supplied, run.served, run.activity, run.flows, run.return_flows.add_suffix(":return")]
    controls, stock = pd.concat(tables, axis=1)[space.B.columns], run.stock.add_prefix("stock:")
    storage = run.capacity[run.stock.columns].add_prefix("stock:")
    state = pd.Series(0.0, space.A.index)
    for step in run.stock.index:
        state = space.A @ state + space.B @ controls.loc[step]
        if step >= LONGEST_DELAY:  # by then the links hold only what the run itself sent
            kept = np.minimum(state[stock.columns], storage.loc[step])
            np.testing.assert_allclose(kept, stock.loc[step], atol=1e-6)
        np.testing.assert_allclose(space.C @ state, run.served.loc[step], atol=1e-9)
        state[stock.columns] = stock.loc[step]
