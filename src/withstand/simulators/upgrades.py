"""What investments act on, and a description with some of them built."""

from collections.abc import Mapping
from typing import Any

from withstand.core.errors import InputError, unknown
from withstand.core.factors import uncertain_numbers
from withstand.core.schema import validate
from withstand.damage.investments import EVERYWHERE, Investment
from withstand.simulators.community.inventory import take_inventory
from withstand.simulators.community.schema import Community, Placement
from withstand.simulators.network.checks import check_network
from withstand.simulators.network.schema import Link
from withstand.simulators.simulator import Described


def _labels(description: Described, effect: str) -> dict[str, set[str]]:
    """The elements that an effect can act on, each with the words that pick it."""
    if isinstance(description, Community):
        elements = take_inventory(description)
        able = [c for c in elements if (len(c.kind.supply) == 1 if effect == "add_capacity" else c.failure)]
        return {each.name: {each.name, each.type, EVERYWHERE} for each in able}
    limited = (name for name in (*description.nodes, *description.links) if description.capacity_of(name) is not None)
    return {
        name: description.labels_of(name)
        for name in (limited if effect == "add_capacity" else description.disruption.failures)
    }


def targets(description: Described, name: str) -> list[str]:
    investment = description.investments[name]
    if investment.spare_link is not None:
        return []
    labels = _labels(description, investment.effect)
    words, known = getattr(investment, investment.effect), {word for each in labels.values() for word in each}
    for word in words:
        if word not in known:
            needs = "have one capacity or supply" if investment.add_capacity else "be among the failures"
            problem = f"{unknown('element', word, sorted(known))} It must exist and {needs}."
            raise InputError(problem, ("investments", name, investment.effect))
    return [element for element, picks in labels.items() if not picks.isdisjoint(words)]


def upgraded(description: Described, levels: Mapping[str, int]) -> Described:
    """With the capacity and the links of these investments added."""
    extra, links = dict(description.extra_capacity), {}
    for name, level in levels.items():
        investment = description.investments[name]
        if investment.spare_link is not None:
            links[name] = _spare(description, investment)
        for element in targets(description, name) if investment.add_capacity else ():
            extra[element] = extra.get(element, 0.0) + investment.choices[level - 1].by
    if isinstance(description, Community):
        return description.model_copy(
            update={
                "extra_capacity": extra,
                "investments": {},
                "components": (*description.components, *links.values()),
            }
        )
    return description.model_copy(
        update={"extra_capacity": extra, "investments": {}, "links": description.links | links}
    )


def _spare(description: Described, investment: Investment) -> Any:
    stated = investment.spare_link or {}
    link = (
        validate(Placement, {**stated, "spare": True}) if isinstance(description, Community) else validate(Link, stated)
    )
    if next(uncertain_numbers(link), None):
        raise InputError("a spare link has plain numbers. Replace the distribution.")
    return link


def check_upgrades(description: Described) -> None:
    able = _labels(description, "add_capacity") if description.extra_capacity else {}
    for element in description.extra_capacity:
        if element not in able:
            raise InputError(unknown("element with one capacity", element, able), ("extra_capacity", element))
    for name, investment in description.investments.items():
        if investment.spare_link is None:
            targets(description, name)
            continue
        try:
            built = upgraded(description, {name: 1})
            if isinstance(built, Community):
                take_inventory(built)
            elif name in description.links:  # type: ignore[union-attr]
                raise InputError("a link of this name exists. Rename the investment.")
            else:
                check_network(built)
        except InputError as error:
            raise InputError(str(error), ("investments", name, "spare_link")) from None
