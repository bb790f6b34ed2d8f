"""What a result's provenance says of the program that made it."""

from contextvars import ContextVar

__version__ = "0.2.0"

command_line: ContextVar[str | None] = ContextVar("command_line", default=None)
