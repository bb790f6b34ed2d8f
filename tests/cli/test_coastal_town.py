"""The example of several files."""

import json

import pytest
from running import cli, refusal

import withstand
from withstand.formats.examples import example_files
from withstand.simulators.water import toolkit

NAMES = {path.name for path in example_files("coastal-town")}


def test_its_files_are_written_all_or_not_at_all(tmp_path):
    (tmp_path / "gas.yaml").write_text("mine", encoding="utf-8")
    assert "--force" in refusal("example", "coastal-town", "--out", tmp_path)
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["mine"]
    for place in ("gas.yaml", "new.yaml"):
        assert "must name a folder" in refusal("example", "coastal-town", "--out", tmp_path / place, "--force")
    assert cli("example", "coastal-town", "--out", tmp_path, "--force").code == 0
    assert {path.name for path in tmp_path.iterdir()} == NAMES > {"coastal-town.yaml", "water.inp", "floods.csv"}


def test_without_a_folder_it_prints_the_main_file_and_names_the_cure():
    printed = cli("example", "coastal-town")
    assert printed.out.startswith("# A fictional town")
    assert "--out DIR" in printed.err
    assert set(json.loads(cli("example", "coastal-town", "--json").out)["files"]) == NAMES
    assert set(json.loads(cli("example", "town", "--json").out)) == {"name", "text"}
    assert "fictional" in json.loads(cli("example", "--json").out)["examples"]["coastal-town"]


def test_without_epanet_it_says_what_to_install(tmp_path, monkeypatch):
    cli("example", "coastal-town", "--out", tmp_path)
    converted = tmp_path / "water-converted.yaml"  # a new text, as one that was read before is not read again
    converted.write_text(converted.read_text("utf-8").replace("fictional coastal", "made-up"), "utf-8")
    monkeypatch.setattr(toolkit, "find_spec", lambda _: None)
    monkeypatch.setattr(toolkit, "library", toolkit.library.__wrapped__)
    monkeypatch.delenv(toolkit.LIBRARY_VARIABLE, raising=False)
    assert 'pip install ".[epanet]"' in refusal("analyze", tmp_path / "coastal-town.yaml")


def test_a_copy_is_a_sound_model(tmp_path):
    pytest.importorskip("epanet")
    cli("example", "coastal-town", "--out", folder := tmp_path / "my-town")
    model = withstand.load(folder / "coastal-town.yaml")
    assert "Hazus" in {row.subject for row in model.assumed()}
    assert model.description.hydraulics["water"].inp.split() == (folder / "water.inp").read_text("utf-8").split()

    # Mill substation feeds 700 + 500 + 400 homes at 2 kW each, and a sawmill of 0.8 MW. A tie brings Brookside 1.5 MW,
    # which also reaches Meadows. The tank carries the town through the 8 hours in which the waterworks' pump is off.
    scenario = withstand.sample(model, 1)
    damage, hit = model.damage(scenario), [each.name for each in model.elements].index("Mill substation")
    damage.share[:], damage.cost[:] = 0, 0
    damage.share[0, hit], damage.rate[0, hit] = 1, 1 / 2
    lost = model.trace(scenario, damage).outputs.iloc[0]
    assert lost["unserved_power"] == pytest.approx(8 * (3.2 + 0.8 - 1.5))
    assert lost["unserved_water"] == pytest.approx(0, abs=0.1)
