"""How kernels are compiled: cached on disk, free of the GIL, and without allocation.

Kernels work in arrays that their caller provides. That lets Numba's reference counting be switched
off, which otherwise costs more than the arithmetic and makes threads contend for shared arrays.
"""

import gc
import hashlib
import inspect
import logging
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """Compile a step that only kernels call."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def separate(function: Function) -> Function:
    """Like `inlined`, for a large step with several callers."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def spliced(function: Function) -> Function:
    """Like `inlined`, for a step with one caller and much code below it, which would otherwise be compiled twice."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: Function, inline: bool = False) -> Function:
    """Compile a function that Python calls."""
    # Numba notices changes only in the function's own file, so the cache is named after all that it imports too.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename), function.__module__)
    compiled = numba.njit(forceinline=inline, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no writable cache folder
        compiled._cache = _Cache(function)  # where `cache=True` puts Numba's own
    return cast(Function, compiled)


def inlined_kernel(function: Function) -> Function:
    """Compile a small step that both Python and kernels call."""
    return kernel(function, inline=True)


def as_method(function: Function) -> Function:
    """Let kernels call a function that only passes the call on to its first argument's method of the same name.

    In a kernel, that argument is a named tuple, and its method is compiled.
    """

    @overload(function, jit_options={"forceinline": True, **_OPTIONS}, strict=False)
    def implementation(owner: Any, *_: Any) -> Any:
        return getattr(owner.instance_class, function.__name__)

    return function


@cache
def kernel_for(function: Function, owner: type) -> Function:
    """Compile a function for arguments of one class, with a cache of its own that follows that class's source."""
    own = FunctionType(function.__code__, function.__globals__, function.__name__)
    own.__qualname__ += f"_{owner.__name__}_{_digest(Path(inspect.getfile(owner)), owner.__module__)}"
    return cast(Function, kernel(own))


class _Checksummed(caching.CompileResultCacheImpl):
    """A cache entry with a checksum. Without one, damaged machine code would load and then crash or miscompute."""

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        content = serialize.dumps(super().reduce(result))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, context: Any, saved: tuple[bytes, bytes]) -> Any:
        checksum, content = saved
        if hashlib.sha256(content).digest() != checksum:
            raise ValueError("the cached kernel is damaged")
        return super().rebuild(context, pickle.loads(content))


class _Cache(caching.FunctionCache):
    """A cache only saves time, so no fault in it may stop a run."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file may raise anything
            self._forget()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception as error:
            self._forget()  # the index is written first, and may now point at another kernel's file
            _say_once(
                f"The compiled solver cannot be saved in {self.cache_path} ({getattr(error, 'strerror', error)}), "
                "so the next run compiles it again. Set NUMBA_CACHE_DIR to a folder that can be written."
            )

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


@cache
def _say_once(message: str) -> None:
    """Log a message once. It is not a notice, because it does not concern any result."""
    logging.getLogger("withstand").warning(message)


class _Compiling(event.Listener):
    """Says why the first run is slow, and spares it the garbage collections, which would take a ninth of its time."""

    _outermost: Any = None

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("withstand."):
            _say_once("Compiling the solver. This takes about half a minute, and happens only the first time.")
            if gc.isenabled():
                self._outermost = started.data["dispatcher"]
                gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._outermost:
            self._outermost = None
            gc.enable()


event.register("numba:compile", _Compiling())


def _digest(path: Path, module: str) -> str:
    """Hash a module's source and all that it imports from its package, since imported constants are compiled in."""
    package, reached = path.parents[module.count(".") - 1], [path]
    for each in reached:
        reached += sorted(_read(each, package)[1].difference(reached))
    return hashlib.sha256(b"".join(_read(each, package)[0] for each in reached)).hexdigest()[:8]


@cache
def _read(path: Path, package: Path) -> tuple[bytes, set[Path]]:
    """Return a file's source and the package files that it imports. A regex is used because parsing is slow."""
    source, imported = path.read_bytes(), set()
    for module, names in re.findall(
        rf"(?m)^ *(?:from|import) ({package.name}\b[\w.]*)(?: import (\([^)]*|.*))?", source.decode()
    ):
        place = package.parent.joinpath(*module.split("."))
        for name in re.findall(r"(\w+)(?: as \w+)?", names) or ["__init__"]:
            files = place.with_suffix(".py"), place / f"{name}.py", place / "__init__.py"
            imported.add(next(filter(Path.is_file, files), path))
    return source, imported
