"""The EPANET 2.3 toolkit (Rossman et al. 2020), called through its project handles."""

import ctypes
import locale
import os
import re
import tempfile
import threading
import weakref
from enum import IntEnum
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from withstand.core.errors import InputError, RunError

LIBRARY_VARIABLE = "WITHSTAND_EPANET"
FIRST_ERROR = 100  # lower codes are warnings
UNBALANCED = 1
SET_OPEN, SET_CLOSED, MISSING = 1e10, -1e10, -1e10
FRESH_FLOWS = 10
HOUR = 3600

_opening = threading.Lock()  # the parser uses `strtok`, and the locale is the process's


class Node(IntEnum):
    ELEVATION = 0
    EMITTER = 3
    TANKLEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    INITVOLUME = 14
    TANKDIAM = 17
    MINVOLUME = 18
    VOLCURVE = 19
    MINLEVEL = 20
    MAXLEVEL = 21
    TANKVOLUME = 24
    MAXVOLUME = 25
    EMITTERFLOW = 29
    DEMANDFLOW = 31
    FULLDEMAND = 32


class Link(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINORLOSS = 3
    INITSTATUS = 4
    INITSETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12
    ENERGY = 13
    LINKPATTERN = 15
    STATE = 16
    PUMP_HCURVE = 19
    LEAK_AREA = 26
    LEAK_EXPAN = 27


class LinkType(IntEnum):
    CVPIPE, PIPE, PUMP, PRV, PSV, PBV, FCV, TCV, GPV, PCV = range(10)


class Time(IntEnum):
    DURATION = 0
    HYDSTEP = 1
    PATTERNSTEP = 3
    PATTERNSTART = 4
    REPORTSTEP = 5
    STARTTIME = 10
    HTIME = 11


class Option(IntEnum):
    TRIALS = 0
    EMITEXPON = 3
    DEMANDMULT = 4
    SP_GRAVITY = 12
    UNBALANCED = 14
    DEMANDPATTERN = 23
    EMITBACKFLOW = 24
    PRESS_UNITS = 25


class Count(IntEnum):
    NODES, TANKS, LINKS, PATTERNS, CURVES, CONTROLS, RULES = range(7)


class Refusal(Exception):
    """EPANET does not take a file. The message is its report."""


@cache
def library() -> ctypes.PyDLL:
    """Calls keep the GIL, as they are too short to be worth handing it over. The solves are made by a kernel."""
    spec = find_spec("epanet")
    path = os.environ.get(LIBRARY_VARIABLE) or (spec and spec.origin)
    install = 'In your clone of Withstand, run: pip install ".[epanet]"'
    if not path:
        raise InputError(f'EPANET networks need the extra "epanet". {install}')
    try:
        loaded = ctypes.PyDLL(path)
        loaded.EN_setcontrolenabled  # noqa: B018  # the sign of version 2.3
    except (OSError, AttributeError) as error:
        raise InputError(
            f"{path} is not the EPANET 2.3 library ({error}). Uninstall any other package that provides `epanet`, "
            f"or name the library in {LIBRARY_VARIABLE}. {install}"
        ) from None
    return loaded


def error_text(code: int) -> str:
    text = ctypes.create_string_buffer(256)
    library().EN_geterror(code, text, len(text) - 1)
    return text.value.decode(errors="replace")


class Project:
    """An open network. Indices count from 1, and values are in the file's units."""

    def __init__(self, text: str, explain: bool = False) -> None:
        """With `explain`, it also tries to start the solver, and a `Refusal` has the whole report."""
        # An id has at most 31 bytes, so letters are given one byte each wherever that is possible.
        self._encoding = "latin-1" if max(text, default="") <= "\xff" else "utf-8"
        self._library, self.handle = library(), ctypes.c_void_p()
        content = re.sub(r"(?im)^[ \t]*HYDR\w*[ \t]+(USE|SAVE)\b.*$", "", text) + "\n"  # it would name another file
        with tempfile.TemporaryDirectory() as folder:
            source, report = Path(folder, "network.inp"), Path(folder, "report.txt")
            source.write_bytes(content.encode(self._encoding, errors="replace"))
            code = self._open(source, report if explain else Path(os.devnull))
            self.close = weakref.finalize(self, _delete, self._library, self.handle)
            if explain and code < FIRST_ERROR:
                code = self._library.EN_openH(self.handle)
            if explain or code >= FIRST_ERROR:
                self.close()
            if code >= FIRST_ERROR:
                details = report.read_text(self._encoding, errors="replace") if explain else ""
                raise Refusal(f"{details}\n{error_text(code)}")

    def _open(self, source: Path, report: Path) -> int:
        with _opening:
            before = locale.setlocale(locale.LC_NUMERIC)
            try:
                self._library.EN_createproject(ctypes.byref(self.handle))
                locale.setlocale(locale.LC_NUMERIC, "C")  # it has just chosen the user's, which may read 1.5 as 1
                return int(self._library.EN_open(self.handle, os.fsencode(source), os.fsencode(report), b""))
            finally:
                locale.setlocale(locale.LC_NUMERIC, before)

    def call(self, function: str, *arguments: Any) -> None:
        converted = [
            x if isinstance(x, int) else ctypes.c_double(x) if isinstance(x, float) else self._as_bytes(x)
            for x in arguments
        ]
        if (code := getattr(self._library, f"EN_{function}")(self.handle, *converted)) >= FIRST_ERROR:
            raise RunError(f"EPANET's {function} failed: {error_text(code)}.")

    def _as_bytes(self, argument: Any) -> Any:
        return argument.encode(self._encoding) if isinstance(argument, str) else argument

    def get(self, function: str, kinds: str, *arguments: Any) -> list[Any]:
        """`kinds` has a letter for each result: int, long or double."""
        results: list[Any] = [{"i": ctypes.c_int, "l": ctypes.c_long, "d": ctypes.c_double}[kind]() for kind in kinds]
        self.call(function, *arguments, *map(ctypes.byref, results))
        return [each.value for each in results]

    def integer(self, function: str, *arguments: Any) -> int:
        return int(self.get(function, "i", *arguments)[0])

    def number(self, function: str, *arguments: Any) -> float:
        return float(self.get(function, "d", *arguments)[0])

    def id(self, function: str, index: int) -> str:
        text = ctypes.create_string_buffer(64)
        self.call(function, index, text)
        return text.value.decode(self._encoding, errors="replace")

    def indices(self, what: Count) -> range:
        return range(1, self.integer("getcount", what) + 1)

    def node(self, index: int, what: Node) -> float:
        return self.number("getnodevalue", index, what)

    def link(self, index: int, what: Link) -> float:
        return self.number("getlinkvalue", index, what)

    def time(self, what: Time) -> int:
        return int(self.get("gettimeparam", "l", what)[0])

    def set_node(self, index: int, what: Node, value: float) -> None:
        self.call("setnodevalue", index, what, float(value))

    def set_link(self, index: int, what: Link, value: float) -> None:
        if (code := self._library.EN_setlinkvalue(self.handle, index, what, ctypes.c_double(value))) >= FIRST_ERROR:
            raise RunError(f"EPANET's setlinkvalue failed: {error_text(code)}.")

    def set_time(self, what: Time, seconds: int) -> None:
        self.call("settimeparam", what, ctypes.c_long(seconds))

    def curve(self, index: int) -> list[list[float]]:
        points = range(1, self.integer("getcurvelen", index) + 1) if index else ()
        return [self.get("getcurvevalue", "dd", index, point) for point in points]


def _delete(loaded: ctypes.PyDLL, handle: ctypes.c_void_p) -> None:
    loaded.EN_closeH(handle)
    loaded.EN_close(handle)  # a project that failed to open would otherwise keep its report open
    loaded.EN_deleteproject(handle)
