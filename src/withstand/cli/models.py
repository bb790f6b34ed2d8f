"""The commands that check a model, copy an example, and run scenarios that the user chooses."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import withstand
from withstand.cli import options
from withstand.cli.flags import Flags, with_flags
from withstand.cli.results import show_outputs, show_typical
from withstand.cli.terminal import digits, say, show, show_json, show_table
from withstand.core.assumptions import Assumption
from withstand.core.errors import InputError, collect_notices, listing, require_choice
from withstand.formats.examples import example_files, examples
from withstand.formats.output import refuse_overwrite, write_text

MOST_STEPS_SHOWN = 24
MOST_USERS_SHOWN = 8
MOST_FACTORS_SHOWN = 40


def check(
    model: options.ModelName,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Draw the network over its hazard: .png, .svg or .pdf.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Validate and describe a model, and warn of likely mistakes."""
    with collect_notices() as said:
        loaded = withstand.load(model)
    facts = loaded.check()
    factors = [
        {
            "name": f.name,
            "label": f.label,
            "distribution": str(f.distribution),
            "unit": f.unit,
            "mean": f.mean,
        }
        for f in loaded.factors
    ]
    for warning in (warning for warning in facts["warnings"] if warning not in said):
        say(f"Warning: {warning}")
    if out:
        _draw(loaded, out, force)
    elif loaded.description and loaded.description.hazard and loaded.description.hazard.fields:
        say("Note: add --out map.png to see the network over its hazard.")
    if json:
        show_json({**facts, "factors": factors, "outputs": list(loaded.outputs)})
        return
    show(f"{facts['name']}: valid, {len(facts['warnings']) or 'no'} warning{'s' * (len(facts['warnings']) != 1)}\n")
    for key, value in {**facts, "outputs": list(loaded.outputs)}.items():
        if key == "hazard":
            _show_hazard(value)
        elif key not in (
            "name",
            "assumed",
            "warnings",
            *(("lookahead", "longest_transit") * (facts.get("time") == "exact")),
        ):
            show(f"{key.replace('_', ' ').capitalize():16} {_in_words(value)}")
    show()
    for row in facts.get("assumed", ()):
        show(f"Assumed. {row['subject']}: {Assumption(**row)}")
    if facts.get("assumed"):
        show()
    if factors:
        show_table(
            ("Factor", "Meaning", "Distribution", "Unit", "Mean"),
            (list(f.values()) for f in factors[:MOST_FACTORS_SHOWN]),
            4,
        )
    if len(factors) > MOST_FACTORS_SHOWN:
        show(f"There are {len(factors):,} factors in all; --json lists them.")


def _draw(model: "withstand.ModelBase", path: Path, force: bool) -> None:
    """Save the map. If the model has a hazard, the elements without a fragility are drawn in grey."""
    from withstand.report.maps import save_maps
    from withstand.report.sketch import sketches
    from withstand.simulators.simulator import require_simulator

    target = require_simulator(model, "A map")
    exposed = {target.elements[index].name for index in target.failures.exposed}
    drawn = (name for each in sketches(target.description).values() for name in (*each.marks, *each.lines))
    for written in save_maps(target.description, path, set(drawn) - exposed if exposed else (), force):
        say(f"Wrote {written}")


def _show_hazard(facts: dict[str, Any]) -> None:
    often = f", {facts['annual_rate']:.4g} a year in all" if facts["annual_rate"] else ""
    show(f"{'Events':16} {facts['events']:,}{often}")
    show(
        f"{'Elements':16} {facts['exposed']:,} with a fragility, {facts['without_fragility']:,} without; "
        f"{facts['outside']:,} outside a map, {facts['nodata']:,} on cells without a value"
    )
    for measure, own in facts["intensities"].items():
        show(f"{f'Intensity, {measure}':16} {own['lowest']:.3g} to {own['highest']:.3g} {own['unit']}")


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return listing((f"{count} {kind}" for kind, count in value.items()), 12)
    return listing(value, 12) or "none" if isinstance(value, list) else str(value)


