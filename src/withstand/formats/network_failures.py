"""The `disruption` of a network from tables: by its column of fragilities, or else an illustration."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from withstand.core.errors import InputError, listing
from withstand.core.quantities import Uncertain
from withstand.core.schema import validate
from withstand.formats.imported import ILLUSTRATIVE_REPAIR, MOST_LISTED, Imported, illustrative_disruption
from withstand.formats.network_columns import Row
from withstand.formats.versions import default_of
from withstand.hazard.hazus import PREFIX, class_of, classes, is_hazus
from withstand.simulators.network.schema import Network, NetworkDisruption, NetworkFailure

HORIZON = 48


def illustration() -> tuple[dict[str, Any], str]:
    return illustrative_disruption("links", HORIZON, outage=True)


def is_illustration(network: Network) -> bool:
    """Whether its disruption is still just as `convert` wrote it, which in format 1 was with `curve: step`."""
    stated = network.disruption
    curve = stated.curve if "curve" in stated.model_fields_set else default_of(network.format, type(stated), "curve")
    return vars(stated) | {"curve": curve} == vars(validate(NetworkDisruption, illustration()[0]))


def is_placeholder(failure: NetworkFailure) -> bool:
    """Whether it is a failure as any importer writes it, so that a model without one runs."""
    damage = failure.damage
    drawn = isinstance(damage, Uncertain) and (damage.choice, damage.default) == ((0, 1), 0)
    return drawn and failure.repair_time == ILLUSTRATIVE_REPAIR


def add_failures(imported: Imported, network: Network, stated: Mapping[str, Row]) -> None:
    """`stated` has each element's cells `fragility` and `repair_cost`.

    With fragilities there is no horizon and no time unit, which would hold for any file that includes this one.
    """
    fragile = {name: row for name, row in stated.items() if row.cells.get("fragility", "").strip(", ")}
    if idle := [name for name, row in stated.items() if "repair_cost" in row.cells and name not in fragile]:
        imported.warnings.append(
            f"The repair cost of elements without a fragility was left out: {listing(idle)}. Give them a `fragility`."
        )
    if not fragile:
        said = illustration()[1] + (" A file that includes this one does not get it." if network.crs else "")
        imported.assumptions.append(said)
        return
    elements = imported.data["nodes"] | imported.data["links"]
    taken = {word for name in elements for word in network.labels_of(name)}
    rules, own, strangers = dict[str, Any](), {}, Counter[str]()
    for name, (where, cells) in fragile.items():
        names = [_fragility(each.strip()) for each in cells["fragility"].split(",") if each.strip()]
        strangers.update(each for each in names if each.removeprefix(PREFIX) not in classes())
        failure = cells | {"fragility": names if len(names) > 1 else names[0]}
        try:
            validate(NetworkFailure, failure)
        except InputError as error:
            raise InputError(", ".join([where, *map(str, error.place[:1])]) + f": {error}") from None
        tag = "+".join(each.removeprefix(PREFIX) for each in names)
        if tag not in taken:  # or a rule would pick other elements too
            elements[name]["tags"] = [*elements[name].get("tags", ()), tag]
        if tag in taken or "repair_cost" in failure or rules.setdefault(tag, failure) != failure:
            own[name] = failure
    imported.data["disruption"] = {"failures": rules | own}
    imported.warnings.append(
        "The model names fragilities, so it runs only with a `hazard`, a `time_unit` and `disruption.horizon`. State "
        "them in a model file that includes this one."
    )
    if spared := len(elements) - len(fragile):
        imported.assumptions.append(f"{spared:,} of {len(elements):,} elements have no fragility, and never fail.")
    if strangers:
        counted = [f"{name} ({count:,})" for name, count in strangers.items()]
        imported.warnings.append(
            f"These fragilities are not among Withstand's Hazus classes: {listing(counted, MOST_LISTED)}. Define each "
            f"under `hazard.fragilities`, or give its tag a rule such as {{fragility: {PREFIX}ESS2}} under `failures`."
        )


def _fragility(cell: str) -> str:
    name = class_of(cell) if is_hazus(cell) else cell.strip().upper()
    return PREFIX + name if name in classes() or is_hazus(cell) else cell
