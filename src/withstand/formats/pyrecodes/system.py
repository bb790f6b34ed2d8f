"""The main file and the system configuration."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from withstand.core.errors import listing, unknown
from withstand.core.schema import validate
from withstand.formats.documents import Document, read_document
from withstand.formats.imported import Imported
from withstand.formats.pyrecodes.entries import Entry, locality_of, spans
from withstand.formats.pyrecodes.library import component_type, flagged_for_calls
from withstand.formats.pyrecodes.quirks import quirks, surge_quirks
from withstand.formats.pyrecodes.sharing import queue, routes
from withstand.formats.text import read_text
from withstand.simulators.community.inventory import PlacedElement, take_inventory
from withstand.simulators.community.schema import Community

ROLES = {
    "UtilityDistributionModel": "utility",
    "HousingDistributionModel": "local",
    "TransferServiceDistributionModelPotentialPaths": "transfer",
    "BridgeServiceDistributionModel": "bridge",
}
CALCULATORS = (
    "ReCoDeSCalculator",
    "NISTGoalsCalculator",
    "ComponentRecoveryTimeCalculator",
    "FullRecoveryTimeCalculator",
)


def is_main_file(data: Any) -> bool:
    return isinstance(data, Mapping) and {"componentlibrary", "system"} <= {str(key).lower() for key in data}


def pyrecodes_model(path: Path) -> Imported:
    return _Reader(path).model()


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path, main = path, _open(path)
        main["ComponentLibrary"].get("ComponentLibraryCreatorClassName").one_of("JSONComponentLibraryCreator")
        main["System"].get("SystemCreatorClassName").one_of("ConcreteSystemCreator")
        main["System"].get("SystemClassName").one_of("BuiltEnvironment")
        self._library = _open(self._find(main["ComponentLibrary"]["ComponentLibraryFile"]))
        self._system = _open(self._find(main["System"]["SystemConfigurationFile"]))
        self._notes: list[str] = []

    def _find(self, entry: Entry) -> Path:
        """Version 0.3 counts from the main file's folder; 0.2 from wherever it was run, often a folder above."""
        folder = self._path.resolve().parent
        named = Path(entry.text().replace("{folder}", str(folder)).replace("\\", "/"))
        places = (folder / named, named, *(parent / named for parent in folder.parents[:2]), folder / named.name)
        if (found := next((place for place in places if place.is_file()), None)) is None:
            raise entry.error(f"there is no file '{entry.value}'. Put it beside {self._path.name}.")
        return found

    def model(self) -> Imported:
        start, last, disaster = (
            self._system["Constants"][f"{key}_TIME_STEP"].number() for key in ("START", "MAX", "DISASTER")
        )
        placements = [
            each for label, locality in self._system["Content"].items() for each in self._placements(label, locality)
        ]
        types = {
            name: component_type(self._library[name], disaster) for name in dict.fromkeys(p["type"] for p in placements)
        }
        data: dict[str, Any] = {
            "format": 2,
            "name": self._path.stem.removesuffix("_Main"),
            "pyrecodes": {"start_step": start, "disaster_step": disaster},
            "resources": self._roles(types),
            "localities": {
                locality_of(label, entry): _centre(entry) for label, entry in self._system["Content"].items()
            },
            "types": types,
            "components": placements,
            **self._calculators(),
            "disruption": {"horizon": last - disaster, "max_steps": last},
        }
        with Document(self._system.document.source, data).locating():
            components = take_inventory(validate(Community, data))
        self._check_bridges(components, data["resources"])
        self._add_sharing(data, components)
        data["disruption"]["failures"] = self._damage(components)
        with Document(self._system.document.source, data).locating():
            found = quirks(validate(Community, data))
        found += surge_quirks({name: flagged_for_calls(self._library[name]) for name in types})
        horizon = (
            "The horizon of mitigation, recovery and total resilience is MAX_TIME_STEP, and resources count equally."
        )
        return Imported(
            data, [horizon], ["The calculators' choice of resources: all are reported."], [*found, *self._notes]
        )

    def _placements(self, label: str, locality: Entry) -> list[dict[str, Any]]:
        """All that stands in the locality, then all its links."""
        here, standing, links = locality_of(label, locality), [], []
        for creator in (
            c for _, group in locality.get("Components").items() for each in group.each() for _, c in each.items()
        ):
            kind, stated = (
                creator["CreatorClassName"].one_of("JSONSubsystemCreator", "RecoveryResourceSuppliersCreator"),
                creator["Parameters"],
            )
            steps = (
                {"recovery_steps": spans(stated["RecoveryTimeStepping"])} if stated.get("RecoveryTimeStepping") else {}
            )
            counts = [(name, count.number(), count) for name, count in stated.get("ComponentsInLocality").items()]
            if kind == "RecoveryResourceSuppliersCreator":
                counts = [(name.text(), 1, name) for name in stated["ComponentName"].each()]
            standing += [
                {"type": self._known(name, entry), "at": here, **({"count": n} if n != 1 else {}), **steps}
                for name, n, entry in counts
                if n
            ]
            for other, names in stated.get("ComponentsBetweenLocalities").items():
                ends = [here, locality_of(other, names)]
                links += [
                    {"type": self._known(n.text(), n), "between": [ends], "two_way": False, **steps}
                    for n in names.each()
                ]
        return standing + links

    def _known(self, name: str, entry: Entry) -> str:
        if not self._library.get(name):
            raise entry.error(unknown("component type", name, self._library.value))
        return name

    def _roles(self, types: dict[str, Any]) -> dict[str, Any]:
        resources = {
            name: {"role": ROLES[entry["DistributionModel"]["ClassName"].one_of(*ROLES)]}
            for name, entry in self._system["Resources"].items()
        }
        needs = (
            activity.get("demand", {}) for kind in types.values() for activity in kind.get("activities", {}).values()
        )
        named = (*(kind.get(key, {}) for kind in types.values() for key in ("supply", "demand")), *needs)
        if unlisted := list(dict.fromkeys(name for each in named for name in each if name not in resources)):
            self._notes.append(
                f"As in pyrecodes, {listing(unlisted)} is never distributed, because it is not listed under Resources."
            )
        return resources | {name: {"role": "transfer"} for name in unlisted}  # a role in which nothing is shared out

    def _add_sharing(self, data: dict[str, Any], components: list[PlacedElement]) -> None:
        stated = {
            name: entry["DistributionModel"].get("Parameters") for name, entry in self._system["Resources"].items()
        }
        carriers, missing = (
            {each.get("TransferService").value for each in stated.values() if each.get("TransferService")},
            set(),
        )
        for name, parameters in stated.items():
            resource = data["resources"][name]
            if parameters.get("DistributionTimeStepping"):
                resource["steps"] = spans(parameters["DistributionTimeStepping"])
            if resource["role"] == "utility":
                resource["priority"] = queue(parameters["DistributionPriority"], name, components)
                resource |= (
                    {"carried_by": parameters["TransferService"].text()} if parameters.get("TransferService") else {}
                )
            elif name in carriers:
                paths = (
                    _open(self._find(parameters["PathSetsFile"]))
                    if parameters.get("PathSetsFile")
                    else parameters.get("PathSetsFile")
                )
                resource["routes"], gaps = routes(paths, name, components, set(data["localities"]))
                missing |= gaps
        if missing:
            self._notes.append(
                f"As in pyrecodes, hops of the listed routes that have no link are skipped: {listing(sorted(missing))}."
            )

    def _check_bridges(self, components: list[PlacedElement], resources: dict[str, Any]) -> None:
        spanned = {each.ends for each in components if each.kind.bridge}
        for service in (name for name, resource in resources.items() if resource["role"] == "bridge"):
            for each in components:
                if each.ends in spanned and not each.kind.bridge and service not in each.kind.demand:
                    raise self._library[each.type].error(
                        f"'{each.name}' is on a bridge. Give it a demand for {service}."
                    )

    def _damage(self, components: list[PlacedElement]) -> dict[str, Any]:
        stated = self._system["DamageInput"]
        entry = stated["Parameters"]
        if stated["ClassName"].one_of("ListDamageInput", "FileDamageInput") == "FileDamageInput":
            path = self._find(entry)
            entry = Entry(Document(str(path), None), [cell for cell in re.split(r"[,\s]+", read_text(path)) if cell])
            if path.name == "example_2_damage_input.txt":
                self._notes.append(
                    "pyrecodes' Example 2 lists its damage in the order of version 0.1, so most values land on other "
                    "components."
                )
        values = [each.number() for each in entry.each()]
        if len(values) != len(components):
            rest = "the surplus is dropped" if len(values) > len(components) else "the rest stay intact"
            self._notes.append(
                f"As in pyrecodes, with {len(values)} damage values for {len(components)} components {rest}."
            )
        return {each.name: {"damage": value} for each, value in zip(components, values, strict=False) if value}

    def _calculators(self) -> dict[str, Any]:
        goals: dict[str, Any] = {}
        scopes = []
        for calculator in self._system.get("ResilienceCalculator").each():
            kind = calculator["ClassName"].one_of(*CALCULATORS)
            scopes += _scope(calculator["Parameters"]) if kind == CALCULATORS[0] else []
            for goal in calculator["Parameters"].each() if kind == CALCULATORS[1] else ():
                resource, level, scope = (
                    goal["Resource"].text(),
                    goal["DesiredFunctionalityLevel"].number(),
                    _scope(goal),
                )
                name = "_".join([resource, *scope])
                goals[f"{name}_{level:g}" if name in goals else name] = {
                    "resource": resource,
                    "level": level,
                    **dict(zip(["locality"], scope, strict=False)),
                }
        return {"goals": goals, **({"scopes": list(dict.fromkeys(scopes))} if scopes else {})}


def _open(path: Path) -> Entry:
    document = read_document(path)
    return Entry(document, document.data)


def _scope(entry: Entry) -> list[str]:
    return [] if entry.get("Scope").value in (None, "All") else [entry["Scope"].locality()]


def _centre(locality: Entry) -> list[float] | None:
    point = locality.get("Coordinates").get("Centroid") or locality.get("Coordinates")
    return [point[key].number() for key in "XY"] if point.get("X") else None
