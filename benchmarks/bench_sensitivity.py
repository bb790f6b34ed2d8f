"""The speed of the given-data estimators: beside SALib's, and as the rows and the factors grow."""

import io
import warnings
from contextlib import redirect_stdout

import numpy as np
from measuring import duration, markdown_table, process_cost, seconds
from SALib.analyze import delta
from threadpoolctl import threadpool_limits

from withstand.core.arrays import Floats
from withstand.sensitivity import given_data

SIX = ("first_order", "delta", "ks", "kuiper", "cvm", "ad")


def wide_sample(rows: int) -> tuple[Floats, Floats]:
    x = np.random.default_rng(0).random((rows, 20))
    return x, x @ np.linspace(1, 0, 20) ** 2 + x[:, 0] * x[:, 1]


def _many_factors() -> str:
    rows = []
    for kind, rare in (("Continuous", False), ("Failures of 1%", True)):
        x = np.random.default_rng(0).random((5000, 2000))
        x = (x < 0.01) * 1.0 if rare else x
        y = x[:, :20] @ np.linspace(1, 0.05, 20)
        few, many = (
            seconds(lambda x=x[:, :width], y=y: given_data(x, y, measures=SIX, pairs=False), repeats)
            for width, repeats in ((20, 3), (2000, 1))
        )
        rows.append((kind, duration(few), duration(many), f"{many / few:.0f}"))
    return markdown_table(["Factors, on 5,000 rows", "20", "2,000", "Ratio"], rows)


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
        x, y = wide_sample(5000)
        problem = {"num_vars": 20, "names": [f"x{i}" for i in range(20)], "bounds": [[0, 1]] * 20}
        ours = seconds(lambda: given_data(x, y, measures=SIX, pairs=False))
        theirs = seconds(lambda: delta.analyze(problem, x, y, seed=1), 1)
    return f"""## Speed of the estimators

On 5,000 rows by 20 factors, all six measures with intervals take {duration(ours)} on one core. SALib's
`delta.analyze` alone, with its default of 100 resamples, takes {duration(theirs)}:
**{theirs / ours:.0f} times** as long.

{_growth()}

{_many_factors()}"""
