"""Random pyrecodes files that use what its examples leave out, and pyrecodes' own results for them."""

import json
import random
import subprocess

PEER = """
import json, sys
from pyrecodes import main
results = []
for folder in sys.argv[1:]:
    try:
        totals = main.run(folder, "Random_Main.json").resilience_calculators[0]
        keys = ("supply", "demand", "consumption")
        results.append({key: getattr(totals, "system_" + key) for key in keys})
    except Exception as error:
        results.append(repr(error))
print("\\n" + json.dumps(results, default=float))
"""
FEATURES = ("activities", "consumable", "housing", "stepping", "random", "steps", "surge", "late")


def peer_results(python, folders):
    done = subprocess.run([python, "-c", PEER, *map(str, folders)], capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def named(name, file, **keys):
    return {"ClassName": name, "FileName": file, **keys}


def _activities(rng, features):
    def activity(*after):
        needs = [{"Resource": "Workers", "Amount": rng.randint(1, 4)}] if "activities" in features else []
        return {
            "Duration": {"Deterministic": {"Value": rng.randint(1, 4)}},
            "PrecedingActivities": after,
            "Demand": needs,
        }

    if "activities" not in features:
        return {"Repair": activity()}
    return {"RapidInspection": activity(), "CleanUp": activity(), "Repair": activity("RapidInspection")}


def _library(rng, features):
    def supply(amount, shortage, consumable=False):
        kind = {"ResourceClass": named("ConsumableResource", "consumable_resource")} if consumable else {}
        return {
            "Amount": amount,
            "FunctionalityToAmountRelation": "Linear",
            "UnmetDemandToAmountRelation": shortage,
            **kind,
        }

    def demand():
        return {"Amount": rng.randint(1, 4), "FunctionalityToAmountRelation": rng.choice(["Constant", "Linear"])}

    def kind(supplies, demands, component=("StandardiReCoDeSComponent", "standard_irecodes_component")):
        relation = {"Type": rng.choice(["ReverseLinear", "ReverseLinear", "ReverseBinary"])}
        if "steps" in features:
            relation = {
                "Type": "MultipleStep",
                "Parameters": {"StepLimits": [0, 0.2, 0.6], "StepValues": [1, 0.7, 0.1]},
            }
        recovery = named(
            "ComponentLevelRecoveryActivitiesModel",
            "component_level_recovery_activities_model",
            Parameters=_activities(rng, features),
            DamageFunctionalityRelation=relation,
        )
        return {
            "ComponentClass": named(*component),
            "RecoveryModel": recovery,
            "Supply": supplies,
            "OperationDemand": demands,
        }

    harsh, stock = rng.choice(["Linear", "Binary", "Constant"]), "consumable" in features
    home = kind({"Shelter": supply(3, "Linear")}, {"Power": demand(), "Water": demand(), "Shelter": demand()})
    if "surge" in features:
        home["ComponentClass"] = named("BuildingWithEmergencyCalls", "building_with_emergency_calls")
        home["OperationDemand"]["Water"]["PostDisasterIncreaseDueToEmergencyCalls"] = "True"
    depot = kind({"Workers": supply(rng.randint(8, 30), "Constant")}, {})
    return {
        "Depot": depot
        | {"RecoveryModel": named("NoRecoveryActivityModel", "no_recovery_activity_model", Parameters={})},
        "Plant": kind({"Power": supply(rng.randint(8, 20), harsh)}, {"Water": demand()}),
        "Well": kind(
            {"Water": supply(90 if stock else 15, rng.choice([harsh, "Constant"]), stock)}, {"Power": demand()}
        ),
        "Home": home,
    }


def _system(rng, features):
    def stepping(key):
        spans = [{"start": 0, "end": 4, "step": 1}, {"start": 4, "end": 40, "step": rng.randint(1, 3)}]
        return {key: spans} if "stepping" in features else {}

    def utility(supplier, users, need="OperationDemand"):
        queue = [[supplier, "OperationDemand"], *([user, need] for user in rng.sample(users, len(users)))]
        priority = named("ComponentTypePriority", "component_type_priority", Parameters=queue)
        if "random" in features:
            priority = named(
                "RandomPriority", "random_priority", Parameters={"Seed": rng.randint(1, 99), "DemandType": [need]}
            )
        stated = {"DistributionPriority": priority, **stepping("DistributionTimeStepping")}
        model = named("UtilityDistributionModel", "utility_distribution_model", Parameters=stated)
        return {"Group": "Utilities", "DistributionModel": model}

    def locality(**counts):
        stated = {"ComponentsInLocality": counts, **recovery_steps}
        creator = {
            "CreatorClassName": "JSONSubsystemCreator",
            "CreatorFileName": "json_subsystem_creator",
            "Parameters": stated,
        }
        return {"Coordinates": {"Centroid": {"X": 0, "Y": 0}}, "Components": {"Infrastructure": [{"All": creator}]}}

    recovery_steps = stepping("RecoveryTimeStepping")
    resources = {
        "Power": utility("Plant", ["Well", "Home"]),
        "Water": utility("Well", ["Plant", "Home"]),
        "Workers": utility("Depot", ["Plant", "Well", "Home"], "RecoveryDemand"),
    }
    if "housing" in features:
        model = named("HousingDistributionModel", "housing_distribution_model", Parameters={})
        resources["Shelter"] = {"Group": "Utilities", "DistributionModel": model}
    damage = [0, *(rng.choice([0, 1, 1]) * round(rng.random(), 3) for _ in range(7))]
    totals = named("ReCoDeSCalculator", "recodes_calculator", Parameters={"Scope": "All", "Resources": list(resources)})
    return {
        "Constants": {"START_TIME_STEP": 0, "MAX_TIME_STEP": 40, "DISASTER_TIME_STEP": 3 if "late" in features else 1},
        "Content": {
            "Locality 1": locality(Depot=1, Plant=1, Well=1, Home=2),
            "Locality 2": locality(Plant=1, Well=1, Home=1),
        },
        "DamageInput": named("ListDamageInput", "list_damage_input", Parameters=damage),
        "Resources": resources,
        "ResilienceCalculator": [totals],
    }


def random_input(folder, seed):
    """The first seeds use one feature each, and the later ones a mix."""
    rng = random.Random(seed)
    features = [FEATURES[seed]] if seed < len(FEATURES) else [each for each in FEATURES if rng.random() < 0.4]
    main = {
        "ComponentLibrary": {
            "ComponentLibraryCreatorClassName": "JSONComponentLibraryCreator",
            "ComponentLibraryCreatorFileName": "json_component_library_creator",
            "ComponentLibraryFile": "library.json",
        },
        "System": {
            "SystemCreatorClassName": "ConcreteSystemCreator",
            "SystemCreatorFileName": "concrete_system_creator",
            "SystemClassName": "BuiltEnvironment",
            "SystemFileName": "built_environment",
            "SystemConfigurationFile": "system.json",
        },
    }
    folder.mkdir(exist_ok=True)
    for name, content in (
        ("library", _library(rng, features)),
        ("system", _system(rng, features)),
        ("Random_Main", main),
    ):
        (folder / f"{name}.json").write_text(json.dumps(content))
    return folder / "Random_Main.json", features
