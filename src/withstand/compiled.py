"""How kernels are compiled: cached on disk, free of the GIL, and without allocation.

Kernels work in arrays that their caller provides. That lets Numba's reference counting be switched
off, which otherwise costs more than the arithmetic and makes threads contend for shared arrays.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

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


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    compiled_sources = (source for source in sources if b"withstand.compiled" in source)
    return hashlib.sha256(b"".join(compiled_sources)).hexdigest()[:8]
