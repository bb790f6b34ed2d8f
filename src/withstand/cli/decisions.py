"""What to harden, what to buy, and what to repair first."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import withstand
from withstand.cli import options
from withstand.cli.flags import Flags, with_flags
from withstand.cli.results import show_typical
from withstand.cli.terminal import digits, show, show_table
from withstand.core.amounts import amount, between
from withstand.core.errors import listing

if TYPE_CHECKING:
    import pandas as pd

    from withstand.decisions.planning import Plans
    from withstand.decisions.ranking import Phase, Rankings
    from withstand.decisions.scheduling import Schedule

RANKS_SHOWN = 10

MaxRuns = Annotated[int, Option("--max-runs", help="The limit on simulation runs for the search.")]


@with_flags()
def rank(
    flags: Flags,
    model: options.ModelName,
    n: options.Runs = 4096,
    settings: options.Settings = None,
    factors: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,...",
            help="Your own ranking of factors. Also shows the resilience with its first five improved. May be "
            "repeated.",
        ),
    ] = None,
    seed: options.Seed = 0,
) -> None:
    """Rank elements for hardening and for repair, in three ways."""
    loaded, values = withstand.load(model), options.parse_settings(settings)
    rankings = [[name.strip() for name in each.split(",")] for each in factors or ()]
    flags.carry_out(
        lambda running: withstand.rank(loaded, n, values=values, factor_rankings=rankings, seed=seed, **running),
        _show_rankings,
    )


def _show_rankings(result: "Rankings") -> None:
    methods = list(result.table["method"].unique())
    titles = [method.replace("_", " ").capitalize() for method in methods]
    headings: dict[Phase, str] = {"mitigation": "Harden", "recovery": "Repair"}
    for phase, heading in headings.items():
        orders = zip(*(result.order(method, phase)[:RANKS_SHOWN] for method in methods), strict=True)
        show_table((heading, *titles), ((place, *names) for place, names in enumerate(orders, 1)), 4)
    totals = result.improvement.pivot(index="dv", columns="method", values="total")[methods].loc[[0, 5, 10]]
    show_table(("Total resilience at dv", *titles), ((dv, *map("{:.3f}".format, row)) for dv, row in totals.iterrows()))
    if result.by_factors is not None:
        show_table(("Improved factors", *result.by_factors.columns[1:]), result.by_factors.itertuples(index=False))


@with_flags()
def plan(
    flags: Flags,
    model: options.ModelName,
    budget: options.Budget = None,
    output: options.MainOutput = None,
    objective: Annotated[
        options.Word, Option(metavar="mean|worst", help="Improve the mean of all scenarios, or of the worst 10%.")
    ] = "mean",
    n: options.Runs = 2048,
    max_runs: MaxRuns = 200_000,
    seed: options.Seed = 0,
) -> None:
    """Search for the best investments for one budget or for several."""
    loaded = withstand.load(model)
    flags.carry_out(
        lambda running: withstand.plan(
            loaded, budget, output=output, objective=objective, n=n, max_runs=max_runs, seed=seed, **running
        ),
        show_plans,
    )


def _show_annual_plans(result: "Plans", curve: "pd.DataFrame") -> None:
    worst = {"value": "Worst tenth of events"} if result.settings["objective"] == "worst" else {}
    columns = {
        "cost": "Spent",
        **worst,
        "annual_loss": f"Annual {result.settings['output']}",
        "loss_avoided": "Avoided a year",
    }
    columns |= {"benefit": "Benefit", "benefit_cost_ratio": "Benefit/cost"} if "benefit" in curve else {}
    last = list(columns)[-1]
    for budget, plans in result.table.groupby("budget"):
        show(f"With a budget of {amount(budget)}, buy: {listing(plans['investments'].iloc[0], 30) or 'nothing'}\n")
        rows = (
            (
                row["method"].replace("_", " "),
                *(amount(row[key]) for key in columns),
                between(row[f"{last}_low"], row[f"{last}_high"]) if row["investments"] and row["cost"] else "",
            )
            for row in plans.to_dict("records")
        )
        show_table(("Plan", *columns.values(), "95% interval"), rows)
    for best in curve[curve["best"]].itertuples():
        bought = listing(best.investments, 10) or "nothing"
        show(f"More spending stops paying at {amount(best.cost)}, which buys: {bought}\n")


def show_plans(result: "Plans") -> None:
    if not result.exhaustive:
        show("Not every affordable plan was tried in full, so what follows is the best found, not proven the best.")
    if result.curve is not None:
        _show_annual_plans(result, result.curve)
        return
    is_loss = result.model.output(result.settings["output"]).is_loss
    shown = amount if is_loss else "{:#.4g}".format
    for budget, plans in result.table.groupby("budget"):
        show(f"With a budget of {budget:,.12g}, buy: {listing(plans['investments'].iloc[0], 30) or 'nothing'}\n")
        rows = (
            (
                r.method.replace("_", " "),
                f"{r.cost:,.12g}",
                shown(r.value),
                between(r.low, r.high, shown),
                amount(r.margin) if is_loss else f"{r.margin:+#.3g}",
            )
            for r in plans.itertuples()
        )
        show_table(("Plan", "Spent", result.settings["output"], "95% interval", "Optimised is ahead by"), rows)


@with_flags()
def schedule(
    flags: Flags,
    model: options.ModelName,
    crews: options.Crews = None,
    settings: options.Settings = None,
    event: options.Event = None,
    damage: options.DamageTable = None,
    output: options.MainOutput = None,
    max_runs: MaxRuns = 30_000,
    seed: options.Seed = 0,
) -> None:
    """Search for the order of repairs that loses least when crews are few."""
    loaded, values, counts = withstand.load(model), options.parse_settings(settings, event), options.parse_crews(crews)
    table = options.read_damage(damage)
    flags.carry_out(
        lambda running: withstand.schedule(
            loaded, counts, values=values, damage=table, output=output, max_runs=max_runs, seed=seed, **running
        ),
        _show_schedule,
    )


def _show_schedule(result: "Schedule") -> None:
    show_typical(result)
    show_table(
        ("Repair", "Start", "End"), ((name, f"{a:.1f}", f"{b:.1f}") for name, a, b, *_ in result.repairs.itertuples())
    )
    rows = ((row.method.replace("_", " "), digits(row.value)) for row in result.table.itertuples())
    show_table(("Order", result.settings["output"]), rows)
    if not result.exhaustive:
        show("This is the best order found, not proven the best.")
