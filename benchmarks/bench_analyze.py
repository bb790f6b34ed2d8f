"""The whole `withstand analyze gas-power` process, from start-up to the written report."""

import tempfile

from measuring import baseline_cost, duration, markdown_table, process_cost

import withstand

ROUNDS = 3


def section() -> str:
    model = withstand.load("gas-power")
    baseline, _ = baseline_cost(model, withstand.sample(model, 32))  # also warms the compile cache
    with tempfile.TemporaryDirectory() as folder:
        commands = {"analyze gas-power": ("analyze", "gas-power", "--out", folder, "--force"), "--help": ("--help",)}
        best = {
            name: min(process_cost("-m", "withstand", *command) for _ in range(ROUNDS))
            for name, command in commands.items()
        }
    rows = [
        (f"`withstand {name}`", duration(wall), f"{wall / baseline:.0f}", f"{peak:.0f} MB")
        for name, (wall, peak) in best.items()
    ]
    return f"""## The whole study

{markdown_table(["Command", "Wall time", "In baseline scenarios", "Peak memory"], rows)}

The best of {ROUNDS} fresh processes with a warm compile cache. A baseline scenario took {duration(baseline)}."""
