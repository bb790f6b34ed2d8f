import json
import os
import shutil
from functools import cache

import pandas as pd
import pytest
from pyrecodes_inputs import peer_results, random_input
from running import cli, refusal
from shared_data import SHARED, needs_shared

import withstand

FOLDER = SHARED / "pyrecodes"
CASES = ["example1_shipped", "example2_shipped", *(f"case{number:02d}" for number in range(1, 21))]


def main_file(example):
    return next((FOLDER / f"Example {str(example)[-1]}").glob("*_Main.json"))


@pytest.fixture(scope="module")
def both_ways(tmp_path_factory):
    @cache
    def models(example):
        withstand.convert(main_file(example), converted := tmp_path_factory.mktemp("converted") / "model.yaml")
        return withstand.load(main_file(example)), withstand.load(converted)

    return models


@needs_shared
@pytest.mark.parametrize("name", CASES)
def test_upstreams_results_are_reproduced(name, both_ways):
    case = json.loads((FOLDER / "expected" / f"{name}.json").read_text())
    damage = pd.DataFrame({"damage": case["initial_damage"], "repair_rate": case["repair_rate"]})
    for model in both_ways(case["example"]):
        result = model.simulate(damage=None if "shipped" in name else damage, max_steps=case["max_time_step"]).to_dict()
        for resource, expected in case["resources"].items():
            for key in ("supply", "demand", "consumption", "lack_of_resilience"):
                assert result["resources"][resource][key] == pytest.approx(expected[key], rel=1e-9, abs=1e-9)
        for goal, expected in zip(result["goals"].values(), case["configured_goals"], strict=True):
            if expected["met_at_step"] < case["steps"]:  # upstream gives a goal that it never saw met as the last step
                assert goal["met_at_step"] == expected["met_at_step"]
            else:
                assert goal["met_at_step"] >= case["steps"]


@needs_shared
def test_check_points_out_the_quirks_and_analyze_runs(tmp_path):
    said = " ".join(cli("check", main_file(2), "--json").json["warnings"])
    assert all(
        words in said for words in ("one step after", "blocks only above", "has no effect", "107-201", "version 0.1")
    )
    result = cli("analyze", main_file(1), "-n", 8, "--out", tmp_path)
    assert (result.code, "--uninformed" in result.err) == (0, True)


@needs_shared
def test_version_0_2_paths_are_found(tmp_path):
    folder = shutil.copytree(main_file(1).parent, tmp_path / "Example 1", copy_function=shutil.copyfile)
    for path in folder.glob("Three*.json"):
        path.write_text(path.read_text().replace("{folder}", "./Example 1").replace('"Three', '"./Example 1/Three'))
    assert withstand.load(folder / main_file(1).name).simulate().outputs["lack_of_ElectricPower"] == pytest.approx(30.4)


def tiny(folder, plant_class="StandardiReCoDeSComponent"):
    """A plant whose repair follows an inspection and gets half the workers it needs."""

    def kind(name, **keys):
        return {"ComponentClass": {"ClassName": name}, "RecoveryModel": {"ClassName": "NoRecoveryActivityModel"}} | keys

    def utility(*queue):
        priority = {"ClassName": "ComponentTypePriority", "Parameters": queue}
        return {
            "DistributionModel": {
                "ClassName": "UtilityDistributionModel",
                "Parameters": {"DistributionPriority": priority},
            }
        }

    once = {"Duration": {"Deterministic": {"Value": 1}}}
    activities = {
        "Inspect": once,
        "Repair": once | {"PrecedingActivities": ["Inspect"], "Demand": [{"Resource": "Workers", "Amount": 2}]},
    }
    recovery = {
        "ClassName": "ComponentLevelRecoveryActivitiesModel",
        "Parameters": activities,
        "DamageFunctionalityRelation": {"Type": "ReverseLinear"},
    }
    library = {
        "Plant": kind(
            plant_class,
            RecoveryModel=recovery,
            Supply={"Power": {"Amount": 10, "FunctionalityToAmountRelation": "Linear"}},
        ),
        "Town": kind(
            "StandardiReCoDeSComponent", OperationDemand={"Power": {"Amount": 10}}, Supply={"Workers": {"Amount": 1}}
        ),
    }
    creator = {
        "CreatorClassName": "JSONSubsystemCreator",
        "Parameters": {"ComponentsInLocality": {"Plant": 1, "Town": 1}},
    }
    system = {
        "Constants": {"START_TIME_STEP": 0, "MAX_TIME_STEP": 50, "DISASTER_TIME_STEP": 1},
        "Content": {"Locality 1": {"Coordinates": {"X": 0, "Y": 0}, "Components": {"All": [{"It": creator}]}}},
        "DamageInput": {"ClassName": "ListDamageInput", "Parameters": [0.4]},
        "Resources": {
            "Power": utility(["Plant", "OperationDemand"], ["Town", "OperationDemand"]),
            "Workers": utility(["Town", "OperationDemand"], ["Plant", "RecoveryDemand"]),
        },
    }
    main = {
        "ComponentLibrary": {
            "ComponentLibraryCreatorClassName": "JSONComponentLibraryCreator",
            "ComponentLibraryFile": "l.json",
        },
        "System": {
            "SystemCreatorClassName": "ConcreteSystemCreator",
            "SystemClassName": "BuiltEnvironment",
            "SystemConfigurationFile": "s.json",
        },
    }
    for name, content in (("l.json", library), ("s.json", system), ("Tiny_Main.json", main)):
        (folder / name).write_text(json.dumps(content, indent=1))
    return folder / "Tiny_Main.json"


