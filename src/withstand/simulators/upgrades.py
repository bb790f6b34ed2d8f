"""Which elements each investment acts on, and a model description with some investments built."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeVar

from withstand.core.errors import InputError, Place, unknown
from withstand.core.factors import uncertain_numbers
from withstand.core.names import name_order
from withstand.core.schema import validate
from withstand.damage.disruption import MoreCrews
from withstand.damage.investments import EACH, EVERYWHERE, Investment
from withstand.damage.repairs.crews import pool_of
from withstand.simulators.community.inventory import crew_words, take_inventory
from withstand.simulators.community.schema import Community, Placement
from withstand.simulators.network.checks import check_network
from withstand.simulators.network.schema import Buffer, Link, Network
from withstand.simulators.simulator import Described
from withstand.simulators.water.members import powered_pumps, under_pressure

AnyDescribed = TypeVar("AnyDescribed", Network, Community)


RETROFITS = ("strengthen", "change_class")


def _labels(description: Described, effect: str) -> dict[str, set[str]]:
    """Map each element that an effect can act on to the names, tags and types that select it."""
    if effect == "standby_power":
        pumps = [] if isinstance(description, Community) else powered_pumps(description)
        return {name: description.labels_of(name) for name in pumps}  # type: ignore[union-attr]
    if isinstance(description, Community):
        elements = take_inventory(description)
        able = [c for c in elements if (len(c.kind.supply) == 1 if effect == "add_capacity" else c.failure)]
        able = [c for c in able if effect not in RETROFITS or (c.failure and c.failure.fragility)]
        return {each.name: {each.name, each.type, EVERYWHERE} for each in able}
    limited = (name for name in (*description.nodes, *description.links) if description.capacity_of(name) is not None)
    fixed = under_pressure(description).keys() - description.of_kind(Buffer)
    limited = (name for name in limited if name not in fixed)
    failing = (
        name for name, each in description.disruption.failures.items() if effect not in RETROFITS or each.fragility
    )
    return {name: description.labels_of(name) for name in (limited if effect == "add_capacity" else failing)}


class Targets:
    """Which elements a description's investments act on."""

    def __init__(self, description: Described) -> None:
        self._description, self._picks = description, dict[str, dict[str, dict[str, int]]]()

    def of(self, name: str) -> list[str]:
        investment = self._description.investments[name]
        words = investment.elements
        if not investment.each:
            return self._picked(words, investment, (name, investment.effect))
        chosen = self._picked(investment.each, investment, (name, "each"))
        among = set(chosen if words == (EACH,) else self._picked(words, investment, (name, investment.effect)))
        return [element for element in chosen if element in among]

    def _picked(self, words: Sequence[str], investment: Investment, place: Place) -> list[str]:
        if (effect := investment.effect) not in self._picks and words:
            picks = self._picks[effect] = {}
            for index, (element, labels) in enumerate(_labels(self._description, investment.effect).items()):
                for label in labels:
                    picks.setdefault(label, {})[element] = index
        found: dict[str, int] = {}
        for word in words:
            if word not in self._picks[effect]:
                needs = "have one capacity or supply" if investment.add_capacity else "be among the failures"
                needs = "have a fragility" if effect in RETROFITS else needs
                needs = "be a pump of an EPANET network that draws power" if investment.standby_power else needs
                problem = f"{unknown('element', word, sorted(self._picks[effect]))} It must exist and {needs}."
                if isinstance(network := self._description, Network) and word in network.nodes | network.links:
                    wet = investment.add_capacity and word in under_pressure(network)
                    problem = f"`{effect}` cannot act on '{word}'. It must {'be a tank' if wet else needs}."
                raise InputError(problem, ("investments", *place))
            found |= self._picks[effect][word]
        return sorted(found, key=found.__getitem__)


