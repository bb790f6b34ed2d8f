"""The improvement scheme of Liu, Ferrario and Zio (2019, section 4.4.3), for rankings of factors."""

from collections.abc import Mapping, Sequence

import pandas as pd

from withstand.errors import InputError, require_choice
from withstand.metrics import PHASES
from withstand.model.damage import Damageable
from withstand.model.protocol import one_scenario

CHANGES = (0.5, 0.4, 0.3, 0.2, 0.1)
BETTER_LOW = ("magnitude", "damage", "damage_draw", "repair_draw", "loss", "response_time", "repair_time", "demand")


def improve_by_factors(
    model: Damageable, rankings: Sequence[Sequence[str]], values: Mapping[str, float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Resilience and performance curves, unimproved and with each ranking's five leading factors improved."""
    usual, factors = one_scenario(model.factors, values).iloc[0].to_dict(), {f.name: f for f in model.factors}
    runs = {"none": model.simulate(usual)}
    for ranking in rankings:
        changed = dict(usual)
        for name, change in zip(ranking, CHANGES, strict=False):
            require_choice("factor", name, factors)
            if factors[name].levels:
                raise InputError(f"'{name}' picks a case, and cannot be improved. Leave it out.")
            lower = factors[name].parameter in BETTER_LOW or str(factors[name].parameter).endswith("duration")
            changed[name] *= 1 - change if lower else 1 + change
        runs[", ".join(ranking[: len(CHANGES)])] = model.simulate(changed)
    outputs = pd.DataFrame(
        [{"ranking": name, **{key: run.outputs[key] for key in PHASES}} for name, run in runs.items()]
    )
    return outputs, pd.DataFrame({name: run.performance for name, run in runs.items()})