def example(
    name: Annotated[str | None, Argument(help="The example to copy. Without it, they are listed.")] = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="PATH", help="The file to write, or the folder for an example of several files."),
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """List the bundled examples, or print or copy one to start from."""
    if name is None:
        about = {each: _text(path).splitlines()[0].lstrip("# ") for each, path in examples().items()}
        if json:
            show_json({"examples": about})
        else:
            show_table(("Example", "About"), about.items(), 2)
        return
    require_choice("example", name, examples())
    texts = {path.name: _text(path) for path in example_files(name)}
    main, *others = texts
    if out:
        _write_example(name, texts, out, force)
    if json:
        show_json({"name": name, "text": texts[main], **({"files": texts} if others else {})})
    elif not out:
        show(texts[main].rstrip("\n"))
        if others:
            say(f"Note: this is the main file, which needs {len(others)} others. Add --out DIR to write them all.")


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _write_example(name: str, texts: dict[str, str], out: Path, force: bool) -> None:
    """Nothing is written if any of the files would be refused."""
    main, *others = texts
    if others and not out.is_dir() and (out.exists() or out.suffix.lower() in (".yaml", ".yml", ".json")):
        raise InputError(f"the example {name} has {len(texts)} files, so --out must name a folder, such as my-town.")
    targets = {file: out / file if others or out.is_dir() else out for file in texts}
    refuse_overwrite(list(targets.values()), force)
    for file, target in targets.items():
        write_text(texts[file], target)
    say(f"Wrote {targets[main]}" + (f" and the {len(others)} files that go with it" if others else ""))


@with_flags(parallel=False)
def simulate(
    flags: Flags,
    model: options.ModelName,
    settings: options.Settings = None,
    event: options.Event = None,
    damage: options.DamageTable = None,
    max_steps: Annotated[int | None, Option(help="The most steps for which a community is simulated.")] = None,
    solver: options.Solver = "auto",
    seed: options.Seed = 0,
) -> None:
    """Run one scenario. What is pure chance gets a typical draw, and other factors that you do not set their means."""
    loaded, values = withstand.load(model, solver=solver), options.parse_settings(settings, event)
    table = options.read_damage(damage)
    flags.carry_out(
        lambda _: withstand.simulate(
            loaded, values, damage=table, max_steps=max_steps, seed=seed, out=flags.out, force=flags.force
        ),
        _show_scenario,
    )


def _show_scenario(scenario: Any) -> None:
    from withstand.simulators.network.simulation import Simulation

    show_typical(scenario)
    result = scenario.details
    recovered = result.indicators["time_to_recover"]
    rows = [
        *((name, digits(value)) for name, value in result.outputs.items()),
        ("lowest performance", digits(result.indicators["lowest_performance"])),
        ("time to recover", "not within the run" if recovered is None else recovered),
    ]
    if isinstance(result, Simulation):
        rows += [
            (f"unserved {name}{', intact shortfall included' * (f'unserved_{name}' in result.outputs)}", digits(amount))
            for name, amount in result.indicators["unserved"].items()
            if amount > result.outputs.get(f"unserved_{name}", -1) * (1 + 1e-6)
        ]
    show_table(("Indicator", "Value"), rows)
    if isinstance(result, Simulation):
        finest = result.at_changes()
        served = finest.served.iloc[:, :MOST_USERS_SHOWN]
        if finest is not result:
            served = served[served.assign(all=finest.performance).diff().ne(0).any(axis=1)]
            jumps = finest.performance[served.index].diff().abs().fillna(1)
            steps = jumps.nlargest(MOST_STEPS_SHOWN).index.sort_values()
        else:
            steps = served.index[:: -(-len(served) // MOST_STEPS_SHOWN)]
        header = ("Step" if finest is result else "From", "Performance", *served)
        show_table(header, ((t, finest.performance[t], *served.loc[t]) for t in steps), 0)
        if spells := result.spells_down():
            show_table(("Down", "Why", "From", "Until"), spells[:MOST_STEPS_SHOWN], 2)
    say("Add --json to get all the results at every step, or --out to get a report with figures.")


@with_flags(out=options.OutFile)
def evaluate(
    flags: Flags,
    model: options.ModelName,
    table: Annotated[Path, Argument(help="A table with a row per scenario and a column per factor.")],
    solver: options.Solver = "auto",
) -> None:
    """Run a table of scenarios, and write it with the outputs added."""
    from withstand.formats.cells import all_but
    from withstand.formats.tables import read_table
    from withstand.runs.summaries import outcomes

    loaded = withstand.load(model, solver=solver)
    scenarios = read_table(table, as_text=all_but(factor.name for factor in loaded.factors))
    with flags.running() as running:
        runs = withstand.evaluate(loaded, scenarios, **running)
    summary = outcomes(loaded, runs).summary()
    if flags.json:
        show_json({"n": len(runs), "outputs": summary, "out": str(flags.out)})
    else:
        show_outputs(summary)
        show(f"Wrote {len(runs):,} rows to {flags.out}")
