"""What is assumed about hazards, damage and crews."""

from withstand.core.assumptions import Assumption
from withstand.damage.failures import Failures


def hazard_assumptions(failures: Failures) -> list[Assumption]:
    return []


def crew_assumptions(failures: Failures) -> list[Assumption]:
    disruption = failures.disruption
    if not disruption.crews:
        return []
    waits = any(each.failure and each.failure.response_time is not None for each in failures.elements)
    return [
        Assumption(
            "Crews",
            "Crews take the repairs in a fixed order, and stay with each until it is done."
            + " A crew waits for its repair's response time, even while others could start." * waits,
            "Set `repair_order`. `schedule` finds the best one.",
        )
    ]
