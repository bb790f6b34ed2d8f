"""Any design as a table, for a model that runs elsewhere."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from withstand.core.errors import InputError, require_choice
from withstand.core.model import Model
from withstand.formats.salib import as_model
from withstand.sampling import space

SCREENING = ("radial", "trajectory", "cell")


def sample(
    model: Model | Mapping[str, Any],
    n: int,
    *,
    method: str = "sobol",
    seed: int = space.DEFAULT_SEED,
    by: str = "auto",
    null_steps: str = "search",
) -> pd.DataFrame:
    """A table of scenarios, with a column per factor.

    The methods "sobol" (scrambled), "random", "lhs" (Latin hypercube) and "halton" give `n` rows; except for
    "lhs", a larger `n` starts with the same rows. "radial", "trajectory" and "cell" give `n` blocks of rows for
    `screen`, which explains `null_steps`. "pick-freeze" gives `n` blocks for `sobol`, which explains `by`.
    """
    require_choice("sampling method", method, (*space.METHODS, *SCREENING, "pick-freeze"))
    source = as_model(model)
    if method == "pick-freeze":
        from withstand.sampling.pick_freeze import factor_sets, pick_freeze

        return pick_freeze(source, n, factor_sets(source.factors, by), seed).table()
    if by != "auto":
        raise InputError("only the pick-freeze design groups factors. Leave `by` out.")
    if method in SCREENING:
        from withstand.sampling.morris import screening_design

        return screening_design(source, n, method, seed, null_steps).table()
    return space.space_filling(source, n, method, seed).table()
