"""The page of commands, from their own help."""

from typing import Any

import typer.main

from withstand.cli import app
from withstand.cli.tasks import TASKS

HEADING = """\
# Commands

`MODEL` is a model file or the name of a bundled example. Results go to stdout; progress and notices go to stderr.
The exit code is 0 on success, 2 for bad input, 1 for any other failure and 130 after Ctrl-C. A flag means the same on
every command. Each is a call of the [Python function](api.md) of the same name; `sensitivity` is `analyze_table`.
"""
SHARED = ("--seed", "--workers", "--scheduler", "--force", "--json")


def _row(parameter: Any) -> str:
    is_flag = parameter.param_type_name == "option"
    name = ", ".join([*parameter.opts, *parameter.secondary_opts]) if is_flag else parameter.name.upper()
    value = f" {parameter.metavar}" if is_flag and parameter.metavar else ""
    default = (
        "required"
        if parameter.required
        else ""
        if parameter.default is None or parameter.default is False
        else f"`{parameter.default}`"
    )
    cells = (f"`{name}{value}`", default, " ".join((parameter.help or "").split()))
    return f"| {' | '.join(cell.replace('|', ' or ') for cell in cells)} |\n"


def _table(parameters: list[Any]) -> str:
    return "| Argument | Default | Meaning |\n| --- | --- | --- |\n" + "".join(map(_row, parameters))


def commands_page() -> str:
    commands = typer.main.get_command(app).commands
    parts = [HEADING, "These flags are on every command that has a use for them:\n"]
    parts.append(_table([each for each in commands["analyze"].params if each.opts[0] in SHARED]))
    for task, functions in TASKS.items():
        parts.append(f"## {task}\n")
        for command in (commands[function.__name__] for function in functions):
            own = [each for each in command.params if each.opts[0] not in SHARED]
            parts += [f"### `{command.name}`\n", f"{command.help}\n", _table(own)]
    return "\n".join(parts)
