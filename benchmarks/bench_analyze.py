"""The whole `withstand analyze` process, from start-up to the written report."""

import os
import tempfile
from unittest.mock import patch

from measuring import baseline_cost, duration, markdown_table, process_cost, process_usage

import withstand

ROUNDS = 3
TOWN = "coastal-town --budget 2000000"
LIBRARIES = "import matplotlib.figure, numba, pandas, pyarrow.parquet, pydantic, scipy.stats"


def _compiling(example: str) -> float:
    """What a first run takes beyond a later one."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        cold, warm = (process_cost("-m", "withstand", "simulate", example)[0] for _ in range(2))
    return cold - warm


def town_against_gas_power(rounds: int = ROUNDS) -> str:
    """The two take turns, so that whatever else the machine does slows both alike."""
    with tempfile.TemporaryDirectory() as folder:
        process_usage("-m", "withstand", "check", "coastal-town")  # warms the compile cache
        turns = [
            [
                process_usage("-m", "withstand", "analyze", *study.split(), "--out", f"{folder}/{number}", "--force")
                for number, study in enumerate(("gas-power", TOWN))
            ]
            for _ in range(rounds)
        ]
    (wall, cpu, _), (town_wall, town_cpu, peak) = (map(min, zip(*own, strict=True)) for own in zip(*turns, strict=True))
    return (
        f"`withstand analyze {TOWN}` took {duration(town_wall)} and {peak:.0f} MB. That is {town_wall / wall:.1f} "
        f"times the wall time of `analyze gas-power`, and {town_cpu / cpu:.1f} times its processor time."
    )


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
The first run ever also compiles: {networks} for networks, {communities} for communities.

{town_against_gas_power(rounds=1)}"""
