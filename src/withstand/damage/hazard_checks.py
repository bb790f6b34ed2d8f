"""Facts and notices about a hazard for `check`, so that no element escapes damage through an oversight."""

from collections.abc import Collection, Sequence
from itertools import compress
from typing import Any

import numpy as np

from withstand.core.errors import listing
from withstand.damage.exposure import Exposure
from withstand.damage.failures import Failures
from withstand.hazard.fields import IntensityField, mistakes
from withstand.hazard.measures import UNITS
from withstand.hazard.overlay import Along, mean_of_highest

WHOLLY = 0.9999  # of an element's length


def hazard_facts(failures: Failures, known: Collection[str]) -> dict[str, Any]:
    """`known` are the names of all elements. Empty unless the hazard has events."""
    exposure = failures.exposure
    if exposure is None or not exposure.hazard.events:
        return {}
    exposed = {each.name for each in exposure.elements}
    return {
        "hazard": {
            "events": len(exposure.hazard.events),
            "annual_rate": failures.events.annual_rate,
            "exposed": len(exposed),
            "outside": len(_off_the_map(exposure, "outside")),
            "nodata": len(_off_the_map(exposure, "nodata")),
            "without_fragility": len(known) - len(exposed),
            "intensities": exposure.ranges(),
        }
    }


def _off_the_map(exposure: Exposure, how: str) -> dict[str, list[str]]:
    """The elements, each with the maps that miss it."""
    exposed, found = {each.name for each in exposure.elements}, dict[str, list[str]]()
    for field in (fields := exposure.hazard.fields):
        if missed := field.outside if how == "outside" else field.nodata:
            tiles = [each for each in fields if each.measure == field.measure and {*field.events} <= {*each.events}]
            covered = _covered(tiles, field.events) if len(tiles) > 1 else set()
            for name in (name for name in missed if name in exposed and name not in covered):
                found.setdefault(name, []).append(field.source)
    return found


def _covered(tiles: list[IntensityField], events: Sequence[str]) -> set[str]:
    """The elements that these maps together give a value all along, in every one of the events."""
    place = {name: index for index, name in enumerate(dict.fromkeys(n for each in tiles for n in each.elements))}
    maps = []
    for each in tiles:
        counts, row = each.segments.unpacked(), {event: index for index, event in enumerate(each.events)}
        has_value = np.isfinite(each.median.unpacked()[[row[event] for event in events]]).astype(float)
        columns = np.array([place[name] for name in each.elements])
        maps.append(Along(columns, np.cumsum(counts) - counts, each.lengths.unpacked().astype(float), has_value))
    return set(compress(place, mean_of_highest(maps, len(place)).min(axis=0) > WHOLLY))


def hazard_notices(failures: Failures) -> list[str]:
    if (exposure := failures.exposure) is None:
        return []
    notices = list(dict.fromkeys(notice for field in exposure.hazard.fields for notice in mistakes(field.notices)))
    for how, where in (("outside", "outside"), ("nodata", "on cells without a value in")):
        if missed := _off_the_map(exposure, how):
            maps = listing(dict.fromkeys(source for own in missed.values() for source in own), 3)
            notices.append(
                f"{len(missed):,} of {len(exposure.elements):,} elements with a fragility lie wholly or partly "
                f"{where} a map ({maps}): {listing(missed, 4)}. They count as unharmed there. If the hazard could "
                "reach them, use a map that covers them."
            )
    if late := exposure.not_looked_up():
        notices.append(
            f"Some events' maps were read without {listing(late, 4)}, so those events do not damage them. Load the "
            "model from a file that names the maps."
        )
    if absent := sorted(exposure.measures - exposure.intensities.given):
        notices.append(
            f"No event gives {listing(absent)}, so the damage states that depend on that measure are never reached. "
            "Add a map of it to include that damage."
        )
    return [*notices, *_unnamed_measures(exposure), *_idle_events(exposure, failures)]


def _unnamed_measures(exposure: Exposure) -> list[str]:
    """With several measures in use, a missing `measure` may be an oversight."""
    if len(exposure.measures) == 1 or not (unnamed := exposure.without_measure()):
        return []
    return [
        f"The intensities of {listing(unnamed, 4)} name no `measure`, so they are read as pga in {UNITS['pga']}. Add "
        "`measure` to confirm or change that."
    ]


def _idle_events(exposure: Exposure, failures: Failures) -> list[str]:
    hazard, tabled = exposure.hazard, failures.disruption.events
    used = {name for field in hazard.fields if field.measure in exposure.measures for name in field.events}
    used |= {name for name, each in hazard.events.items() if each.typed_measure(exposure.measures) in exposure.measures}
    if idle := [name for name in hazard.events if name not in used and name not in tabled]:
        return [
            f"No fragility responds to {listing(idle, 4)}, which therefore damages nothing. The fragilities use "
            f"{listing(sorted(exposure.measures))}; add one for the measure of that event."
        ]
    return []
