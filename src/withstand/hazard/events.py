"""A table of events, of which one happens in each scenario."""

import math
import re
from collections.abc import Mapping

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.distributions import Distribution
from withstand.core.errors import InputError, unknown
from withstand.core.factors import Draws, Factor
from withstand.core.schema import validate

EVENT = "event"


class Events:
    def __init__(self, hits: Mapping[str, Mapping[str, float]], weights: Mapping[str, float]) -> None:
        """`hits` has each event's damage by element. An event without a weight has 1."""
        for name in weights:
            if name not in hits:
                raise InputError(unknown("event", name, hits), ("disruption", "event_weights", name))
        self.names, self._hits = list(hits), hits
        self.weights = [weights.get(name, 1) for name in hits]
        self.numbers = _numbers(self.names)
        self._order = np.argsort(self.numbers)

    def __len__(self) -> int:
        return len(self.names)

    def factors(self) -> list[Factor]:
        """The event's number. It has no meaningful mean, so a single scenario takes the most damaging one."""
        if not self.names:
            return []
        numbers = self.numbers.tolist()
        worst = numbers[int(np.argmax([math.fsum(hits.values()) for hits in self._hits.values()]))]
        law = validate(Distribution, {"choice": numbers, "weights": self.weights, "default": worst})
        levels = tuple(self.names)
        return [
            Factor(EVENT, law, label="Event", parameter="event_row", levels=levels, role="damage", common_cause=True)
        ]

    def positions(self, numbers: Floats) -> Ints:
        """The places in `names` of these values of the factor."""
        return self._order[np.searchsorted(self.numbers[self._order], numbers)]

    def drawn(self, draws: Draws) -> Ints:
        return self.positions(draws.columns([EVENT])[:, 0])


def _numbers(names: list[str]) -> Floats:
    """What stands for each event in a table of scenarios: its name if all are numbers, else its place from 1."""
    places = np.arange(1.0, len(names) + 1)
    numeric = [re.fullmatch(r"-?\d{1,14}(\.\d+)?", name) is not None for name in names]
    if all(numeric) and len(set(map(float, names))) == len(names):
        return np.array(names, dtype=float)
    for name, place, is_number in zip(names, places, numeric, strict=True):
        if is_number and float(name) != place and float(name) in places:
            raise InputError(
                f"in a table, '{name}' could also mean the event in that place. Put a word in front of its name.",
                ("disruption", "events", name),
            )
    return places
