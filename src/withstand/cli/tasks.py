"""The commands, grouped by what the user is trying to do. A new command needs only its place in `TASKS`."""

from collections.abc import Callable
from typing import Any

from typer.core import TyperGroup

from withstand.cli import bounds, causes, conversion, decisions, designs, models, screening, studies, surrogates

TASKS: dict[str, list[Callable[..., None]]] = {
    "Make a model": [models.example, conversion.convert, models.check],
    "See how much is lost": [studies.analyze, models.simulate, models.evaluate, studies.report],
    "Find what causes the loss": [
        causes.attribute,
        causes.worst,
        screening.screen,
        designs.sobol,
        surrogates.surrogate,
        bounds.bounds,
    ],
    "Decide what to do": [decisions.rank, decisions.plan, decisions.schedule],
    "Study a model that runs elsewhere": [designs.sample, studies.sensitivity],
}


class ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """A summary that is too long for its line is wrapped, where Typer would cut it off."""
        width = max(map(len, self.commands))
        for task, commands in TASKS.items():
            names = [command.__name__ for command in commands]
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), self._summary(name)) for name in names])

    def _summary(self, name: str) -> str:
        return (self.commands[name].help or "").partition("\n\n")[0]