def with_each_spelt_out(description: AnyDescribed) -> AnyDescribed:
    """An investment with `each` becomes one per element, named after both."""
    if not any(each.each for each in description.investments.values()):
        return description
    targets, spelt = Targets(description), dict[str, Investment]()
    for name, investment in description.investments.items():
        made = _one_for_each(description, name, targets.of(name)) if investment.each else {name: investment}
        if twice := made.keys() & spelt.keys():
            raise InputError(f"two investments are called '{min(twice)}'. Rename one.", ("investments", name))
        spelt |= made
    return description.model_copy(update={"investments": spelt})


def _one_for_each(description: Described, name: str, elements: list[str]) -> dict[str, Investment]:
    investment, made = description.investments[name], {}
    if not elements:
        raise InputError(
            "no element is selected both by `each` and by the effect. Correct one of the two lists.",
            ("investments", name),
        )
    for element in sorted(elements, key=name_order):
        cost = investment.cost
        if isinstance(cost, dict) and (cost := cost.get(element)) is None:
            raise InputError(
                f"no cost is given for '{element}'. Add it, or narrow `each`.", ("investments", name, "cost")
            )
        if investment.cost_per_km is not None:
            link = description.links.get(element) if isinstance(description, Network) else None
            if link is None or link.length is None:
                raise InputError(f"'{element}' has no `length`. Give it one, or narrow `each`.", ("investments", name))
            cost = investment.cost_per_km * link.length
        own = {"each": None, "cost_per_km": None, "cost": cost, investment.effect: (element,)}
        made[f"{name} {element.removeprefix(investment.prefix)}"] = investment.model_copy(update=own)
    return made


def upgraded(description: Described, levels: Mapping[str, int]) -> Described:
    """Return the description with the capacity, standby power, crews and links of these investments added."""
    extra, links, targets = dict(description.extra_capacity), {}, Targets(description)
    standby = {} if isinstance(description, Community) else dict(description.standby_hours)
    for name, level in levels.items():
        investment = description.investments[name]
        if investment.add_crews:
            more = {"at": investment.at, "crews": int(investment.choices[level - 1].by), "for": investment.add_crews}
            arriving = {"more_crews": (*description.disruption.more_crews, validate(MoreCrews, more))}
            description = description.model_copy(
                update={"disruption": description.disruption.model_copy(update=arriving)}
            )
        if investment.spare_link is not None:
            links[name] = _spare(description, investment)
        added = standby if investment.standby_power else extra
        for element in targets.of(name) if investment.add_capacity or investment.standby_power else ():
            added[element] = added.get(element, 0.0) + investment.choices[level - 1].by
    if isinstance(description, Community):
        return description.model_copy(
            update={
                "extra_capacity": extra,
                "investments": {},
                "components": (*description.components, *links.values()),
            }
        )
    return description.model_copy(
        update={
            "extra_capacity": extra,
            "standby_hours": standby,
            "investments": {},
            "links": description.links | links,
        }
    )


def _spare(description: Described, investment: Investment) -> Any:
    stated = investment.spare_link or {}
    link = (
        validate(Placement, {**stated, "spare": True}) if isinstance(description, Community) else validate(Link, stated)
    )
    if next(uncertain_numbers(link), None):
        raise InputError("a spare link must have plain numbers. Replace the distribution with a number.")
    return link


def _crew_words(description: Described) -> list[Collection[str]]:
    if isinstance(description, Community):
        return [crew_words(description, each) for each in take_inventory(description) if each.failure]
    return [description.networks_of(name) for name in description.disruption.failures]


def check_upgrades(description: Described) -> None:
    able = _labels(description, "add_capacity") if description.extra_capacity else {}
    for element in description.extra_capacity:
        if element not in able:
            raise InputError(unknown("element with one capacity", element, able), ("extra_capacity", element))
    targets = Targets(description)
    for name, investment in description.investments.items():
        if investment.add_crews:
            pool_of(
                description.disruption,
                _crew_words(description),
                investment.add_crews,
                ("investments", name, "add_crews"),
            )
        if investment.spare_link is None:
            targets.of(name)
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
