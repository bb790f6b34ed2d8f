"""What a result takes for granted by design. Unlike a notice, it is no sign of anything wrong."""

from collections.abc import Iterable
from typing import NamedTuple


class Assumption(NamedTuple):
    subject: str
    assumption: str
    otherwise: str = ""
    """What to write if it does not hold, where the model can say so."""

    def __str__(self) -> str:
        advice = (
            self.otherwise
            if self.otherwise.startswith(("If ", "For ", "The ", "A "))
            else f"To change that: {self.otherwise}"
        )
        return f"{self.assumption} {advice}" if self.otherwise else self.assumption


def as_records(rows: Iterable[Assumption]) -> list[dict[str, str]]:
    return [row._asdict() for row in dict.fromkeys(rows)]
