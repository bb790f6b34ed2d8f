"""How kernels are compiled: cached on disk, free of the GIL, and without allocation.

Kernels work in arrays that their caller provides. That lets Numba's reference counting be switched
off, which otherwise costs more than the arithmetic and makes threads contend for shared arrays.
"""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """Compile a step that only kernels call."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # Numba notices changes only in the function's own file, so the cache is named after its neighbours too.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**_OPTIONS)(function))


class _Announcer(event.Listener):
    """Says once why the first run is slow. It is logged, as it is no part of any result."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("withstand."):
            self.said = True
            logging.getLogger("withstand").warning(
                "Compiling the solver. That takes some seconds, this first time only."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    compiled_sources = (source for source in sources if b"withstand.compiled" in source)
    return hashlib.sha256(b"".join(compiled_sources)).hexdigest()[:8]
