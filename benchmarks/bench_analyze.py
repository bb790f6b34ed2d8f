"""The whole `withstand analyze gas-power` process, from start-up to the written report."""

import os
import tempfile
from unittest.mock import patch

from measuring import baseline_cost, duration, markdown_table, process_cost

import withstand

ROUNDS = 3
LIBRARIES = "import matplotlib.figure, numba, pandas, pyarrow.parquet, pydantic, scipy.stats"


def _compiling(example: str) -> float:
    """What a first run takes beyond a later one."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        cold, warm = (process_cost("-m", "withstand", "simulate", example)[0] for _ in range(2))
    return cold - warm


def section() -> str:
    model = withstand.load("gas-power")
    baseline, _ = baseline_cost(model, withstand.sample(model, 32))  # also warms the compile cache
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "`withstand analyze gas-power`": ("-m", "withstand", "analyze", "gas-power", "--out", folder, "--force"),
            "Importing its libraries, and nothing else": ("-c", LIBRARIES),
            "`withstand --help`": ("-m", "withstand", "--help"),
        }
        best = {name: min(process_cost(*command) for _ in range(ROUNDS)) for name, command in commands.items()}
    rows = [(name, duration(wall), f"{wall / baseline:.0f}", f"{peak:.0f} MB") for name, (wall, peak) in best.items()]
    networks, communities = (duration(_compiling(example)) for example in ("gas-power", "community"))
    return f"""## The whole study

{markdown_table(["Command", "Wall time", "In baseline scenarios", "Peak memory"], rows)}

The best of {ROUNDS} fresh processes with a warm compile cache. A baseline scenario took {duration(baseline)}.
The first run ever also compiles: {networks} for networks, {communities} for communities."""
