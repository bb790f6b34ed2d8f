"""Run the command line in this process."""

import contextlib
import io
import json
from typing import NamedTuple

import pytest

from withstand.cli import main


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def cli(*arguments) -> Result:
    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
    return Result(code, out.getvalue(), err.getvalue())


def refusal(*arguments) -> str:
    """The message of a command that must be refused as bad input."""
    result = cli(*arguments)
    assert (result.code, result.out) == (2, ""), result
    return result.err


def few_then_slow(values, few):
    """Parameters of which only the first few run by default."""
    return [each if index < few else pytest.param(each, marks=pytest.mark.slow) for index, each in enumerate(values)]
