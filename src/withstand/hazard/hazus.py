"""The lifeline classes of FEMA's Hazus, as damage states. `hazus.csv` has the figures, each with its source."""

import csv
import math
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from withstand.core.errors import InputError, unknown
from withstand.core.schema import Fraction, Name, Section, validate
from withstand.core.times import steps_per_day
from withstand.hazard.states import DamageState

PREFIX = "hazus:"
LOST = {
    "slight": 0.0,
    "moderate": 0.5,
    "extensive": 1.0,
    "complete": 1.0,
    "leak": 0.0,
    "break": 1.0,
    "out of service": 1.0,
}
"""Hazus gives repair costs and times, but not the capacity that is lost. This is our assumption."""
DOWN_FROM = 0.5
LEAK_SHARE = 0.1  # of a break's hole, for a pipe under pressure; our assumption too
PIPE_DAYS = {"leak": 4 / 24, "break": 8 / 24}  # for a crew of four (Hazus-MH MR4)
IN_FIXED_UNITS = {"g": 1.0, "cm/s": 1.0, "inch": 2.54, "ft": 0.3048}
FLOOD_PERCENT = {
    "ESS": (0, 2, 4, 6, 7, 8, 9, 10, 12, 14, 15),  # 64 to 66
    "EPP": (0, 2.5, 5, 7.5, 10, 12.5, 15, 17.5, 20, 25, 30),  # 61 to 63
    "PWT": (0, 1, 2, 5, 15, 30, 40, 40, 40, 40, 40),  # 12 to 14, closed plants; also the default for drinking water, 4
    "PPP": (0, 1, 2, 5, 15, 30, 40, 40, 40, 40, 40),  # 20 to 22, above grade; also that default
    "PWE": (0, 1, 2, 5, 20, 25, 30, 30, 30, 30, 30),  # 29
    "NGC": (0, 1, 2, 5, 15, 30, 40, 40, 40, 40, 40),  # 57
    "NGCV": (0, 40, 40, 40, 40, 40, 40, 40, 40, 40, 40),  # 58
    "PSTG": (0,) * 11,  # 26 to 28
    "PSTAS": (0,) * 11,  # 24
}
"""The repair cost in percent of the value, at 0 to 10 ft of water. The comments give the ids of the functions.

From Hazus's depth-damage table for utilities, as `raw/flUtilFltyDmgFn.csv` in github.com/rkvaughn/hazus-curves has it
at commit 47f32ae.
"""


class Hazus(Section):
    """Settings for what Hazus does not specify."""

    damage: dict[Name, Fraction] = Field(
        {}, description="The share of capacity that is lost in each damage state, such as `{moderate: 0.3}`"
    )
    liquefaction: Fraction = Field(
        1.0,
        description="The probability of liquefaction. It multiplies the pipe repairs caused by ground deformation "
        "(`pgd`)",
    )

    @field_validator("damage")
    @classmethod
    def _known_states(cls, damage: dict[str, float]) -> dict[str, float]:
        for state in damage:
            if state.lower() not in LOST:
                raise InputError(unknown("state", state, LOST), (state,))
        return {state.lower(): share for state, share in damage.items()}


@cache
def classes() -> dict[str, list[dict[str, str]]]:
    found: dict[str, list[dict[str, str]]] = {}
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            found.setdefault(row["class"], []).append(row)
    return found


def is_hazus(fragility: str) -> bool:
    return fragility.lower().startswith(PREFIX)


def class_of(fragility: str) -> str:
    return fragility[len(PREFIX) :].strip().upper()


def is_flood_class(fragility: str) -> bool:
    return is_hazus(fragility) and class_of(fragility) in FLOOD_PERCENT


def hazus_states(
    fragility: str, settings: Hazus | None, time_unit: str, all_or_nothing: bool, leaks: bool, by_depth: bool
) -> dict[str, DamageState]:
    """Return a Hazus class's states. An `all_or_nothing` element is down if it loses half or more, else intact.

    A flood class costs a share `by_depth`, or else the whole repair cost once it is out of service.
    """
    name, settings = class_of(fragility), settings or validate(Hazus, {})
    if name not in classes():
        raise InputError(unknown("Hazus class", name, classes()))
    rows, lost = classes()[name], LOST | ({"leak": LEAK_SHARE} if leaks else {}) | settings.damage
    if rows[0]["coefficient"]:
        states = _pipe_states(rows, settings.liquefaction, time_unit)
    else:
        states = {row["state"]: _facility_state(row, time_unit) for row in rows}
    shares = {state: float(lost[state] >= DOWN_FROM) if all_or_nothing else lost[state] for state in states}
    states = {state: own | {"damage": shares[state]} for state, own in states.items()}
    if by_depth and name in FLOOD_PERCENT:  # the cost has a state of its own, as it begins before the outage does
        curve = [(feet * IN_FIXED_UNITS["ft"], percent / 100) for feet, percent in enumerate(FLOOD_PERCENT[name])]
        states = {state: own | {"cost_ratio": 0} for state, own in states.items()}
        states["wet"] = {"measure": "depth", "damage_curve": curve, "damage": 0, "cost_ratio": 1}
    return {state: validate(DamageState, own) for state, own in states.items()}


def _facility_state(row: dict[str, str], time_unit: str) -> dict[str, Any]:
    level = float(row["median"]) * IN_FIXED_UNITS[row["unit"]]
    state: dict[str, Any] = {"measure": row["measure"], "cost_ratio": row["cost_ratio"] or None}
    state |= {"median": level, "dispersion": row["dispersion"]} if row["dispersion"] else {"threshold": level}
    if row["restoration_days"]:  # Hazus's normal distribution could be negative; this has the same mean and variance
        mean = float(row["restoration_days"])
        variance = math.log1p((float(row["restoration_sd"]) / mean) ** 2)
        state["repair_time"] = {
            "lognormal": [math.log(mean * steps_per_day(time_unit)) - variance / 2, math.sqrt(variance)]
        }
    return state


def _pipe_states(rows: list[dict[str, str]], liquefaction: float, time_unit: str) -> dict[str, dict[str, Any]]:
    """The state `leak` counts all repairs, and the state `break` counts the share of them that are breaks."""
    rates: dict[str, dict[str, tuple[float, float]]] = {"leak": {}, "break": {}}
    for row in rows:
        exponent = float(row["exponent"])
        rate = float(row["coefficient"]) / IN_FIXED_UNITS[row["unit"]] ** exponent
        rate *= liquefaction if row["measure"] == "pgd" else 1
        rates["leak"][row["measure"]] = rate, exponent
        rates["break"][row["measure"]] = rate * float(row["break_share"]), exponent
    return {
        state: {"repairs_per_km": own, "repair_time": PIPE_DAYS[state] * steps_per_day(time_unit), "cost_ratio": 1}
        for state, own in rates.items()
    }
