"""What is saved of the rankings of over a thousand factors, which would otherwise fill tens of megabytes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from withstand.sensitivity.given import GivenData
from withstand.sensitivity.leading import abridged


def summary_of(whole: GivenData, to_dict: Callable[[GivenData], dict[str, Any]]) -> dict[str, Any]:
    """`to_dict` gives a result's plain data, with other rankings in place of its own."""
    if (leading := abridged(whole)) is whole:
        return to_dict(whole)
    summary, (listed, ranked) = to_dict(leading), (each.table["factor"].nunique() for each in (leading, whole))
    note = "Only the leading factors are listed here. The folder 'tables' has the indices of all, and so has --json."
    return {
        "abridged": {"factors_listed": listed, "factors_ranked": ranked, "note": note},
        **summary,
        "important": {output: whole.important(output) for output in summary["important"]},  # by a share of all
    }


def with_leading_curves(whole: GivenData) -> GivenData:
    return replace(whole, cusunoro=abridged(whole).cusunoro)
