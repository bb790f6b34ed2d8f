"""The given-data estimators beside SALib's: accuracy against true values, speed, and growth with the sample."""

import io
import sys
import warnings
from collections import defaultdict
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path

import numpy as np
from measuring import duration, markdown_table, process_cost, seconds
from SALib.analyze import delta, pawn, rbd_fast
from threadpoolctl import threadpool_limits

from withstand.arrays import Floats
from withstand.sensitivity import given_data

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from truths import draw, truth

SEEDS = 20
SIX = ("first_order", "delta", "ks", "kuiper", "cvm", "ad")
MODELS = {"ishigami": "Ishigami", "additive_gaussian": "Gaussian"}
RESAMPLES = 10  # for SALib's intervals; its default of 100 would take a quarter of an hour


def wide_sample(rows: int) -> tuple[Floats, Floats]:
    x = np.random.default_rng(0).random((rows, 20))
    return x, x @ np.linspace(1, 0, 20) ** 2 + x[:, 0] * x[:, 1]


def _problem(x: Floats) -> dict[str, object]:
    return {"num_vars": x.shape[1], "names": [f"x{i}" for i in range(x.shape[1])], "bounds": [[0, 1]] * x.shape[1]}


def _salib(x: Floats, y: Floats, seed: int) -> dict[str, tuple[Floats, Floats]]:
    """Estimates and the half-widths of their intervals."""
    moved = delta.analyze(_problem(x), x, y, num_resamples=RESAMPLES, seed=seed + 1)
    key = "delta_raw" if "delta_raw" in moved else "delta"
    fourier = rbd_fast.analyze(_problem(x), x, y, num_resamples=RESAMPLES, seed=seed + 1)
    return {
        "first_order": (np.array(fourier["S1"]), np.array(fourier["S1_conf"])),
        "delta": (np.array(moved[key]), np.array(moved[f"{key}_conf"])),
        "ks": (np.array(pawn.analyze(_problem(x), x, y, S=10)["mean"]), np.full(x.shape[1], np.nan)),
    }


def _accuracy(model: str) -> tuple[list[tuple[str, ...]], str]:
    ours, theirs, pairs = defaultdict(list), defaultdict(list), []
    for seed in range(SEEDS):
        x, y = draw(model, seed)
        result = given_data(x, y)
        pairs.append(result.second_order["estimate"].to_numpy())
        for measure, rows in result.table.groupby("measure"):
            ours[measure].append(rows[["estimate", "low", "high", "significant"]].to_numpy(float).T)
        for measure, found in _salib(x, y, seed).items():
            theirs[measure].append(found)
    rows = []
    for measure in SIX:
        true = np.array(truth(model, measure))
        estimate, low, high, significant = np.transpose(ours[measure], (1, 0, 2))
        peer, width = np.transpose(theirs[measure] or [np.full((2, len(true)), np.nan)], (1, 0, 2))
        cells = (
            f"{np.sqrt(np.mean((estimate - true) ** 2)):.4f}",
            f"{np.sqrt(np.mean((peer - true) ** 2)):.4f}",
            f"{np.mean((low <= true) & (true <= high)):.0%}",
            "nan" if np.isnan(width).all() else f"{np.mean(np.abs(peer - true) <= width):.0%}",
            f"{estimate[:, -1].mean():.4f}",
            f"{peer[:, -1].mean():.4f}",
            f"{significant[:, -1].mean():.0%}",
        )
        rows.append((MODELS[model], f"`{measure}`", *(cell.replace("nan", "") for cell in cells)))
    s13, others = np.array(pairs)[:, 1], np.delete(pairs, 1, axis=1)
    return rows, f"{s13.min():.3f} to {s13.max():.3f} (true 0.244), and no other pair exceeds {others.max():.4f}"


def _growth() -> str:
    rows = []
    for size in (5_000, 50_000, 500_000):
        x, y = wide_sample(size)
        cost = seconds(lambda x=x, y=y: given_data(x, y, measures=SIX, pairs=False), 1)
        code = "import numpy as np; from withstand.sensitivity import given_data; "
        code += f"x = np.random.default_rng(0).random(({size}, 20)); given_data(x, x.sum(axis=1))"
        rows.append(
            (
                f"{size:,}",
                duration(cost),
                duration(cost / size / np.log2(size)),
                f"{process_cost('-c', code)[1]:.0f} MB",
            )
        )
    return markdown_table(["Rows", "Six measures", "Per N log2 N", "Peak memory, pairs included"], rows)


def section() -> str:
    warnings.simplefilter("ignore")
    with threadpool_limits(1), redirect_stdout(io.StringIO()):  # SALib prints notes on its bins
        (ishigami, pairs), (gaussian, _) = map(_accuracy, MODELS)
        x, y = wide_sample(5000)
        ours = seconds(lambda: given_data(x, y, measures=SIX, pairs=False))
        theirs = seconds(lambda: delta.analyze(_problem(x), x, y, seed=1), 1)
    header = [
        "Model",
        "Measure",
        "RMSE",
        "SALib",
        "Intervals that hold",
        "SALib",
        "Idle factor",
        "SALib",
        "Idle called significant",
    ]
    return f"""## Sensitivity from one sample

Against true values, over all factors and {SEEDS} samples of 5,000 random rows. SALib {version("SALib")} is `rbd_fast`,
`delta` ({RESAMPLES} resamples each) and the mean of `pawn`.

{markdown_table(header, ishigami + gaussian)}

Over those samples Ishigami's second-order index of x1 and x3 is {pairs}.

On 5,000 rows by 20 factors, all six measures with intervals take {duration(ours)} on one core. SALib's
`delta.analyze` alone takes {duration(theirs)}: **{theirs / ours:.0f} times** as long.

{_growth()}"""
