"""The flags that analysis commands share, and what they do around the command's one library call."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeVar

from withstand.cli import options
from withstand.cli.terminal import progress_bar, show, show_json
from withstand.core.errors import InputError
from withstand.formats.output import result_files

if TYPE_CHECKING:
    from withstand.runs.runner import Running
    from withstand.storage.result import Result

CONNECT_SECONDS = 10
PARALLEL = ("workers", "scheduler")

AnyResult = TypeVar("AnyResult", bound="Result")
Command = Callable[..., None]


@dataclass(frozen=True)
class Flags:
    out: options.OutFolder = None
    workers: options.Workers = None
    scheduler: options.Scheduler = None
    force: options.Force = False
    json: options.Json = False

    @contextmanager
    def running(self) -> Iterator["Running"]:
        with ExitStack() as stack:
            client = stack.enter_context(_connect(self.scheduler)) if self.scheduler else None
            progress = stack.enter_context(progress_bar())
            yield {
                "out": self.out,
                "force": self.force,
                "workers": self.workers,
                "client": client,
                "progress": progress,
            }

    def carry_out(self, analysis: "Callable[[Running], AnyResult]", summarise: Callable[[AnyResult], None]) -> None:
        """Run `analysis` in the way that the flags ask for, and print its result."""
        with self.running() as running:
            result = analysis(running)
        if self.json:
            show_json(result.to_dict())
            return
        summarise(result)
        if self.out:
            show(f"Report: {result_files(self.out)[0]}")


def with_flags(*, parallel: bool = True, out: Any = options.OutFolder) -> Callable[[Command], Command]:
    """Gives a command the shared flags, which it receives as its first argument."""
    shared = [
        inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type)
        for each in fields(Flags)
        if parallel or each.name not in PARALLEL
    ]
    shared[0] = shared[0].replace(annotation=out, default=inspect.Parameter.empty if out is options.OutFile else None)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**given: Any) -> None:
            command(Flags(**{each.name: given.pop(each.name) for each in shared}), **given)

        parameters = [*list(inspect.signature(command).parameters.values())[1:], *shared]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
        return wrapper

    return decorate


def _connect(address: str) -> Any:
    from withstand.formats.imported import optional_module

    distributed = optional_module("distributed", "dask", "--scheduler")
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
