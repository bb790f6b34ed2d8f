"""On random models: a composed model against its parts, and the order of includes, nodes and links."""

import json
import random

import numpy as np
import pandas as pd
import pytest
from running import few_then_slow

import withstand
from withstand.sampling.loops import nested_loops

EVENTS = {"storm": 5, "flood": 2, "quake": 1}


def random_part(rng, events):
    """A source and its users on a line each, so that dispatch has no ties to break."""
    resource, users = rng.choice(["water", "power"]), rng.sample(["u1", "u2", "u10", "U3"], rng.randint(2, 4))
    nodes = {"source": {"kind": "supplier", "resource": resource, "capacity": {"uniform": [50, 60]}}}
    nodes |= {name: {"kind": "user", "resource": resource, "demand": {"uniform": [1, 3]}} for name in users}
    links = {f"to {name}": {"from": "source", "to": name, "capacity": {"uniform": [3, 4]}} for name in users}
    for name in [next(iter(links)), rng.choice(list(links))]:
        links[name]["tags"] = ["old"]

    def failure():
        return {"repair_time": {"uniform": [1, rng.randint(2, 5)]}} | ({} if events else {"damage": {"beta": [4, 1]}})

    keys = rng.sample(["links", "old", "source", rng.choice(list(links))], 4)
    disruption = {"horizon": 12, "failures": {key: failure() for key in keys}}
    disruption["crews"] = rng.choice([None, 1, 1, 2, {resource: 1}, {"old": 1, resource: 1}])
    disruption["repair_order"] = rng.sample(list(links), rng.randint(0, 1))
    if events:
        hits = {event: {name: rng.choice([0, 0.7, 1, 1]) for name in [*links, "source"]} for event in EVENTS}
        disruption |= {"events": shuffled(rng, hits), "event_weights": EVENTS}
    tied = [{"factors": [f"{name}.demand" for name in users], "coefficient": 0.4}] if rng.random() < 0.2 else []
    return {
        "resources": {resource: "u"},
        "nodes": nodes,
        "links": links,
        "disruption": disruption,
        "correlations": tied,
    }


def shuffled(rng, mapping):
    return dict(rng.sample(list(mapping.items()), len(mapping)))


def random_parts(seed):
    rng = random.Random(seed)
    return {name: random_part(rng, events=seed % 2) for name in "abc"}


def composed(folder, parts, rng, own=None, nested=False):
    """With includes, nodes and links in a random order. If `nested`, a and b come in through a further file."""
    for name, part in parts.items():
        mixed = part | {key: shuffled(rng, part[key]) for key in ("nodes", "links")}
        (folder / f"{name}.json").write_text(json.dumps(mixed))
    entries = [{"file": f"{name}.json", "prefix": f"{name} "} for name in parts]
    if nested:
        (folder / "ab.json").write_text(json.dumps({"include": rng.sample(entries[:2], 2)}))
        entries = ["ab.json", entries[2]]
    (folder / "all.json").write_text(json.dumps({"include": rng.sample(entries, len(entries)), "disruption": own}))
    return withstand.load(folder / "all.json")


def event_number(model, name):
    return {"event": model.factors[-1].levels.index(name) + 1} if model.description.disruption.events else {}


@pytest.mark.parametrize("seed", few_then_slow(range(16), 8))
def test_a_composed_model_repairs_and_serves_as_its_parts_do(seed, tmp_path):
    parts = random_parts(seed)
    whole = composed(tmp_path, parts, random.Random(seed), nested=seed % 3 == 0)
    values = withstand.sample(whole, 1, seed=seed).iloc[0].to_dict()
    together = whole.simulate(values | event_number(whole, "quake"))
    for name, part in parts.items():
        model = withstand.load(part)
        own = {key[2:]: value for key, value in values.items() if key.startswith(f"{name} ")}
        alone = model.simulate(own | event_number(model, "quake"))
        assert together.repairs.loc[[f"{name} {each}" for each in alone.repairs.index]].to_numpy() == pytest.approx(
            alone.repairs.to_numpy()
        )
        for user in alone.served:
            assert list(together.served[f"{name} {user}"]) == pytest.approx(list(alone.served[user]), abs=1e-6)


