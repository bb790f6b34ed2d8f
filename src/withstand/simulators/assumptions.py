"""What networks and communities alike assume about their losses."""

from withstand.core.assumptions import Assumption
from withstand.core.errors import listing
from withstand.damage.failures import Failures
from withstand.simulators.community.schema import Community
from withstand.simulators.network.schema import Network


def loss_assumptions(description: Network | Community, failures: Failures) -> list[Assumption]:
    if description.losses is None:
        has_stakes = failures.have_costs or failures.events.annual_rate
        return [Assumption("Losses", "Costs and rates are not used.", "Add `losses: {}`.")] if has_stakes else []
    if not description.follows_losses:
        cure = "Write `until: restored` under `losses`."
        return [Assumption("Losses", "They are counted up to the horizon, even if service is still out.", cure)]
    counted = "They are counted until service is restored. Service that never returns counts up to the horizon."
    rows = [Assumption("Losses", counted)]
    if isinstance(description, Network):
        stated = description.disruption.failures.items()
        endless = [
            name
            for name, each in stated
            if each.repair_time is None and not (each.recovery_rate or each.fragility)
            if each.loss is None or each.states_damage
            if each.damage != 0
        ]
        if endless:
            text = f"Damage to {listing(endless, 4)} is never repaired, so the horizon sets its loss."
            rows.append(Assumption("Repairs", text, "Give it a `repair_time`."))
    return rows
