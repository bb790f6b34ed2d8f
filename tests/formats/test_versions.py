"""Format 1 keeps its numbers, and format 2 has the defaults that an engineer expects."""

import json

import pandas as pd
import pytest
from ruamel.yaml import YAML
from shared_data import DATA

import withstand

# Version 0.2.0 gave these outputs. They must never be made again.
RELEASED = [json.loads(line) for line in (DATA / "outputs-format-1" / "networks.jsonl").read_text().splitlines()]
LINE = YAML(typ="safe").load(DATA / "time" / "line-heals.yaml")


def outputs_of(model, case):
    count = len(case["outputs"]["total"])
    return model.evaluate(pd.DataFrame(case["runs"], index=range(count))).to_dict("list")


def assert_released(found, case):
    assert list(found) == list(case["outputs"])
    for name, values in case["outputs"].items():
        assert found[name] == pytest.approx(values, rel=1e-8, abs=1e-9), name


@pytest.mark.parametrize("case", RELEASED, ids=lambda case: case["name"])
def test_a_file_of_format_1_keeps_its_outputs(case):
    model = withstand.load(case["model"])
    assert_released(outputs_of(model, case), case)
    assert_released(outputs_of(withstand.load(model.saved()["file"]), case), case)


@pytest.mark.parametrize("name", ["gas-power", "community"])
def test_the_papers_examples_keep_their_numbers_in_format_2(name):
    (case,), model = (each for each in RELEASED if each["name"] == name), withstand.load(name)
    assert_released(outputs_of(model, case), case)
    assert (model.description.format, model.notices()) == (2, [])


@pytest.mark.parametrize("stated", [{"format": 1}, {"format": None}])
def test_format_1_gets_one_notice(stated):
    result = withstand.simulate(withstand.load(LINE | stated))
    assert result.outputs["cost"] == 13_000
    (notice,) = result.notices
    assert "write `format: 2`" in notice


def test_the_keys_of_the_old_way_give_the_old_number():
    old = LINE["disruption"] | {"curve": "linear", "damage_read_at": "start"}
    assert withstand.load(LINE | {"time": "steps", "disruption": old}).simulate().outputs["cost"] == 13_000
    short = LINE | {"disruption": LINE["disruption"] | {"horizon": 40}}
    assert withstand.load(short).simulate().outputs["cost"] == 100_000
    assert (
        withstand.load(short | {"losses": LINE["losses"] | {"until": "horizon"}}).simulate().outputs["cost"] == 40_000
    )


@pytest.mark.parametrize(
    ("outer", "middle", "inner", "cost"),
    [
        (None, None, None, 13_000),
        (None, None, 2, 100_000),
        (None, 1, 2, 13_000),
        (2, None, 1, 100_000),
        (1, 2, 2, 13_000),
    ],
)
def test_the_outermost_file_that_states_a_format_decides(outer, middle, inner, cost, tmp_path):
    files = {"inner": LINE | {"format": inner}, "middle": {"format": middle, "include": "inner.json"}}
    for name, data in (files | {"outer": {"format": outer, "include": "middle.json"}}).items():
        (tmp_path / f"{name}.json").write_text(json.dumps(data))
    assert withstand.load(tmp_path / "outer.json").simulate().outputs["cost"] == cost


def test_included_files_of_two_formats_need_a_decision(tmp_path):
    for version in (1, 2):
        (tmp_path / f"{version}.json").write_text(json.dumps(LINE | {"format": version}))
    (tmp_path / "both.json").write_text(
        json.dumps({"include": [{"file": f"{v}.json", "prefix": f"{v} "} for v in (1, 2)]})
    )
    with pytest.raises(withstand.InputError, match=r"differ in format: .*1\.json has 1, .*2\.json has 2"):
        withstand.load(tmp_path / "both.json")


def test_any_stake_turns_the_losses_on():
    town = {"kind": "user", "resource": "power", "demand": 100}
    bare = LINE | {"losses": None, "nodes": LINE["nodes"] | {"town": town}}
    failure = {"repair_time": 100}
    stakes = [
        {"nodes": LINE["nodes"]},
        {"nodes": LINE["nodes"] | {"town": town | {"value": 1}}},
        {"disruption": {"horizon": 9, "failures": {"line": failure | {"damage": 1, "repair_cost": 5}}}},
        {
            "disruption": {
                "horizon": 9,
                "failures": {"line": failure},
                "events": {"e": ["line"]},
                "event_rates": {"e": 1},
            }
        },
    ]
    assert withstand.load(bare).outputs == ("mitigation", "recovery", "total")
    for stake in stakes:
        assert withstand.load(bare | stake).simulate().outputs["unserved_power"] == 10_000
        assert "unserved_power" not in withstand.load(bare | stake | {"format": 1}).outputs


def test_what_cannot_be_exact_or_could_mean_two_things_is_refused():
    with pytest.raises(withstand.InputError, match="cannot be exact in a model with a `lookahead`"):
        withstand.load(LINE | {"time": "exact", "dispatch": {"lookahead": 3}})
    outage = {"horizon": 9, "failures": {"line": {"damage": 1, "outage": True, "recovery_rate": 0.5}}}
    with pytest.raises(withstand.InputError, match="a share of the element or an amount of its capacity"):
        withstand.load(LINE | {"disruption": outage})
    assert withstand.load(LINE | {"disruption": outage, "format": 1}).simulate().outputs["cost"] == 2000
