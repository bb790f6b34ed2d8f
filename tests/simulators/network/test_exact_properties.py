"""What must hold in exact time for any model."""

import copy
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from exact_losses import losses, random_model
from networks import random_network
from running import few_then_slow

import withstand

LOSSES = ["customer_outage", "cost"]


def meshed(seed, lossy=False):
    """Three resources with converters, loops and several buffers."""
    data = random_network(seed, lossy=lossy) | {"format": 2, "dispatch": {}}
    for link in data["links"].values():
        link["delay"] = 0
    for index, node in enumerate(each for each in data["nodes"].values() if each["kind"] == "user"):
        node |= {"value": 1 + index, "customers": 10, "priority": None}
    for failure in data["disruption"]["failures"].values():
        failure["recovery_rate"]["uniform"][0] = failure["recovery_rate"]["uniform"][1] / 20
    return data


def with_disruption(data, **keys):
    return data | {"disruption": data["disruption"] | keys}


def is_all_repaired(data):
    return all("repair_time" in each for each in data["disruption"]["failures"].values())


def in_shorter_steps(data, parts):
    """The same system with a time unit that is so many times shorter."""

    def rate(amount):
        if isinstance(amount, list):
            return [each / parts for each in amount for _ in range(parts)]
        return amount / parts

    data = copy.deepcopy(data)
    for element in (data["nodes"] | data["links"]).values():
        element |= {key: rate(element[key]) for key in ("capacity", "demand") if element.get(key) is not None}
    for section in (data["disruption"], *data["disruption"]["failures"].values()):
        section |= {k: section[k] * parts for k in ("at", "response_time", "repair_time", "horizon") if k in section}
    return data


@pytest.mark.parametrize("seed", range(300, 330))
def test_days_hours_and_minutes_lose_the_same(seed):
    days = random_model(seed)
    expected = withstand.load(days).simulate().outputs
    for parts in (24, 1440):
        model = withstand.load(in_shorter_steps(days, parts))
        found = model.evaluate(pd.DataFrame(index=[0])).iloc[0].to_dict()
        found |= {name: found[name] / parts for name in ("customer_outage", "time_to_50", "time_to_90")}
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("seed", [seed for seed in range(330, 380) if is_all_repaired(random_model(seed))])
def test_the_horizon_changes_no_loss(seed):
    models = [withstand.load(with_disruption(random_model(seed), horizon=each)) for each in (0.5, 30, 3650)]
    first, *others = (model.evaluate(pd.DataFrame(index=[0]))[LOSSES].to_numpy() for model in models)
    np.testing.assert_allclose(others, [first] * 2, rtol=1e-9)


@pytest.mark.parametrize("seed", range(380, 400))
def test_a_loss_is_continuous_in_a_repair_time(seed):
    """It can grow no faster than everybody's outage does, once for the repair and once for the stock that it drains."""
    data = random_model(seed)
    name = next(iter(data["disruption"]["failures"]))
    data["disruption"]["failures"][name]["repair_time"] = {"uniform": [0, 3]}
    model = withstand.load(data)
    times = np.linspace(0, 3, 301 if model.solver == "flow" else 7)
    outage = model.evaluate(pd.DataFrame({f"{name}.repair_time": times}))["customer_outage"]
    everybody = sum(node.get("customers", 0) for node in data["nodes"].values())
    assert np.abs(np.diff(outage)).max() <= 2 * everybody * times[1] + 1e-4 * outage.max()


