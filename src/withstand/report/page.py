"""Results as one HTML page that needs no network."""

import importlib
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from withstand.core.assumptions import Assumption
from withstand.core.errors import listing
from withstand.core.factors import Factor
from withstand.core.model import ModelBase
from withstand.report.elements import element_table
from withstand.report.geojson import geojson
from withstand.report.parts import Context, Order, Plot, Section, Table, number, sections
from withstand.report.style import styled, to_svg
from withstand.report.workbook import workbook
from withstand.runs.summaries import Outcomes
from withstand.simulators.simulator import Simulator

MOST_FACTORS = 3000
SETTING_TITLES = {
    "n": "Sample size",
    "per": "Effects per unit of",
    "by": "Ranked by",
    "method": "Design",
    "version": "Withstand version",
}

# Each module of this package registers the sections of its kind of result.
for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if _module.name != "page":
        importlib.import_module(f"{__package__}.{_module.name}")


class Rendered(NamedTuple):
    html: str
    figures: dict[str, str]
    """The page's figures as SVG, by name."""


class Page:
    def __init__(
        self,
        results: Sequence[Any],
        model: ModelBase | None = None,
        settings: Mapping[str, Any] | None = None,
        notices: Sequence[str] = (),
        assumed: Sequence[Assumption] = (),
    ) -> None:
        self._description = description = model.description if model else None
        self._subtitle = description.description if description else ""
        self._settings, self._notices, self._assumed = dict(settings or {}), notices, assumed
        factors = {factor.name: factor for factor in model.factors} if model else {}
        tabled = next((result.outputs for result in results if isinstance(result, Outcomes)), {})
        losses = description.losses if description else None
        self._context = context = Context(
            _damage_factors(model) | factors,
            description.time_unit if description else "step",
            results,
            model.declared_outputs if model else tabled,
            bool(description and description.phase_weights),
            bool(model and model.simulator and model.simulator.damage_is_dependent),
            f" {losses.currency}".rstrip() if losses else "",
        )
        if description:
            self._context = replace(context, elements=cache(partial(element_table, description, context)))
        made: dict[str, Section] = {}
        for section in (section for result in results for section in sections(result, self._context)):
            made.setdefault(section.anchor, section)  # two results on one page may bring the same section
        self._sections = sorted(made.values(), key=lambda section: section.order)
        self._sections += [_assumptions(assumed)] if assumed else []
        self._sections.append(_provenance(self._settings, factors))
        self._answers = [answer for section in self._sections for answer in section.answers]
        self._title = self._settings.get("model") or self._settings.get("table", "Withstand report")

    def figures(self) -> dict[str, Figure]:
        return {plot.name: styled(plot.draw) for plot in _plots(self._sections)}

    def render(self) -> Rendered:
        shown = [section for section in self._sections if section.shown]
        figures = {plot.name: to_svg(plot.draw) for plot in _plots(shown) if plot.shown}
        methods = [section for section in shown if section.order == Order.METHODS]
        html = self._filled(
            "page",
            subtitle=self._subtitle,
            headlines=[headline for section in self._sections for headline in section.headlines],
            sections=shown,
            first_method=methods[0] if methods and self._description and shown[0].order < Order.METHODS else None,
            figures=figures,
        )
        return Rendered(html, figures)

    def workbook(self) -> dict[str, pd.DataFrame]:
        opening = [("Study", self._title), *(("Answer", answer) for answer in self._answers)]
        opening += [("Take note", notice) for notice in self._notices]
        opening += [(f"Assumed: {row.subject}", str(row)) for row in self._assumed]
        return workbook(self._context, [*opening, *_settings_in_words(self._settings)])

    def geojson(self) -> str | None:
        return geojson(self._description, self._context) if self._description else None

    def summary(self) -> str:
        """The opening sentences and the first table, for a notebook."""
        tables = (block for section in self._sections for block in section.blocks if isinstance(block, Table))
        return self._filled("summary", tables=[next(tables)])

    def _filled(self, template: str, **content: Any) -> str:
        page = _templates().get_template(f"{template}.html.j2")
        return page.render(title=self._title, answers=self._answers, notices=list(self._notices), **content)


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals["verbatim"] = lambda name: loader.get_source(environment, name)[0]
    return environment


def _damage_factors(model: ModelBase | None) -> dict[str, Factor]:
    """In a model with events, the indices rank the damage of elements, which is no factor of the model itself."""
    if not (model and isinstance(model.simulator, Simulator) and model.simulator.failures.events):
        return {}
    failures = model.simulator.failures
    columns = np.arange(len(failures.elements))
    return {each.name: each for each in failures.as_causes(np.empty((0, len(columns))), columns, pd.RangeIndex(0))[1]}


def _plots(sections: Sequence[Section]) -> list[Plot]:
    return [block for section in sections for block in section.blocks if isinstance(block, Plot)]


def _in_words(setting: Any) -> str:
    if isinstance(setting, Mapping):
        return listing((f"{key} = {value}" for key, value in setting.items()), 40) or "none"
    return "none" if setting is None else str(setting)


def _settings_in_words(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (SETTING_TITLES.get(key, key.replace("_", " ").capitalize()), _in_words(value))
        for key, value in settings.items()
    ]


def _assumptions(assumed: Sequence[Assumption]) -> Section:
    rows = [[text.replace("`", "") for text in row] for row in assumed]
    table = Table("What these results take for granted", ("Subject", "Assumed", "If that is not so"), rows, 3)
    return Section("assumed", "Assumptions", [table], order=Order.PROVENANCE)


def _provenance(settings: Mapping[str, Any], factors: Mapping[str, Factor]) -> Section:
    rows = _settings_in_words(settings)
    blocks = [Table("How these results were made", ("Setting", "Value"), rows, text_columns=2)]
    if factors:
        header = ("Factor", "Meaning", "Distribution", "Unit", "Mean")
        first = islice(factors.values(), MOST_FACTORS)
        listed = [(f.name, f.label, str(f.distribution), f.unit, number(f.mean)) for f in first]
        count = f"the first {MOST_FACTORS:,} of " * (len(factors) > MOST_FACTORS) + f"{len(factors):,}"
        blocks.append(Table(f"Uncertain factors ({count})", header, listed, text_columns=4, folded=True))
    return Section("provenance", "Method and provenance", blocks, order=Order.PROVENANCE)
