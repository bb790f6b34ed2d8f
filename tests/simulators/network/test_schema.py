"""Reading model files, and refusing bad ones with file, line and cure."""

import json

import pytest
from networks import random_network

import withstand

MODEL = """\
resources: {gas: MCF, power: MWh}
nodes:
  well: {kind: supplier, resource: gas, capacity: 10}
  tank: {kind: buffer, resource: gas, storage: 20, initial: 5}
  plant: {kind: converter, inputs: {gas: 1}, outputs: {power: 2}}
  city: {kind: user, resource: power, demand: 16}
links:
  pipe: {from: well, to: plant, capacity: 9}
  cable: {from: plant, to: city}
disruption:
  response_time: 2
  horizon: 8
  failures:
    pipe: {magnitude: 5, recovery_rate: 1}
"""
LOOP = "  back: {kind: converter, inputs: {power: 1}, outputs: {gas: 1}}\nlinks:"


@pytest.fixture
def load(tmp_path):
    def load(text, name="model.yaml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return withstand.load(tmp_path / name)

    return load


@pytest.mark.parametrize(
    ("old", "new", "line", "cure"),
    [
        ("capacity: 10", "capcity: 10", 3, "Did you mean 'capacity'"),
        ("horizon", "horizn", 12, "Did you mean 'horizon'"),
        ("supplier", "suplier", 3, "Did you mean 'supplier'"),
        ("to: city", "to: citty", 9, "Did you mean 'city'"),
        ("resource: power", "resource: powr", 6, "Did you mean 'power'"),
        ("pipe: {magnitude", "pip: {magnitude", 14, "Did you mean 'pipe'"),
        ("recovery_rate: 1", "curve: lineer", 14, "Did you mean 'linear'"),
        ("demand: 16", "demand: {unifrom: [1, 2]}", 6, "Did you mean 'uniform'"),
        ("demand: 16", "demand: {profil: [1, 2]}", 6, "Did you mean 'profile'"),
        ("tank:", "well:", 4, "first used on line 3"),
        ("horizon: 8", "horizon: 8\n  Horizon: 9", 13, "Keep one"),
        ("cable:", "tank:", 9, "Rename one"),
        ("from: plant", "from: well", 9, "put a converter between"),
        ("capacity: 10", "capacity: -10", 3, "at least 0"),
        ("demand: 16", "demand: [1, -2]", 6, "at least 0"),
        ("capacity: 10", "capacity: .inf", 3, "not a finite number"),
        ("capacity: 10", "capacity: nan", 3, "not a finite number"),
        ("capacity: 10", "capacity: 10 MCF", 3, "no unit"),
        ("capacity: 9", "delay: 1.5", 8, "whole number"),
        ("capacity: 9", "efficiency: 1.5", 8, "at most 1"),
        ("demand: 16", "demand: {normal: [16, 1]}", 6, "truncate"),
        (", demand: 16", "", 6, "'demand' is missing"),
        ("initial: 5", "initial: 25", 4, "at or below 20"),
        ("magnitude: 5", "magnitude: 9.5", 14, "at or below 9"),
        ("magnitude: 5", "magnitude: {uniform: [0, 10]}", 14, "at or below 9"),
        ("magnitude: 5", "loss: 5", 14, "only a buffer"),
        ("pipe: {magnitude", "cable: {magnitude", 14, "Give it a `capacity`"),
        ("response_time: 2", "response_time: 9", 11, "raise the horizon"),
        ("recovery_rate: 1", "response_time: 9", 14, "raise the horizon"),
        ("links:", LOOP, 5, "something from nothing"),
        ("demand: 16", "demand: {uniform: [1, 2], name: total}", 6, "another `name`"),
        ("  horizon", "\thorizon", 12, "spaces, not tabs"),
        ("resources", "format: 3\nresources", 1, "Upgrade"),
    ],
)
def test_refusals_name_file_line_and_cure(load, old, new, line, cure):
    with pytest.raises(withstand.InputError) as refusal:
        load(MODEL.replace(old, new, 1))
    assert f"model.yaml, line {line}" in str(refusal.value)
    assert cure in str(refusal.value)


@pytest.mark.parametrize("text", ["", "# nothing\n", "[1, 2]", "words"])
def test_other_content_is_not_a_model(load, text):
    with pytest.raises(withstand.InputError, match="not a model"):
        load(text)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("plant", "no"),
        ("plant", "1.10"),
        ("plant", "Zürich"),
        ("\n", "\r\n"),
        ("resources", "\ufeffresources"),
        ("kind: user", "Kind: USER"),
        ("demand: 16", "demand: 1.6e1"),
        ("demand: 16", "<<: {demand: 16}"),
        ("demand: 16", "demand: {profile: [2, 2], scale: 8}"),
    ],
)
def test_other_spellings_mean_the_same(load, old, new):
    assert load(MODEL.replace(old, new)).simulate().outputs["total"] == (3 * 4 + 5 + 6 + 7 + 2 * 8) / 64


def test_json_is_read_like_a_dict(load):
    network = random_network(3)
    network["nodes"]["\U0001f3e5"] = {"kind": "transporter", "resource": "gas"}  # JSON escapes it as two halves
    model, direct = load(json.dumps(network, indent="\t"), "model.json"), withstand.load(network)
    assert list(model.description.nodes) == list(direct.description.nodes)
    assert model.simulate().outputs == direct.simulate().outputs


def test_an_aliased_distribution_is_a_factor_at_each_place(load):
    text = MODEL.replace("initial: 5", "initial: &some {uniform: [1, 5]}").replace("magnitude: 5", "magnitude: *some")
    assert [factor.name for factor in load(text).factors] == ["tank.initial", "pipe.magnitude"]
