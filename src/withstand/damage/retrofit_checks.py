"""Retrofits that could mean two things, because several hazards can damage their elements."""

from collections.abc import Iterator

from withstand.core.assumptions import Assumption
from withstand.core.errors import InputError, listing
from withstand.damage.failures import Failures
from withstand.hazard.measures import HAZARDS


def check_retrofits(failures: Failures) -> None:
    """Refuse to compare investments whose benefit depends on how they are read."""
    for name, element, effect, measures in _ambiguous(failures) if failures.conventions.refuses_ambiguity else ():
        if effect == "change_class":
            states = ", ".join(f"{each}: {{measure: {each}, threshold: 1, damage: 0}}" for each in sorted(measures))
            raise InputError(
                f"'{name}' gives '{element}' a class without damage from {listing(sorted(measures))}, which can damage "
                "it now. If that damage remains, list the present fragility for it under `to` as well. If the "
                f"investment ends it, add `immune: {{{states}}}` to hazard.fragilities, and list `immune` under `to`.",
                ("investments", name, "to"),
            )
        kinds = sorted({HAZARDS[measure] for measure in measures})
        raise InputError(
            f"'{name}' strengthens '{element}', which several hazards can damage. If it helps against one, name that, "
            f"as in `against: {kinds[0]}`. If it helps against all, write `against: [{', '.join(kinds)}]`.",
            ("investments", name, "strengthen"),
        )


def retrofit_assumptions(failures: Failures) -> Iterator[Assumption]:
    """How they are read where they are not refused."""
    found = [] if failures.conventions.refuses_ambiguity else list(_ambiguous(failures))
    if dropped := [(name, measures) for name, _, effect, measures in found if effect == "change_class"]:
        yield Assumption(
            "Retrofits",
            f"The class that {listing(dict(dropped), 4)} changes to has no damage from "
            f"{listing(sorted({measure for _, own in dropped for measure in own}))}, so its benefit includes ending "
            "all such damage.",
            "List the fragility for that damage under `to` as well.",
        )
    if names := {name: None for name, _, effect, _ in found if effect == "strengthen"}:
        yield Assumption(
            "Retrofits",
            f"{listing(names, 4)} strengthens an element against several hazards at once.",
            "Name the hazard under `against`.",
        )


def _ambiguous(failures: Failures) -> Iterator[tuple[str, str, str, set[str]]]:
    """The investment, its element, its effect, and the measures that are in doubt."""
    if (exposure := failures.exposure) is None:
        return
    for name, investment, element in failures.retrofitted():
        measures = exposure.measures_of(element, element.failure.fragilities if element.failure else ())
        if investment.to:
            if lost := measures - exposure.measures_of(element, investment.to):
                yield name, element.name, investment.effect, lost
        elif not investment.against and len({HAZARDS[measure] for measure in measures}) > 1:
            yield name, element.name, investment.effect, measures
