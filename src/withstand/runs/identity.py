"""Telling whether two models, or two tables, are the same."""

import dataclasses
import functools
import hashlib
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

DEEPEST = 8


def digest(*things: Any) -> str:
    """Stable from one process to the next. A model says what it consists of through `essence()`."""
    hasher = hashlib.sha256()
    _feed(hasher, things, 0)
    return hasher.hexdigest()[:24]


def _feed(hasher: Any, thing: Any, depth: int) -> None:
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        hasher.update(repr((thing.shape, thing.dtype.str)).encode())
        hasher.update(np.ascontiguousarray(thing).data)
    elif thing is None or isinstance(thing, str | bytes | int | float | np.generic):
        hasher.update(repr(thing).encode())
    elif isinstance(thing, BaseModel):
        hasher.update(thing.model_dump_json(warnings=False).encode())
    elif depth < DEEPEST:
        hasher.update(b"(")
        for part in _parts(thing):
            _feed(hasher, part, depth + 1)
        hasher.update(b")")


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, pd.DataFrame):
        return [list(map(str, thing.columns)), thing.to_numpy()]
    if isinstance(thing, Mapping):
        return [part for item in thing.items() for part in item]
    if isinstance(thing, list | tuple | np.ndarray):
        return list(thing)
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if inspect.isfunction(thing):
        return _function_parts(thing)
    if inspect.iscode(thing):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if hasattr(thing, "essence") and not inspect.isclass(thing):
        return [type(thing).__name__, *thing.essence()]
    if dataclasses.is_dataclass(thing):
        return [getattr(thing, field.name, None) for field in dataclasses.fields(thing)]
    methods = [getattr(type(thing), name, None) for name in ("evaluate", "__call__")]
    return [
        type(thing).__name__,
        getattr(thing, "factors", None),
        *filter(inspect.isfunction, methods),
        *_plain(getattr(thing, "__dict__", {}).values()),
    ]


def _function_parts(function: Any) -> list[Any]:
    """Its code, and the numbers and neighbouring functions that it refers to."""
    if function.__module__.startswith("withstand."):
        return [function.__qualname__]
    seen = inspect.getclosurevars(function)
    referred = [*seen.nonlocals.values(), *(value for _, value in sorted(seen.globals.items()))]
    helpers = [
        each.__code__ for each in referred if inspect.isfunction(each) and each.__module__ == function.__module__
    ]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, *_plain(referred), *helpers]


def _plain(values: Any) -> list[Any]:
    """Lists and dicts are left out: they are as often a model's log or cache as its settings."""
    return [value for value in values if isinstance(value, str | int | float | tuple | np.ndarray)]
