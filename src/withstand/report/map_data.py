"""What the page's script needs to draw the map that can be zoomed. All of its sentences are made here."""

import base64
import io
from typing import Any

import numpy as np
import pandas as pd

from withstand.analyses.replays import Replays
from withstand.core.amounts import amount, between
from withstand.core.arrays import Floats
from withstand.core.errors import listing
from withstand.decisions.attribution import Attribution
from withstand.decisions.planning import Plans
from withstand.hazard.fields import Backdrop
from withstand.report.hazard_maps import SHADES, aspect_of, backdrops, event_title, intensity_range
from withstand.report.parts import Context
from withstand.report.sketch import Sketch
from withstand.simulators.community.schema import Community
from withstand.simulators.network.schema import Network

RESOLUTION = 100_000  # units along the map's longer side
MOST_BENDS = 150_000
CASE_TITLES = {
    "typical": "a typical outcome",
    "bad": "a bad outcome: one loss in ten is larger",
    "worst": "the worst outcome that was run",
    "only": "this scenario",
}


class _Frame:
    """Turns the model's coordinates into whole numbers, with y downwards and equal distances equally long."""

    def __init__(self, description: Network | Community, drawn: Sketch) -> None:
        points = np.array([*drawn.labels.values(), *(point for line in drawn.lines.values() for point in line.points)])
        self._corner, size = np.array([points[:, 0].min(), points[:, 1].max()]), np.ptp(points, axis=0)
        stretch = aspect_of(description, points[0, 1]) if drawn.to_scale else 0.5 * (size[0] or 1) / (size[1] or 1)
        self._scale = np.array([1.0, -stretch]) * RESOLUTION / (max(size[0], size[1] * stretch) or 1)

    def __call__(self, points: Any) -> list[int]:
        scaled: Floats = (np.asarray(points, dtype=float) - self._corner) * self._scale
        return [int(each) for each in scaled.round().ravel()]

    def moves(self, points: Any) -> list[int]:
        """The first point, and then the move to each next one, which takes fewer digits."""
        own = self(points)
        return own[:2] + [after - before for before, after in zip(own, own[2:], strict=False)]


