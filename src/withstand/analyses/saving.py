"""Gives an analysis its `out` and `force`."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from withstand.analyses.folders import new_manifest, resuming
from withstand.analyses.result import Result
from withstand.formats.salib import as_model

Arguments = ParamSpec("Arguments")
AnyResult = TypeVar("AnyResult", bound=Result)


def resumable(analysis: Callable[Arguments, AnyResult]) -> Callable[Arguments, AnyResult]:
    """With `out`, all runs that the analysis makes are saved there as they finish, and then its result."""
    signature = inspect.signature(analysis)

    @functools.wraps(analysis)
    def saving(*args: Arguments.args, **kwargs: Arguments.kwargs) -> AnyResult:
        out: Any = kwargs.pop("out", None)
        force = bool(kwargs.pop("force", False))
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        model = call.arguments["model"] = None if call.arguments["model"] is None else as_model(call.arguments["model"])
        if out is None:
            return analysis(*call.args, **call.kwargs)
        design = {key: value for key, value in call.arguments.items() if key not in ("model", "running")}
        manifest = new_manifest(model, {"analysis": analysis.__name__, **design})
        with resuming(Path(out), manifest, force):
            result = dataclasses.replace(analysis(*call.args, **call.kwargs), _manifest=manifest)
            result._write(Path(out))
        return result

    return saving