@pytest.mark.parametrize("seed", few_then_slow(range(16), 8))
def test_the_order_of_includes_nodes_and_links_changes_no_sample_and_no_result(seed, tmp_path):
    rule = {"old": {"repair_time": 3} | ({} if seed % 2 else {"damage": {"uniform": [0.5, 1]}})}
    own = [None, {"crews": 1}, {"crews": 2, "failures": rule}, {"failures": rule}, {"crews": {"old": 1}}][seed % 5]
    models = [composed(tmp_path, random_parts(seed), random.Random(order), own, seed % 3 == 0) for order in range(3)]
    assert len({tuple(factor.name for factor in model.factors) for model in models}) > 1
    assert len({model.factors[-1].levels for model in models}) == 1
    first, *others = (withstand.evaluate(model, withstand.sample(model, 8, seed=seed), workers=1) for model in models)
    for other in others:
        pd.testing.assert_frame_equal(first, other, check_like=True, atol=1e-7)


@pytest.mark.parametrize("method", ["sobol", "random", "lhs", "halton", "pick-freeze", "radial", "trajectory", "loops"])
def test_every_design_has_the_same_rows_in_any_order_of_the_file(method):
    rng = random.Random(1)
    part = random_part(rng, events=False) | {"correlations": []}
    part["disruption"]["failures"]["source"] = {"fragility": "weak"}
    part["disruption"]["failures"]["old"] = {"fragility": "weak"}
    state = {"median": 1, "dispersion": 1, "damage": 1, "repair_time": 2}
    intensity = {name: {"uniform": [1, 2]} for name in part["nodes"]}
    part["hazard"] = {"intensity": intensity, "fragilities": {"weak": {"broken": state}}}
    backwards = part | {key: dict(reversed(part[key].items())) for key in ("nodes", "links")}
    backwards["hazard"] = part["hazard"] | {"intensity": shuffled(rng, intensity)}

    def rows(data):
        model = withstand.load(data)
        names = [factor.name for factor in model.factors]
        if method == "loops":
            design = nested_loops(model, 8, 8, 0)
            table = pd.DataFrame(design.start()(len(design)), columns=names)
        else:
            table = withstand.sample(model, 4, method=method)
        return np.unique(table[sorted(names)].to_numpy(), axis=0)

    assert np.array_equal(rows(part), rows(backwards))


def test_crews_take_failures_as_written_and_what_a_rule_or_a_table_picks_by_name():
    nodes = {"well": {"kind": "supplier", "resource": "w", "capacity": 9}}
    nodes["town"] = {"kind": "user", "resource": "w", "demand": 1}
    links = {name: {"from": "well", "to": "town", "capacity": 1} for name in ("pipe 10", "z", "Pipe 9", "pipe 2", "y")}
    hit = {"damage": 1, "repair_time": 1}

    def model(failures):
        disruption = {"horizon": 9, "crews": 1, "failures": dict.fromkeys(failures, hit)}
        return withstand.load({"resources": {"w": "u"}, "nodes": nodes, "links": links, "disruption": disruption})

    ruled = model(["z", "y", "links"])
    assert [part.name for part in ruled.elements] == ["z", "y", "pipe 10", "Pipe 9", "pipe 2"]
    assert list(ruled.simulate().repairs["start"].sort_values().index) == ["z", "y", "pipe 2", "Pipe 9", "pipe 10"]
    table = pd.DataFrame({"element": list(links), "damage": 1, "repair_rate": 1})
    starts = model(["z"]).simulate(damage=table).repairs["start"]
    assert list(starts.sort_values().index) == ["z", "pipe 2", "Pipe 9", "pipe 10", "y"]


def test_a_saved_study_keeps_each_files_crews_and_the_same_samples(tmp_path, blank_figures):
    model = composed(tmp_path, random_parts(2), random.Random(0))
    withstand.analyze(model, 32, out=tmp_path / "study", workers=1, fixing=False)
    again = withstand.open_study(tmp_path / "study").model
    assert len(again.description.disruption.crews) > 1
    first, second = (withstand.evaluate(each, withstand.sample(each, 4), workers=1) for each in (model, again))
    pd.testing.assert_frame_equal(first, second)
