"""The case study's resilience figures and rankings."""

from pathlib import Path

import numpy as np
import pandas as pd
from comparison import beside, save_figure, section, table

import withstand
from withstand.sensitivity.indices import ranked

RUNS = 16_384
PAPER_2024 = "Liu, Zio, Borgonovo and Plischke (2024)"
DESTROYED = {"S1": 0.7522, "S2": 0.3819, "a-b": 0.1077, "b-c": 0.3294}
DESTROYED |= {"c-d": 0.7113, "d-e": 0.7016, "E1-G1": 0.5796, "E2-G2": 0.9372}


def sections() -> list[str]:
    model = withstand.load("gas-power")
    study = withstand.analyze(model, RUNS)
    save_figure(study, "network")  # the README's
    return [
        _reference_loop(),
        _moments(study),
        _fixing(study),
        _at_means(model),
        _destroyed(model),
        _first_order(study),
    ]


def _reference_loop() -> str:
    expected = pd.read_csv(Path(__file__).parent.parent / "tests" / "data" / "gas-power-expected.csv")
    rows = []
    for solver in ("flow", "highs"):
        ours = withstand.load("gas-power", solver=solver).evaluate(expected)
        errors = (ours - expected[ours.columns]).abs().to_numpy()
        rows.append((solver, f"{np.median(errors):.1e}", f"{errors.max():.1e}"))
    return section(
        "Dispatch against a separately written loop",
        "Errors in the three outputs over 200 scenarios. The reference has six decimals and breaks some ties "
        "between equally good plans differently.",
        table(("Solver", "Median error", "Largest error"), rows),
    )


def _moments(study: withstand.Study) -> str:
    outputs = study.runs[list(study.model.outputs)]
    return section(
        "Distribution of resilience",
        f"{PAPER_2024}, Table 3. Ours: `withstand analyze gas-power -n {RUNS}`.",
        beside("Mean", outputs, (0.612, 0.536, 0.543), outputs.mean()),
        beside("Standard deviation", outputs, (0.182, 0.156, 0.147), outputs.std()),
    )


def _fixing(study: withstand.Study) -> str:
    theirs = ("Hr", "Hh", "F2", "F3", "mu3", "F4", "F7")
    ours = study.factor_fixing.table.set_index("output")
    rerun = withstand.evaluate(study.model, study.runs[list(theirs)])[list(ours.index)]
    paper = {"Mean": (0.6177, 0.5678, 0.5597), "SD": (0.1874, 0.1692, 0.1625)}
    columns = {"Mean": (rerun.mean(), ours["mean_fixed"]), "SD": (rerun.std(), ours["sd_fixed"])}
    rows = [
        (f"{what} of {output}", value, same[output], f"{same[output] - value:+.3f}", own[output])
        for what, (same, own) in columns.items()
        for output, value in zip(ours.index, paper[what], strict=True)
    ]
    return section(
        "Unimportant factors fixed",
        f"{PAPER_2024}, Table 4, where {', '.join(theirs)} vary. `analyze` chooses by the ensemble's 1/n rule and "
        f"varies {', '.join(study.factor_fixing.varied)}.",
        table(("Quantity", "Paper", "Ours, their factors", "Difference", "Ours, our factors"), rows),
    )


def _at_means(model: withstand.Model) -> str:
    ours = model.simulate({"Hh": 85}).outputs
    return section(
        "All factors at their means",
        "Liu, Ferrario and Zio (2019), Table 6. Ours: `withstand simulate gas-power --set Hh=85`.",
        beside("Output", ours, (0.6735, 0.7482, 0.7343), ours.values()),
    )


def _destroyed(model: withstand.Model) -> str:
    calm = {f.name: 0.0 for f in model.factors} | {"Hr": 15, "Hh": 85}
    worst = [f for f in model.factors if f.parameter == "magnitude"]
    ours = [model.simulate(calm | {f.name: f.distribution.support[1]}).outputs["total"] for f in worst]
    return section(
        "One element destroyed",
        "Total resilience with one element destroyed and never repaired, Hr = 15, Hh = 85 and empty buffers: "
        "Liu et al. (2021), Table 5.",
        beside("Element", DESTROYED, DESTROYED.values(), ours),
    )


def _first_order(study: withstand.Study) -> str:
    rankings = {output: ranked(study.indices, output, "first_order") for output in study.model.outputs}
    papers = {
        "mitigation": "Hr, F3, F7, F4, F6",
        "recovery": "F3, F7, Hh, F2, F4",
        "total": "F3, F7, F2, F4, Hh",
    }
    rows = []
    for output, paper in papers.items():
        ours = list(rankings[output]["factor"][:5])
        rows.append(
            (
                output,
                paper,
                ", ".join(ours),
                ", ".join(f for f in paper.split(", ") if f not in ours) or "none",
            )
        )
    return section(
        "First-order indices",
        f"Their sums: {PAPER_2024}, section 5. Ours are from the same {RUNS:,} runs.",
        beside("Sum", rankings, (0.92, 0.75, 0.79), (rows["estimate"].sum() for rows in rankings.values())),
        "The five leading factors: Liu, Ferrario and Zio (2019), Table 5, SADIM 3.",
        table(("Output", "Paper", "Ours", "Missing from ours"), rows),
    )
