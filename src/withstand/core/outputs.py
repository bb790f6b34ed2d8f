"""Outputs: what a model gives for a scenario, and what each of those numbers means."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

MOST_HEADLINES = 6


@dataclass(frozen=True)
class Output:
    """One result of a scenario.

    Attributes
    ----------
    name : str
        Its column in tables, and its key in JSON.
    label : str
        Its label in reports. By default this is its name.
    unit : str
        Its unit, such as `USD`.
    higher_is_better : bool or None
        Whether a higher value is better, or None if that is not known.
    undamaged : float or None
        Its value when nothing is damaged and all demand is met. A loss is the distance from this value.
    worst : float or None
        The worst value that it can take, if there is one.
    if_never_met : float or None
        For the time to a goal: the value that means and sensitivity indices use when the goal is never met.
    resource : str or None
        The resource that it is about.
    prominence : int
        Where there is no room for all outputs, those with the highest number are shown. A summary leaves out those
        below 0.
    is_loss : bool
        Whether it is a loss caused by the damage alone, so that it can be summed over the events of a year.

    Examples
    --------
    >>> import withstand
    >>> total = withstand.load("town").output("total")
    >>> total.label, total.higher_is_better, total.undamaged
    ('Total resilience', True, 1.0)
    """

    name: str
    label: str = ""
    unit: str = ""
    higher_is_better: bool | None = None
    undamaged: float | None = None
    worst: float | None = field(default=None, repr=False)
    if_never_met: float | None = field(default=None, repr=False)
    resource: str | None = field(default=None, repr=False)
    prominence: int = field(default=0, repr=False)
    is_loss: bool = field(default=False, repr=False)


Outputs = Mapping[str, Output]

MITIGATION = Output("mitigation", "Resilience by mitigation", "", True, 1.0, 0.0)
RECOVERY = Output("recovery", "Resilience by recovery", "", True, 1.0, 0.0)
TOTAL = Output("total", "Total resilience", "", True, 1.0, 0.0, prominence=2)
RESILIENCE = (MITIGATION, RECOVERY, TOTAL)
STILL_OUT = {"time_to_50": 0.5, "time_to_90": 0.1}
"""The times of restoration, each with the share of the peak that may still be out."""
OFTEN_CONSTANT = (MITIGATION.name, *STILL_OUT)
"""As when repairs start at once, or take a fixed time. That is no sign of a mistake."""


def by_name(outputs: Iterable[Output | str]) -> dict[str, Output]:
    described = (each if isinstance(each, Output) else Output(each) for each in outputs)
    return {each.name: each for each in described}


def lack_of(resource: str, unit: str = "") -> Output:
    return Output(f"lack_of_{resource}", f"Lack of {resource.replace('_', ' ')}", unit, False, 0.0, resource=resource)


def time_to(goal: str, unit: str = "", last_step: float | None = None, resource: str | None = None) -> Output:
    label = f"Time to {goal.replace('_', ' ')} goal"
    return Output(f"time_to_{goal}", label, unit, False, 0.0, None, last_step, resource, prominence=1)


def time_to_restore(name: str, unit: str = "", horizon: float | None = None) -> Output:
    return Output(name, f"Time to {1 - STILL_OUT[name]:.0%} restored", unit, False, 0.0, None, horizon, prominence=-1)


def read_back(columns: Iterable[str]) -> dict[str, Output]:
    """Describe the outputs in a file that keeps only column names. Withstand's own are recognised by name."""
    known = by_name([*RESILIENCE, *map(time_to_restore, STILL_OUT)])

    def recognised(name: str) -> Output:
        for make in (lack_of, time_to):
            if name not in known and name.startswith(prefix := make("").name):
                return make(name.removeprefix(prefix))
        return known.get(name, Output(name))

    return by_name(recognised(str(name)) for name in columns)


def most_prominent(names: Iterable[str], outputs: Outputs) -> list[str]:
    return sorted(dict.fromkeys(names), key=lambda name: -outputs[name].prominence if name in outputs else 0)


def headline_outputs(names: Iterable[str], outputs: Outputs) -> list[str]:
    """Choose the outputs for a summary: all of them if there are few, and otherwise the most prominent."""
    names = list(dict.fromkeys(names))
    names = [name for name in names if name not in outputs or outputs[name].prominence >= 0] or names
    if len(names) <= MOST_HEADLINES:
        return names
    chosen = most_prominent(names, outputs)
    has_leader = chosen[0] in outputs and outputs[chosen[0]].prominence >= TOTAL.prominence
    return chosen[: MOST_HEADLINES // 2 if has_leader else MOST_HEADLINES]