@pytest.mark.parametrize("seed", range(12))
def test_the_solvers_agree_on_meshed_networks_and_a_run_depends_on_no_other(seed):
    flow, highs = (withstand.load(meshed(seed), solver=solver) for solver in ("flow", "highs"))
    table = withstand.sample(flow, 8, method="random", seed=seed)
    found = flow.evaluate(table)
    pd.testing.assert_frame_equal(flow.evaluate(table[::-1])[::-1], found, check_exact=True)
    pd.testing.assert_frame_equal(highs.evaluate(table[:1]), found[:1], rtol=2e-4, atol=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_the_curves_and_tables_add_up_to_the_outputs(seed):
    model = withstand.load(with_disruption(meshed(seed), horizon=40))
    table = withstand.sample(model, 1, method="random", seed=seed)
    (outputs, (curve,)), run = model.trace(table), model.simulate(table.iloc[0].to_dict())
    assert run.outputs == pytest.approx(outputs.iloc[0].to_dict(), rel=1e-7, abs=1e-9)
    assert run.performance.tolist() == pytest.approx(curve, abs=1e-8)
    assert curve.mean() == pytest.approx(run.outputs["total"], abs=1e-8)
    finest = run.at_changes()
    lacking = (finest.demand - finest.served).mul(np.diff(finest.edges), axis=0).sum().sum()
    assert lacking == pytest.approx(sum(run.indicators["unserved"].values()), rel=1e-6, abs=1e-6)


def cost_of(data, failures, **disruption):
    return losses(with_disruption(data, failures=failures, **disruption))["cost"]


def for_decisions(seeds):
    """Models with three or four failures that happen at once and are all repaired, by as many crews as it takes."""
    for seed in seeds:
        data = random_model(seed)
        disruption, failures = data["disruption"], data["disruption"]["failures"]
        if is_all_repaired(data) and 3 <= len(failures) <= 4:
            disruption.pop("crews", None), disruption.pop("repair_order", None)
            for failure in failures.values():
                failure.pop("at", None), failure.pop("response_time", None), failure.pop("loss", None)
            if all(failure.get("damage") for failure in failures.values()):
                yield data


DECIDED = list(itertools.islice(for_decisions(range(400, 600)), 8))


@pytest.mark.parametrize("data", few_then_slow(DECIDED, 4))
def test_schedule_finds_the_best_of_all_orders(data):
    failures = data["disruption"]["failures"]
    costs = {
        order: cost_of(data, {n: failures[n] for n in order}, crews=1) for order in itertools.permutations(failures)
    }
    result = withstand.schedule(withstand.load(data), 1)
    assert (costs[tuple(result.order)], result.table["value"][0]) == pytest.approx([min(costs.values())] * 2, rel=1e-3)


@pytest.mark.parametrize("data", few_then_slow(DECIDED, 4))
def test_worst_finds_the_worst_of_all_pairs(data):
    destroyed = {name: failure | {"damage": 1} for name, failure in data["disruption"]["failures"].items()}
    costs = [cost_of(data, {name: destroyed[name] for name in pair}) for pair in itertools.combinations(destroyed, 2)]
    found = withstand.worst(withstand.load(with_disruption(data, failures=destroyed)), 2).table["loss"]
    assert found.tolist() == pytest.approx(sorted(costs, reverse=True)[: len(found)], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("data", few_then_slow(DECIDED, 4))
def test_attribute_gives_the_shapley_values(data):
    failures = data["disruption"]["failures"]
    subsets = (each for size in range(len(failures) + 1) for each in itertools.combinations(failures, size))
    cost = {frozenset(each): cost_of(data, {name: failures[name] for name in each}) for each in subsets}
    expected = dict.fromkeys(failures, 0.0)
    for order in itertools.permutations(failures):
        for place, name in enumerate(order):
            added = cost[frozenset(order[: place + 1])] - cost[frozenset(order[:place])]
            expected[name] += added / math.factorial(len(failures))
    found = withstand.attribute(withstand.load(data)).table.set_index("element")["estimate"]
    assert found.to_dict() == pytest.approx(expected, abs=1e-3 * max(cost.values()))


@pytest.mark.parametrize("data", few_then_slow(DECIDED, 4))
def test_plan_finds_the_best_of_all_that_the_budget_buys(data):
    failures = data["disruption"]["failures"]
    quicker = {name: failure | {"repair_time": failure["repair_time"] / 1.3} for name, failure in failures.items()}
    costs = {
        pair: cost_of(data, failures | {n: quicker[n] for n in pair}) for pair in itertools.combinations(failures, 2)
    }
    investments = {name: {"speed_repair": name, "by": 0.3, "cost": 1} for name in failures}
    best = withstand.plan(withstand.load(data | {"investments": investments}), 2).table.iloc[0]
    assert best["value"] == pytest.approx(min(costs.values()), rel=1e-3)
