"""Which components matter: the bound search."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from withstand.analyses.bounding import Bounds
from withstand.report.maps import draw_map
from withstand.report.parts import Context, Plot, Section, Table, sections
from withstand.report.style import BLUE, GREY, INK, ORANGE, legend, panels, shorten


@sections.register
def _bounds(result: Bounds, context: Context) -> list[Section]:
    subject, tolerance = context.title(result.settings["output"], capital=False), result.settings["tolerance"]
    if result.x is None:
        answer = f"Components without damage data still decide {subject}. Collect data for {result.collect_next} next."
    else:
        answer = (
            f"For {subject}, at most {len(result.important)} of {len(result.ranking)} components matter. Whether the "
            f"other {len(result.irrelevant)} are intact or destroyed changes no probability"
            f"{'' if result.weights is None else ', nor the expected loss,'} by over {100 * tolerance:g}%."
        )
    rows = [
        (str(place), name, "" if result.x is None else "important" if name in result.important else "irrelevant")
        for place, name in enumerate(result.ranking, 1)
    ]
    blocks: list[Plot | Table] = [
        Plot(
            "bounds",
            "Left: how far apart the best and the worst case lie when the x leading components are calibrated; the "
            "dashed line is the tolerance. Right: those two cases at the x found, beside the fully calibrated model.",
            partial(_gap_and_distributions, result, context),
        ),
        Table("The ranking", ("Rank", "Component", ""), rows, 3, folded=True),
    ]
    if result.x is not None:
        reading = "Components in grey are irrelevant to this output; those in colour need data and attention."
        blocks.insert(
            1, Plot("irrelevant", reading, partial(draw_map, result.model.description, muted=result.irrelevant))
        )
    return [Section("bounds", "Which components matter", blocks, [answer]), *_ranking(result, context)]


def _ranking(result: Bounds, context: Context) -> list[Section]:
    """These indices are about other damage than the model's, so they stay out of the page's answer."""
    note = "For this ranking every component has uniform damage and repair rate, whatever the model says of it."
    found = sections(result._uninformed._estimates, context) if result._uninformed else []
    blocks = [
        replace(b, name=f"uninformed-{b.name}") if isinstance(b, Plot) else b for each in found for b in each.blocks
    ]
    return [Section("uninformed", "The uninformed ranking", [note, *blocks])] if blocks else []


def _gap_and_distributions(result: Bounds, context: Context) -> Figure:
    figure, (left, right) = panels(2, 3.3)
    gaps, cases = result.gaps, result.distributions
    weights = np.full(len(cases), 1 / len(cases)) if result.weights is None else result.weights
    keys = {
        "Gap between best and worst": left.plot(gaps["x"], gaps["gap"], ".-", color=INK)[0],
        "With random and calibrated damage": left.plot(gaps["x"], gaps["spread"], ":", color=GREY)[0],
    }
    if "loss_gap" in gaps:
        (keys["In expected loss"],) = left.plot(gaps["x"], gaps["loss_gap"], "-.", color=GREY, linewidth=1)
    left.axhline(result.settings["tolerance"], color=GREY, linestyle="--", linewidth=0.8)
    measure = "Largest difference" if "loss_gap" in gaps else "Largest difference in probability"
    left.set(xlabel="Calibrated components, x", ylabel=measure, ylim=(0, 1.03))
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    styles = {
        "best": ("Rest intact", BLUE, "-", 2.5),
        "worst": ("Rest destroyed", ORANGE, "-", 1.5),
        "calibrated": ("All calibrated", INK, "--", 0.9),
    }
    for case, (label, colour, dashes, width) in styles.items():
        order = np.argsort(cases[case].to_numpy())
        values, shares = cases[case].to_numpy()[order], np.cumsum(weights[order])
        (keys[label],) = right.step(
            np.append(values[0], values), np.append(0, shares), dashes, where="post", color=colour, linewidth=width
        )
    if (
        len(finite := cases["calibrated"][np.isfinite(cases["calibrated"])])
        and result.x is not None
        and np.ptp(finite) > 0
    ):
        right.set_xlim(finite.min(), finite.quantile(0.99) + np.ptp(finite) / 100)
    right.set(
        xlabel=shorten(context.title(result.settings["output"]), 50),
        ylabel="Share of scenarios at or below",
        ylim=(0, 1.03),
    )
    for axes in (left, right):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend(figure, keys, columns=3 if "loss_gap" in gaps else 5)
    return figure
