"""The way into an analysis: it checks the model and how it is to run, and gives it `out` and `force`."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from withstand.core.model import UserModel
from withstand.formats.salib import as_model
from withstand.runs.runner import check_running
from withstand.storage.folders import new_manifest, resuming
from withstand.storage.locking import locked
from withstand.storage.result import Result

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
        check_running(call.arguments.get("running", {}))
        given = call.arguments["model"]
        model = call.arguments["model"] = None if given is None else as_model(given)

        def analysed() -> AnyResult:
            result = analysis(*call.args, **call.kwargs)
            return dataclasses.replace(result, model=model.original) if isinstance(model, UserModel) else result

        if out is None:
            return analysed()
        design = {key: value for key, value in call.arguments.items() if key not in ("model", "running")}
        manifest = new_manifest(model, {"analysis": analysis.__name__, **design})
        with locked(Path(out)):
            with resuming(Path(out), manifest, force):
                result = dataclasses.replace(analysed(), _manifest=manifest)
            result._write(Path(out))
        return result

    return saving
