"""The component library."""

import math
from typing import Any

from withstand.formats.pyrecodes.entries import Entry
from withstand.simulators.community.inventory import REPAIR

RELATIONS = {
    "Constant": "constant",
    "Linear": "linear",
    "ReverseLinear": "reverse_linear",
    "Binary": "binary",
    "ReverseBinary": "reverse_binary",
}
CLASSES = ("StandardiReCoDeSComponent", "BuildingWithEmergencyCalls", "R2DBridge")


def component_type(template: Entry, disaster_step: float) -> dict[str, Any]:
    kind = template["ComponentClass"]["ClassName"].one_of(*CLASSES)
    # These constants are in pyrecodes' code, and its surge starts at step 1 whenever the disaster is.
    surge = {"peak": 10, "decay": 0.3, "start": 1 - disaster_step} if kind == "BuildingWithEmergencyCalls" else None
    surging = flagged_for_calls(template)[-1:]
    stated = {
        **_recovery(template["RecoveryModel"]),
        "bridge": kind == "R2DBridge",
        "supply": {name: _supply(entry) for name, entry in template.get("Supply").items()},
        "demand": {
            name: _demand(entry, surge if name in surging else None)
            for name, entry in template.get("OperationDemand").items()
        },
    }
    return {key: value for key, value in stated.items() if value}


def flagged_for_calls(template: Entry) -> list[str]:
    """The resources of a building with emergency calls that are flagged to surge. pyrecodes keeps only the last."""
    if template["ComponentClass"]["ClassName"].value != "BuildingWithEmergencyCalls":
        return []
    demands = template.get("OperationDemand").items()
    return [name for name, entry in demands if entry.get("PostDisasterIncreaseDueToEmergencyCalls").value == "True"]


def _relation(entry: Entry) -> str:
    return RELATIONS[entry.one_of(*RELATIONS, default="Constant")]


def _amount(entry: Entry) -> dict[str, Any]:
    return {
        "amount": entry.get("Amount").number(0),
        "with_function": _relation(entry.get("FunctionalityToAmountRelation")),
    }


def _is_consumable(entry: Entry) -> bool:
    name = entry.get("ResourceClass").get("ClassName")
    return name.one_of("ConcreteResource", "ConsumableResource", default="ConcreteResource") == "ConsumableResource"


def _supply(entry: Entry) -> dict[str, Any]:
    supply = _amount(entry) | {"with_shortage": _relation(entry.get("UnmetDemandToAmountRelation"))}
    return supply | ({"consumable": True} if _is_consumable(entry) else {})


def _demand(entry: Entry, surge: dict[str, float] | None) -> dict[str, Any]:
    _is_consumable(entry)  # refuses an unknown class
    return _amount(entry) | ({"surge": surge} if surge else {})


def _recovery(model: Entry) -> dict[str, Any]:
    if model["ClassName"].one_of("ComponentLevelRecoveryActivitiesModel", "NoRecoveryActivityModel").startswith("No"):
        return {"functionality": "constant", "indestructible": True}
    relation, activities = model.get("DamageFunctionalityRelation"), model["Parameters"]
    if not activities.get("Repair"):
        raise activities.error("one activity must be called Repair. Add it.")
    functionality: Any
    if relation.get("Type").value == "MultipleStep":
        steps = {
            key: relation["Parameters"][name] for key, name in (("limits", "StepLimits"), ("values", "StepValues"))
        }
        functionality = {key: [item.number() for item in entry.each()] for key, entry in steps.items()}
    else:
        functionality = _relation(relation.get("Type"))
    return {
        "functionality": functionality,
        "activities": {_ours(name): _activity(entry) for name, entry in activities.items()},
    }


def _ours(activity: str) -> str:
    return {"Repair": REPAIR, REPAIR: "other repair"}.get(activity, activity)


def _activity(entry: Entry) -> dict[str, Any]:
    stated = {
        "after": [_ours(name.text()) for name in entry.get("PrecedingActivities").each()],
        "demand": {need["Resource"].text(): need["Amount"].number() for need in entry.get("Demand").each()},
    }
    return {"duration": _duration(entry["Duration"]), **{key: value for key, value in stated.items() if value}}


def _duration(entry: Entry) -> Any:
    for law, parameters in entry.items():
        if Entry(entry.document, law, parameters.place).one_of("Deterministic", "Lognormal") == "Deterministic":
            return parameters["Value"].number()
        median, dispersion = parameters["Median"].number(), parameters["Dispersion"].number()
        return {"lognormal": [math.log(median), dispersion]} if median > 0 and dispersion else median
    raise entry.error("give a Deterministic or a Lognormal duration.")
