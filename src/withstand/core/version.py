"""The version and the command line, which are recorded with every result."""

from contextvars import ContextVar

__version__ = "0.3.0"

command_line: ContextVar[str | None] = ContextVar("command_line", default=None)
