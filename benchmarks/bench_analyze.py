"""The whole `withstand analyze gas-power` process, from start-up to the written report."""

import subprocess
import sys
import tempfile

from measuring import baseline_cost, duration, markdown_table

import withstand

ROUNDS = 3

# A child's peak memory starts at its parent's, so a small process in between does the measuring.
STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure(*arguments: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes of one command."""
    command = [sys.executable, "-c", STOPWATCH, sys.executable, "-m", "withstand", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    wall, peak = map(float, done.stdout.split())
    return wall, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def section() -> str:
    model = withstand.load("gas-power")
    baseline, _ = baseline_cost(model, withstand.sample(model, 32))  # also warms the compile cache
    with tempfile.TemporaryDirectory() as folder:
        commands = {"analyze gas-power": ("analyze", "gas-power", "--out", folder, "--force"), "--help": ("--help",)}
        best = {name: min(measure(*command) for _ in range(ROUNDS)) for name, command in commands.items()}
    rows = [
        (f"`withstand {name}`", duration(wall), f"{wall / baseline:.0f}", f"{peak:.0f} MB")
        for name, (wall, peak) in best.items()
    ]
    return f"""## The whole study

{markdown_table(["Command", "Wall time", "In baseline scenarios", "Peak memory"], rows)}

The best of {ROUNDS} fresh processes with a warm compile cache. A baseline scenario took {duration(baseline)}."""