def test_activities_follow_upstreams_timing(tmp_path):
    resources = cli("simulate", tiny(tmp_path), "--json").json["resources"]
    assert resources["Power"]["supply"] == pytest.approx([10, 6, 6, 6, 8, 10])
    assert resources["Workers"]["demand"] == [0, 0, 0, 2, 2, 0]


def test_a_main_file_is_not_told_of_formats_and_gains_no_losses(tmp_path):
    description = withstand.load(tiny(tmp_path)).description
    assert (description.conventions.notice, description.losses) == ("", None)


def test_an_unknown_class_is_refused_by_name(tmp_path):
    message = refusal("check", tiny(tmp_path, "R2DBuilding"))
    assert all(words in message for words in ("l.json, line 4", "'R2DBuilding' is not supported"))


def test_other_activities_go_on_while_rounding_leaves_damage(tmp_path):
    """A well's repair ends at 0.9999999999999999, so its clean-up asks for one more worker at step 5."""
    demand = withstand.load(random_input(tmp_path, 21)[0]).simulate().to_dict()["resources"]["Workers"]["demand"]
    assert demand == pytest.approx([0, 11, 11, 17, 15, 8, 7, 7, 7, 6, 4, 0])  # from pyrecodes 0.3.0


def test_only_the_last_resource_flagged_for_calls_surges(tmp_path):
    path = random_input(tmp_path, 0)[0]
    file = next(
        each
        for each in tmp_path.glob("*.json")
        if "OperationDemand" in each.read_text() and "ComponentClass" in each.read_text()
    )
    library = json.loads(file.read_text())
    name, home = next((name, kind) for name, kind in library.items() if len(kind["OperationDemand"]) > 1)
    home["ComponentClass"]["ClassName"] = "BuildingWithEmergencyCalls"
    for demand in home["OperationDemand"].values():
        demand["PostDisasterIncreaseDueToEmergencyCalls"] = "True"
    file.write_text(json.dumps(library))
    imported, last = withstand.convert(path), list(home["OperationDemand"])[-1]
    assert [key for key, demand in imported.data["types"][name]["demand"].items() if "surge" in demand] == [last]
    assert any(f"surges: in {name} that is {last}" in warning for warning in imported.warnings)


@pytest.mark.skipif(
    "PYRECODES_PYTHON" not in os.environ,
    reason="This test runs pyrecodes itself. Set PYRECODES_PYTHON to a Python that has it.",
)
def test_generated_inputs_agree_with_pyrecodes_itself(tmp_path):
    inputs = [random_input(tmp_path / str(seed), seed) for seed in range(24)]
    results = peer_results(os.environ["PYRECODES_PYTHON"], [path.parent for path, _ in inputs])
    for (path, features), expected in zip(inputs, results, strict=True):
        assert isinstance(expected, dict), expected
        ours = withstand.load(path).simulate().to_dict()["resources"]
        for key, totals in expected.items():
            for resource, series in totals.items():
                assert ours[resource][key] == pytest.approx(series, rel=1e-9, abs=1e-9), (path, features, resource, key)
