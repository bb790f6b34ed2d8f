"""What a community's results take for granted."""

from collections.abc import Iterator

from withstand.core.assumptions import Assumption
from withstand.core.errors import listing
from withstand.simulators.community.schema import Community


def community_assumptions(community: Community) -> Iterator[Assumption]:
    types = community.types.values()
    yield Assumption(
        "Time", "Time advances by steps, and each step has the damage of its start.", "Use a shorter time unit."
    )
    if gradual := [
        name
        for name, kind in community.types.items()
        if kind.supply and not kind.indestructible and "functionality" not in kind.model_fields_set
    ]:
        returns = f"The supply of {listing(gradual, 4)} returns evenly while it is repaired."
        yield Assumption("Repairs", returns, "Write `functionality: reverse_binary`.")
    if community.disruption.has_crews and (
        waiting := sorted({name for kind in types for name in kind.activities} - {"repair"})
    ):
        yield Assumption(
            "Crews",
            f"A component holds a crew for all its activities, also for {listing(waiting, 4)}.",
            "Leave out `crews`, and let `repair` demand a resource of workers.",
        )
    if community.losses and (
        surging := sorted({name for kind in types for name, each in kind.demand.items() if each.surge})
    ):
        yield Assumption(
            "Losses",
            f"They leave out the demand for {listing(surging, 4)} that even the undamaged community could not meet "
            "during the surge.",
            f"The output 'lack_of_{surging[0]}' counts all of it.",
        )
