"""Shapley shares against their definition, the worst sets against trying them all, and plans in money."""

import itertools

import numpy as np
import pandas as pd
import pytest
from loss_models import feeders, shapley_by_definition
from running import cli, few_then_slow
from small_models import triangle, village

import withstand
from withstand.decisions import attributing
from withstand.decisions.cuts import likely_sets


def parts(result, table="table"):
    return getattr(result, table).set_index("element")["estimate"].to_dict()


def mesh(seed, nodes=8, **disruption):
    rng = np.random.default_rng(seed)
    kinds = [{"kind": "supplier", "capacity": 5 * nodes}] + [
        {"kind": "user", "demand": int(rng.integers(1, 9))} for _ in range(nodes - 1)
    ]
    ends = [(i, (i + 1) % nodes) for i in range(nodes)] + [
        rng.choice(nodes, 2, replace=False) for _ in range(nodes // 2)
    ]
    links = {
        f"l{i}": {"from": f"n{a}", "to": f"n{b}", "capacity": 3 * nodes, "two_way": True}
        for i, (a, b) in enumerate(ends)
    }
    return {
        "resources": {"water": ""},
        "nodes": {f"n{i}": each | {"resource": "water"} for i, each in enumerate(kinds)},
        "links": links,
        "disruption": {"horizon": 8, "failures": {"links": {"repair_time": 2}}} | disruption,
    }


def test_redundant_lines_share_and_a_bystander_gets_nothing():
    events = {"events": {"quake": ["a", "b", "spur"], "leak": ["s"]}, "event_rates": {"quake": 0.01, "leak": 0.5}}
    result = withstand.attribute(withstand.load(feeders(**events)))
    assert parts(result) == pytest.approx({"s": 400, "a": 7, "b": 7, "h": 0, "spur": 0})
    assert result.expected_loss == pytest.approx(414)
    in_tail = 0.01 / 0.51 / 0.1
    assert parts(result, "worst_tenth")["a"] == pytest.approx(700 * in_tail)
    assert result.totals["estimate"][1] == pytest.approx(1400 * in_tail + 800 * (1 - in_tail))
    assert (result.table["low"] == result.table["high"]).all()


@pytest.mark.parametrize("seed", few_then_slow(range(3), 1))
def test_exact_and_sampled_shares_against_the_definition(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    events = {f"e{k}": {f"l{i}": rng.choice([0.8, 1]) for i in rng.choice(12, k, replace=False)} for k in (2, 5, 6)}
    model = withstand.load(mesh(seed, events=events, crews=2))
    truth = pd.DataFrame([shapley_by_definition(model, each, "total") for each in events.values()]).fillna(0).mean()
    assert pd.Series(parts(withstand.attribute(model)))[truth.index].to_numpy() == pytest.approx(truth, abs=1e-9)
    monkeypatch.setattr(attributing, "_most_to_enumerate", lambda players, runs: 3)
    sampled = withstand.attribute(model, tolerance=0.02, max_runs=600)
    found = sampled.table.set_index("element").loc[truth.index]
    assert ((found["low"] - 1e-9 <= truth) & (truth <= found["high"] + 1e-9)).mean() >= 0.8
    assert sampled.table["estimate"].sum() == pytest.approx(sampled.expected_loss)


def test_elements_that_undo_each_other_are_not_skipped(monkeypatch):
    data = triangle({})  # without `ac` all 90 arrive, and with it 60
    data["nodes"] |= {"d": {"kind": "transporter", "resource": "power"}}
    data["links"] |= {f"idle {i}": {"from": "a", "to": "d", "capacity": 1} for i in range(4)}
    damage = {"ac": 1, "bc": 0.4} | {f"idle {i}": 1 for i in range(4)}
    data["disruption"]["failures"] = {name: {"damage": share, "repair_time": 5} for name, share in damage.items()}
    model = withstand.load(data)
    truth = shapley_by_definition(model, damage, "total")
    monkeypatch.setattr(attributing, "_most_to_enumerate", lambda players, runs: 3)
    monkeypatch.setattr(attributing, "FEWEST_PAIRS", 4000)
    assert truth["ac"] < -0.01
    assert parts(withstand.attribute(model, tolerance=0.9)) == pytest.approx(truth, abs=0.15 * -truth["ac"])


@pytest.mark.slow
def test_endless_scenarios_give_intervals_that_hold():
    failing = {"links": {"damage": {"choice": [0, 1], "weights": [7, 3]}, "repair_time": 10}}
    exact = withstand.attribute(withstand.load(feeders(failures=failing)))
    data = feeders(failures=failing)
    data["nodes"]["plant"]["capacity"] = {"uniform": [50, 100]}
    model, held = withstand.load(data), []
    for seed in range(8):
        result = withstand.attribute(model, 128, max_runs=800, seed=seed)
        found = result.table.set_index("element").loc[exact.table["element"]]
        held += list(
            (found["low"].to_numpy() <= exact.table["estimate"]) & (exact.table["estimate"] <= found["high"].to_numpy())
        )
        assert (found["estimate"].sum(), found["estimate"]["spur"]) == pytest.approx((result.expected_loss, 0))
    assert np.mean(held) >= 0.9


def test_damage_in_one_network_is_traced_to_another():
    failures = {"well": {"damage": 1, "repair_time": 2, "repair_cost": 9}, "plant": {"damage": 0.4}}
    model = withstand.load(village(failures, losses={"value": {"power": 1}}))
    result = withstand.attribute(model)
    assert result.table["estimate"].sum() == pytest.approx(model.simulate().outputs["cost"])
    crossed = result.crossings.set_index(["damage_in", "resource"])["estimate"]
    assert crossed["water", "power"] + crossed["power", "power"] == pytest.approx(
        model.simulate().outputs["unserved_power"]
    )
    assert parts(result)["well lake"] == pytest.approx(crossed["water", "power"] + 9)
    assert crossed["water", "power"] > 0


@pytest.mark.slow
def test_the_commands_save_and_reopen(tmp_path):
    for command, key in ((("attribute", "--max-runs", 2000), "attribution"), (("worst", "-k", 2), "sets")):
        found = cli(*command, "two-feeders", "--json", "--out", tmp_path / key).json
        assert cli("report", tmp_path / key, "--json").json[key] == found[key]


def test_two_lines_that_are_harmless_alone_are_the_worst_pair():
    result = withstand.worst(withstand.load(feeders(events={"none": []})), 2)
    assert result.exhaustive
    assert result.to_dict()["sets"][0] == {"elements": ["a", "b"], "loss": pytest.approx(1400), "apart": 0}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_search_finds_the_worst_triple_with_a_tenth_of_the_runs(seed):
    model = withstand.load(mesh(seed, 26, events={"none": []}))
    every, searched = withstand.worst(model, 3), withstand.worst(model, 3, max_runs=913)
    assert (every.exhaustive, searched.exhaustive, searched.runs <= 913) == (True, False, True)
    assert searched.table["loss"][0] == every.table["loss"][0]


def test_cuts_against_networkx():
    import networkx as nx

    network = withstand.load(mesh(1, events={"none": []})).description
    cuts = set()
    for names in (each for size in (2, 3) for each in itertools.combinations(network.links, size)):
        graph = nx.MultiGraph([(link.source, link.target) for name, link in network.links.items() if name not in names])
        graph.add_nodes_from(network.nodes)
        if not nx.is_connected(graph) and not any(cut < set(names) for cut in cuts):
            cuts.add(frozenset(names))
    assert set(map(frozenset, likely_sets(network, network.links, 3))) == cuts


def test_benefit_and_its_ratio_by_hand():
    events = {"events": {"quake": ["a", "b"], "leak": ["s"]}, "event_rates": {"quake": 0.01, "leak": 0.5}}
    bury = {"each": "links", "harden": "each", "by": 1, "cost": 1000, "upkeep": 10}
    result = withstand.plan(withstand.load(feeders(**events) | {"investments": {"bury": bury}}), 2000, output="cost")
    best = result.table.iloc[0]
    assert best["investments"] in (["bury a", "bury s"], ["bury b", "bury s"])
    assert (best["loss_avoided"], best["benefit"]) == pytest.approx((414, 414 * 13.801), rel=1e-4)  # FEMA's factor
    assert best["benefit_cost_ratio"] == pytest.approx(414 * 13.801 / (2000 + 20 * 13.801), rel=1e-4)
    assert result.to_dict()["stops_paying_at"] == 1000
    assert list(result.curve["annual_loss"]) == pytest.approx([414, 14, 0])
    assert "returns 2.51 times its cost" in result._repr_html_()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_many_candidates_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    events = {f"e{k}": [f"l{i}" for i in rng.choice(45, 12, replace=False)] for k in range(12)}
    costs = {f"l{i}": int(rng.integers(10, 13)) for i in range(45)}
    data = mesh(seed, 30, events=events) | {"investments": {"fix": {"each": "links", "harden": 1, "cost": costs}}}
    model = withstand.load(data)
    table = pd.DataFrame({"event": list(events)})
    damage = model.damage(table)
    triples = [each for each in itertools.combinations(range(45), 3) if sum(costs[f"l{i}"] for i in each) <= 31]
    kept = np.ones((len(triples), 45))
    np.put_along_axis(kept, np.array(triples), 0, axis=1)
    rows = np.tile(np.arange(12), len(triples))
    totals = model.trace(table.iloc[rows], damage.of_rows(rows).scaled(np.repeat(kept, 12, axis=0))).outputs["total"]
    best = totals.to_numpy().reshape(-1, 12).mean(axis=1).max()
    found = withstand.plan(model, 31, n=64, max_runs=6000).table
    assert found["value"][0] - found["value"][1] >= 0.97 * (best - found["value"][1])
