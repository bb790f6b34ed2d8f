"""The surrogate's errors, and the rankings by the three methods of Liu, Ferrario and Zio (2019)."""

import pandas as pd
from comparison import case_study_2019, section, table

import withstand
from withstand.sensitivity.indices import ranked

RUNS = 5000
PAPER = "Liu, Ferrario and Zio (2019)"
ERRORS = {
    "hidden_nodes": ("Hidden nodes", (30, 29, 28)),
    "rmse_training": ("RMSE, training", (0.0184, 0.0406, 0.0377)),
    "rmse_validation": ("RMSE, validation", (0.0249, 0.0524, 0.0464)),
    "rmse_test": ("RMSE, test", (0.0286, 0.0532, 0.0492)),
}
LEADING = {
    "mitigation": ("Hr, F3, F7, F4, F6", "Hr, F3, F7, F4, F6", "Hr, F3, F7, F4, F6"),
    "recovery": ("F3, F7, F2, Hh, F4", "F3, F7, mu3, Hh, F2", "F3, F7, Hh, F2, F4"),
    "total": ("F3, F7, F4, F2, Hr", "F3, F7, mu3, Hr, F2", "F3, F7, F2, F4, Hh"),
}


def sections() -> list[str]:
    model = case_study_2019()
    fitted = withstand.surrogate(model, RUNS)
    return [_errors(fitted.errors), _rankings(model, fitted.indices)]


def _errors(errors: pd.DataFrame) -> str:
    rows = [
        (title, output, *(f"{x:.4f}" if isinstance(paper, float) else x for x in (paper, ours)))
        for column, (title, papers) in ERRORS.items()
        for output, paper, ours in zip(errors["output"], papers, errors[column], strict=True)
    ]
    return section(
        "Errors of the surrogate",
        f"{PAPER}, Table 2, with their horizon of 50 to 120 hours. Ours: `withstand.surrogate` on {RUNS:,} runs.",
        table(("Quantity", "Output", "Paper", "Ours"), rows),
    )


def _rankings(model: withstand.Model, from_surrogate: pd.DataFrame) -> str:
    methods = {
        "SADIM 1": (from_surrogate, "first_order"),
        "SADIM 2": (withstand.double_loop(model, outer=100, inner=100).indices, "ensemble"),
        "SADIM 3": (withstand.analyze(model, RUNS, fixing=False).indices, "first_order"),
    }
    rows = []
    for output, papers in LEADING.items():
        for (method, (indices, measure)), paper in zip(methods.items(), papers, strict=True):
            ours = list(ranked(indices, output, measure)["factor"][:5])
            missing = [name for name in paper.split(", ") if name not in ours]
            rows.append((output, method, paper, ", ".join(ours), ", ".join(missing) or "none"))
    return section(
        "The five leading factors by three methods",
        f"{PAPER}, Table 5, with their horizon. SADIM 1 is `surrogate`, SADIM 2 the ensemble index of a 100 by 100 "
        f"double loop, and SADIM 3 the first-order index of `analyze` on {RUNS:,} runs.",
        table(("Output", "Method", "Paper", "Ours", "Missing from ours"), rows),
    )
