"""What a result takes for granted by design. Unlike a notice, it is no sign of anything wrong."""

from collections.abc import Iterable
from typing import NamedTuple


class Assumption(NamedTuple):
    subject: str
    assumption: str
    otherwise: str = ""
    """What to write if it does not hold, where the model can say so."""


def as_records(rows: Iterable[Assumption]) -> list[dict[str, str]]:
    return [row._asdict() for row in dict.fromkeys(rows)]
