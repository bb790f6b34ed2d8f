import pytest
import typer.main
from running import cli

from withstand.cli import app
from withstand.cli.tasks import TASKS

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", [None, *COMMANDS])
def test_no_help_is_cut_off_at_80_columns(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = cli(*filter(None, [name, "--help"])).out
    assert max(map(len, text.splitlines())) <= 80
    for each in COMMANDS[name].params if name else COMMANDS.values():
        assert "".join(each.help.split()) in "".join(text.split())


def test_commands_stand_under_their_tasks():
    sections = {part.split(":\n")[0]: part for part in cli("--help").out.split("\n\n")}
    for task, commands in TASKS.items():
        assert all(f"\n  {command.__name__} " in sections[task] for command in commands)
