"""Saved studies, opened again without running anything."""

import json
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from withstand.analyses.study import Study
from withstand.core.errors import InputError
from withstand.core.functions import FactorsOnly, named_factors
from withstand.core.model import ModelBase
from withstand.formats.loading import load
from withstand.formats.output import result_files
from withstand.formats.tables import read_table
from withstand.simulators.uninformed import uninformed
from withstand.storage.archive import Unpacker
from withstand.storage.checkpoints import Checkpoints
from withstand.storage.folders import MANIFEST, read_manifest
from withstand.storage.result import ARRAYS, STRUCTURE, Result


def open_study(folder: str | Path) -> Result:
    """Open a saved result without running anything.

    Parameters
    ----------
    folder : str or Path
        The folder that was given as `out`, or to `Result.save`.

    Returns
    -------
    Result
        The result as it was saved: a `Study` for `analyze`, and likewise for the others.

    Examples
    --------
    >>> import withstand
    >>> town = withstand.load("town")
    >>> saved = withstand.simulate(town, out="scenario")
    >>> withstand.open_study("scenario").outputs == saved.outputs
    True
    """
    folder = Path(folder)
    manifest = read_manifest(folder)
    if manifest is None:
        raise InputError(f"{folder} has no {MANIFEST}, so it is no saved study. Give the folder that --out named.")
    if not manifest["finished"]:
        raise InputError(f"the study in {folder} is unfinished. Run the same command again to resume it.")
    Checkpoints(folder / "chunks")  # names any that are damaged
    elsewhere = {
        "model": cache(lambda: _model(manifest["model"])),
        "runs": cache(lambda: _runs(result_files(folder)[1])),
    }
    try:
        with np.load(folder / ARRAYS, allow_pickle=False) as arrays:
            return Unpacker(arrays, elsewhere, _model, Study).unpack(json.loads((folder / STRUCTURE).read_bytes()))
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, TypeError, RecursionError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{folder / STRUCTURE} or {ARRAYS} beside it is damaged ({error}). Run the study again, with --force."
        ) from None


def _runs(path: Path) -> Any:
    table = read_table(path).reset_index(drop=True)
    table.attrs = {}
    return table


def _model(plain: dict[str, Any]) -> ModelBase:
    if "uninformed" in plain:
        return uninformed(_model(plain["uninformed"]))
    if "file" in plain:
        return load(dict(plain["file"]), solver=plain["solver"])
    return FactorsOnly(plain["name"], named_factors(plain["factors"]), plain["outputs"])
