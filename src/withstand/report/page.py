"""Results as one HTML page that needs no network."""

import importlib
import pkgutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from withstand.core.errors import listing
from withstand.core.factors import Factor
from withstand.core.model import ModelBase
from withstand.core.scenarios import one_scenario
from withstand.report.parts import Context, Plot, Section, Table, number, sections
from withstand.report.style import styled, to_svg
from withstand.runs.summaries import Outcomes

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
    ) -> None:
        description = model.description if model else None
        self._subtitle = description.description if description else ""
        self._settings, self._notices = dict(settings or {}), notices
        factors = {factor.name: factor for factor in model.factors} if model else {}
        ranked = model.causes(one_scenario(model.factors, None))[1] if model and description else []
        tabled = next((result.outputs for result in results if isinstance(result, Outcomes)), {})
        context = Context(
            {factor.name: factor for factor in ranked} | factors,
            description.time_unit if description else "step",
            results,
            model.declared_outputs if model else tabled,
            bool(description and description.phase_weights),
            bool(model and model.simulator and model.simulator.damage_is_dependent),
        )
        made: dict[str, Section] = {}
        for section in (section for result in results for section in sections(result, context)):
            made.setdefault(section.anchor, section)  # two results on one page may bring the same section
        self._sections = sorted(made.values(), key=lambda section: section.order)
        self._sections.append(_provenance(self._settings, factors))

    def figures(self) -> dict[str, Figure]:
        return {plot.name: styled(plot.draw) for plot in self._plots()}

    def render(self) -> Rendered:
        figures = {plot.name: to_svg(plot.draw) for plot in self._plots()}
        return Rendered(
            self._filled("page", subtitle=self._subtitle, sections=self._sections, figures=figures), figures
        )

    def summary(self) -> str:
        """The opening sentences and the first table, for a notebook."""
        tables = (block for section in self._sections for block in section.blocks if isinstance(block, Table))
        return self._filled("summary", tables=[next(tables)])

    def _filled(self, template: str, **content: Any) -> str:
        loader = jinja2.FileSystemLoader(Path(__file__).parent)
        environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
        return environment.get_template(f"{template}.html.j2").render(
            title=self._settings.get("model") or self._settings.get("table", "Withstand report"),
            answers=[answer for section in self._sections for answer in section.answers],
            notices=list(self._notices),
            **content,
        )

    def _plots(self) -> list[Plot]:
        return [block for section in self._sections for block in section.blocks if isinstance(block, Plot)]


def _in_words(setting: Any) -> str:
    if isinstance(setting, Mapping):
        return listing((f"{key} = {value}" for key, value in setting.items()), 40) or "none"
    return "none" if setting is None else str(setting)


def _provenance(settings: Mapping[str, Any], factors: Mapping[str, Factor]) -> Section:
    rows = [
        (SETTING_TITLES.get(key, key.replace("_", " ").capitalize()), _in_words(value))
        for key, value in settings.items()
    ]
    blocks = [Table("How these results were made", ("Setting", "Value"), rows, text_columns=2)]
    if factors:
        header = ("Factor", "Meaning", "Distribution", "Unit", "Mean")
        listed = [(f.name, f.label, str(f.distribution), f.unit, number(f.mean)) for f in factors.values()]
        blocks.append(Table(f"Uncertain factors ({len(listed)})", header, listed, text_columns=4, folded=True))
    return Section("provenance", "Method and provenance", blocks)
