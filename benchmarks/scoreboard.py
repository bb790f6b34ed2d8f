"""Score the estimators against true values:  python benchmarks/scoreboard.py [--measures A,B] [--seeds N] [MODEL...]"""

import argparse
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from known_models import MODELS, Known

import withstand
from withstand.core.arrays import Floats
from withstand.core.errors import collect_notices
from withstand.sensitivity import given_data

GIVEN = ("first_order", "delta", "ks", "kuiper", "cvm", "ad")
MEASURES = (*GIVEN, "total_order")
SAMPLERS, SIZES = ("sobol", "random"), (1000, 5000)
CELL = ["model", "measure", "sampler", "n"]
CANNOT_TELL = "too few|cannot be estimated"
"""The notices that say why an interval may not hold."""
SAME = 1e-9


def as_model(known: Known, seed: int) -> withstand.Model:
    rng = np.random.default_rng([seed, 1])

    def function(x: Floats) -> Floats:
        return known.function(x) + (rng.normal(0, known.noise, len(x)) if known.noise else 0)

    return withstand.from_function(function, {f"x{i}": law for i, law in enumerate(known.factors)}, takes="array")


def runs_of(known: Known, sampler: str, n: int, seed: int) -> tuple[pd.DataFrame, Floats]:
    """About `n` rows, and their outputs."""
    model = as_model(known, seed)
    if known.rows == "pick-freeze":
        count = len(known.factors)
        a, b = (withstand.sample(model, n // (count + 2), method=sampler, seed=2 * seed + i) for i in (0, 1))
        b = b.sample(frac=1, random_state=seed).reset_index(drop=True)  # two Sobol' sequences would be twins
        table = pd.concat([a, *(a.assign(**{name: b[name]}) for name in a), b], ignore_index=True)
    else:
        times = {"independent": 1, "replications": 5, "policies": 6}[known.rows]
        table = pd.concat([withstand.sample(model, n // times, method=sampler, seed=seed)] * times, ignore_index=True)
        if known.rows == "policies":
            table["x0"] = np.repeat(np.arange(6.0), n // times)
    return table, model.evaluate(table)["y"].to_numpy()


def trial(name: str, sampler: str, n: int, seed: int, measures: Sequence[str]) -> list[pd.DataFrame]:
    """The estimates of one seed, each with its true value and whether a notice casts doubt on it."""
    known, found = MODELS[name], []
    truths = known.truths()
    if given := [measure for measure in measures if measure in GIVEN and measure in truths]:
        with collect_notices(silently=True) as notices:
            table, outputs = runs_of(known, sampler, n, seed)
            outputs = np.where(outputs == known.code, np.nan, outputs)
            found.append((given_data(table, outputs, measures=given, pairs=False, drop_missing=True).table, notices))
    designed = known.rows == "independent" and known.code is None and sampler == "sobol"
    if "total_order" in measures and "total_order" in truths and designed:
        study = withstand.sobol(as_model(known, seed), n // (len(known.factors) + 2), seed=seed, workers=1)
        found.append((study.indices.query("measure == 'total_order'"), study.notices))
    wanted = pd.DataFrame(
        [(m, f"x{i}", value) for m in measures if m in truths for i, value in enumerate(truths[m])],
        columns=["measure", "factor", "true"],
    )
    labels = {"model": name, "sampler": sampler, "n": n, "seed": seed}
    parts = zip(found, [given, ["total_order"]][not given :], strict=False)
    return [
        wanted[wanted["measure"].isin(own)]
        .merge(table, "left")
        .assign(**labels, noticed=pd.Series(notices, dtype=object).str.contains(CANNOT_TELL, case=False).any())
        for (table, notices), own in parts
    ]


def trials(
    names: Iterable[str],
    seeds: Iterable[int],
    measures: Sequence[str] = MEASURES,
    samplers: Sequence[str] = SAMPLERS,
    sizes: Sequence[int] = SIZES,
) -> pd.DataFrame:
    """A row per seed, factor and measure. Where nothing was ranked, the estimate is missing."""
    cases = [(name, sampler, n, seed) for name in names for sampler in samplers for n in sizes for seed in seeds]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", withstand.Notice)
        return pd.concat([table for case in cases for table in trial(*case, measures)], ignore_index=True)


def scores(results: pd.DataFrame) -> pd.DataFrame:
    """Per model, measure, sampler and size, the worst first.

    `holds` is the share of intervals that hold the true value, and `worst` the least such share of any factor.
    `honest` is `worst`, counting as held the seeds that carry a notice or give no index. `width` is the median interval
    over the one needed, twice the 95th percentile of the error; of the factors that matter, it is the median.
    """
    error, ranked = (results["estimate"] - results["true"]).abs(), results["estimate"].notna()
    holds = (results["low"] - SAME <= results["true"]) & (results["true"] <= results["high"] + SAME)
    rows = results.assign(
        square=error**2,
        error=error,
        holds=holds.where(ranked).astype(float),
        honest=holds | results["noticed"] | ~ranked,
        noticed=results["noticed"] | ~ranked,
        span=results["high"] - results["low"],
    )
    by_factor = rows.groupby([*CELL, "factor"])
    factors = by_factor[["true", "square", "holds", "honest", "noticed"]].mean()
    needed = 2 * by_factor["error"].quantile(0.95)
    factors["width"] = (by_factor["span"].median() / needed).where((factors["true"] > 0) & (needed > SAME))
    cells = factors.groupby(CELL).agg(
        rmse=("square", lambda squares: np.sqrt(squares.mean())),
        holds=("holds", "mean"),
        worst=("holds", "min"),
        honest=("honest", "min"),
        noticed=("noticed", "mean"),
        width=("width", "median"),
    )
    return cells.sort_values(["honest", "worst"], kind="stable").reset_index()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--measures", default=",".join(MEASURES))
    parser.add_argument("--samplers", default=",".join(SAMPLERS))
    parser.add_argument("--sizes", default=",".join(map(str, SIZES)))
    parser.add_argument("--seeds", type=int, default=20)
    asked = parser.parse_args()
    sizes = [int(size) for size in asked.sizes.split(",")]
    found = trials(asked.models, range(asked.seeds), asked.measures.split(","), asked.samplers.split(","), sizes)
    print(scores(found).round(4).to_string(index=False))