def map_data(
    description: Network | Community, drawn: Sketch, halos: dict[str, float], context: Context
) -> dict[str, Any]:
    table, frame = context.elements(), _Frame(description, drawn)
    is_network = isinstance(description, Network)
    layers, types = (list(dict.fromkeys(table[column])) for column in ("network", "type"))
    every = max(1, sum(len(line.points) - 2 for line in drawn.lines.values()) // MOST_BENDS + 1)
    colours, elements = dict[str, str](), []
    for name, row in zip(table.index, table.to_dict("records"), strict=True):
        mark = drawn.marks.get(name)
        points = [mark.point] if mark else [*drawn.lines[name].points[:-1:every], drawn.lines[name].points[-1]]
        colour = (mark or drawn.lines[name]).colour
        colours.setdefault(row["network"], colour if is_network else "")
        look = (
            layers.index(row["network"]),
            types.index(row["type"]),
            mark.marker if mark else "",
            colour,
            name in drawn.dotted,
        )
        elements.append([name, *look, frame.moves(points), round(halos.get(name, 0), 3), _facts(row, context)])
    replays = context.find(Replays)
    events = list(dict.fromkeys([only_event(context), *(replays.cases["event"] if replays else ())]))
    maps = [backdrops(description, event) if drawn.to_scale else {} for event in events]
    place = {name: index for index, name in enumerate(table.index)}
    return {
        "layers": [[name, colours[name]] for name in layers],
        "types": types,
        "legend": [
            [text, *look, text in drawn.dotted] for text, look in drawn.legend.items() if look[0] or not is_network
        ],
        "elements": elements,
        "places": [] if is_network else [[n, *frame([p])] for n, p in drawn.labels.items()],
        "hazards": [[_hazard(backdrop, frame) for backdrop in own.values()] for own in maps],
        "timeUnit": context.time_unit,
        "cases": _cases(replays, place, events, context) if replays else [],
    }


def _facts(row: dict[str, Any], context: Context) -> list[str]:
    facts = []
    if pd.notna(share := row.get("share_of_loss", np.nan)):
        settings = context.find(Attribution).settings
        loss = f"{context.quantity(settings['output'], row['loss'])} a {settings['per']}"
        facts.append(f"Share of the loss: {amount(100 * share)}%" + f", or {loss}" * bool(share))
    if pd.notna(share := row.get("share_of_variance", np.nan)):
        facts.append(f"It explains {amount(100 * share)}% of the variation. Run attribute for its share of the loss.")
    if isinstance(best := row.get("best_investment"), str):
        facts.append(f"Best investment: {best}, for {amount(row['investment_cost'])}{context.currency}.")
        facts.append(f"The plan {'buys' if row['in_plan'] else 'does not buy'} it. {_gain_alone(row, context)}")
    elif row.get("investments"):
        unappraised = (
            "A plan with more runs would appraise them." if context.find(Plans) else "Give a budget to appraise them."
        )
        verdict = "None was found to help alone." if "best_investment" in row else unappraised
        facts.append(f"Investments: {listing(row['investments'], 3)}. {verdict}")
    return facts


def _gain_alone(row: dict[str, Any], context: Context) -> str:
    plans = context.find(Plans)
    output, ratio = plans.settings["output"], row.get("benefit_cost_ratio_alone")
    scale = 100 if context.outputs[output].higher_is_better else 1
    doubt = between(scale * row["gain_alone_low"], scale * row["gain_alone_high"])
    returns = f", and returns {amount(ratio)} times its cost" if ratio is not None and pd.notna(ratio) else ""
    per = "scenario" if plans.curve is None else "year"
    return f"Alone it avoids a loss of {context.quantity(output, row['gain_alone'])} a {per} ({doubt}){returns}."


def _hazard(backdrop: Backdrop, frame: _Frame) -> dict[str, Any]:
    from matplotlib.image import imsave

    picture, values = io.BytesIO(), backdrop.values.unpacked()
    (west, east, south, north), (low, high) = backdrop.extent, intensity_range(backdrop)
    imsave(picture, values, vmin=low, vmax=high, cmap=SHADES, format="png", metadata={"Software": None})  # type: ignore[dict-item]
    return {
        "title": backdrop.title,
        "scale": f"{amount(low)} (light) to {amount(high)} (dark)",
        "box": frame([(west, north), (east, south)]),
        "image": "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode(),
    }


def only_event(context: Context) -> str:
    """The event of a page about one scenario, if the user named one."""
    replays = context.find(Replays)
    return str(replays.cases["event"][0]) if replays and replays.cases["kind"][0] == "only" else ""


def _cases(replays: Replays, place: dict[str, int], events: list[str], context: Context) -> list[dict[str, Any]]:
    cases = []
    for number, case in enumerate(replays.cases.itertuples()):
        service, states = (table[table["case"] == number] for table in (replays.service, replays.states))
        states = states[states["element"].isin(list(place))]
        codes, reasons = pd.factorize(states["reason"])
        event = event_title(case.event)
        title = f"{event}: {CASE_TITLES[case.kind]}" if event else CASE_TITLES[case.kind]
        changes = (states["step"], states["element"].map(place), states["state"], codes, 100 * states["served"])
        cases.append(
            {
                "title": title + (f" ({context.quantity(case.output, case.loss)})" if case.output else ""),
                "hazards": events.index(case.event),
                "steps": service["step"].unique().tolist(),
                "service": [[name, own.tolist()] for name, own in service.groupby("resource", sort=False)["share"]],
                "reasons": list(reasons),
                "changes": [[s, int(e), k, int(r), round(x)] for s, e, k, r, x in zip(*changes, strict=True)],
            }
        )
    return cases
