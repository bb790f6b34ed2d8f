"""A study's folder: its manifest, and whether a request may use it."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from withstand.core.errors import InputError, WithstandError, listing, notify
from withstand.core.model import Model, require_model
from withstand.core.version import __version__
from withstand.formats.output import refuse_overwrite, result_files, write_text
from withstand.runs.fingerprints import digest
from withstand.runs.resuming import saving_to
from withstand.storage.archive import plain_model
from withstand.storage.checkpoints import Checkpoints
from withstand.storage.locking import LOCK, locked

FORMAT = 1
MANIFEST = "manifest.json"


def new_manifest(model: Model | None, design: Mapping[str, Any]) -> dict[str, Any]:
    """`design` is the analysis and its arguments."""
    model = None if model is None else require_model(model)
    return {
        "format": FORMAT,
        "version": __version__,
        "finished": False,
        "design": json.loads(json.dumps(design, default=digest)),
        "seed": design.get("seed"),
        "model_digest": digest(model),
        "model": model and plain_model(model),
    }


def read_manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / MANIFEST
    if not path.is_file():
        return None
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] == FORMAT:
            return (
                {key: manifest[key] for key in ("version", "finished", "model_digest", "model")}
                | manifest
                | {"design": dict(manifest["design"])}
            )
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or not Withstand's. Choose another folder, or add --force.") from None
    raise InputError(
        f"{path} has format {manifest['format']}, from a newer Withstand; this one reads format {FORMAT}. Upgrade it."
    )


def write_manifest(manifest: Mapping[str, Any], folder: Path) -> None:
    write_text(json.dumps(manifest, indent=1, default=int) + "\n", folder / MANIFEST)


@contextmanager
def resuming(folder: Path, wanted: dict[str, Any], force: bool) -> Iterator[None]:
    """Save whatever runs inside in a folder that is `locked`.

    A request that fails before its first run has finished leaves the folder as it found it.
    """
    for leftover in (*folder.glob(".*.partial.*"), *folder.glob("*/.*.partial.*")):
        leftover.unlink()
    before, replacing = _study_in(folder, wanted, force)
    unfinished = wanted | {"figures": (before or {}).get("figures", [])}
    checkpoints = Checkpoints(folder / "chunks", replacing, on_start=lambda: write_manifest(unfinished, folder))
    finished = before if before and before["finished"] and not replacing else None
    if finished and finished["design"] == wanted["design"] and not checkpoints.damaged:
        raise InputError(f"{folder} already holds this study. Raise -n to extend it, or add --force to run it again.")
    try:
        with saving_to(checkpoints):
            yield
    except Exception:
        if finished and checkpoints.started:  # its results are untouched, and the new runs wait for the next try
            write_manifest(finished, folder)
        raise
    checkpoints.start()
    if checkpoints.reused:
        notify(f"Took {checkpoints.reused:,} finished runs from {folder}, counting each variation of a scenario.")


def _study_in(folder: Path, wanted: dict[str, Any], force: bool) -> tuple[dict[str, Any] | None, bool]:
    """The manifest that is there, and whether its runs are to be replaced."""
    try:
        before = read_manifest(folder)
    except InputError:
        if not force:
            raise
        before = None
    if before is None:
        refuse_overwrite(result_files(folder), force)
    obstacle = before and _obstacle(before, wanted)
    if obstacle and not force:
        raise InputError(f"{folder} holds a study {obstacle}. Choose another folder, or add --force to replace it.")
    return before, force and bool(obstacle or not before or before["finished"])


def _obstacle(before: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """Why the saved runs cannot be carried on."""
    if before["model_digest"] != wanted["model_digest"]:
        changed = _difference(before["model"], wanted["model"])
        return f"of a different model (it has changed{f' at {changed}' if changed else ''})"
    old, new = before["design"], wanted["design"]
    if changes := [
        f"{key} {old.get(key)}, not {new.get(key)}"
        for key in {**old, **new}
        if key != "n" and old.get(key) != new.get(key)
    ]:
        return f"with other settings ({listing(changes[:1] if old.get('analysis') != new['analysis'] else changes, 3)})"
    if before["version"] != wanted["version"]:
        return f"from Withstand {before['version']}, whose runs may differ from this version's"
    if (
        old.get("n") != new.get("n")
        and before["finished"]
        and (new["n"] < old["n"] or new.get("method") in ("lhs", "trajectory"))
    ):
        return f"with n = {old['n']}, which {'is more' if new['n'] < old['n'] else 'this design cannot extend'}"
    return None


def _difference(old: Any, new: Any) -> str:
    """The keys that lead to the first difference."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return ""
    key = next((key for key in {**old, **new} if json.dumps(old.get(key)) != json.dumps(new.get(key))), None)
    return (
        ""
        if key is None
        else ".".join(filter(None, ("" if key == "file" else key, _difference(old.get(key), new.get(key)))))
    )


@contextmanager
def resuming_beside(path: Path, wanted: dict[str, Any], force: bool) -> Iterator[None]:
    """For a result that is one file: its runs wait in a folder beside it until the file is written."""
    refuse_overwrite([path], force)
    folder = path.with_name(f"{path.name}.unfinished")
    try:
        with locked(folder), resuming(folder, wanted, force):
            yield
    except Exception:
        if folder.is_dir() and not any(each.name != LOCK for each in folder.iterdir()) and not _in_use(folder):
            shutil.rmtree(folder)
        raise
    shutil.rmtree(folder)


def _in_use(folder: Path) -> bool:
    try:
        with locked(folder):
            return False
    except WithstandError:
        return True
