"""A study's folder: its manifest, its lock, and whether a request may use it."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from withstand.analyses.archive import plain_model
from withstand.errors import InputError, WithstandError, listing, notify
from withstand.formats.output import refuse_overwrite, result_files, write_text
from withstand.model.protocol import Model
from withstand.runs.chunks import CHUNK_FILES, Chunks, saving_to
from withstand.runs.identity import digest
from withstand.version import __version__

FORMAT = 1
MANIFEST = "manifest.json"


def new_manifest(model: Model | None, design: Mapping[str, Any]) -> dict[str, Any]:
    """`design` is the analysis and its arguments."""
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
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however it ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / ".lock", timeout=0)
    refuse_overwrite([folder / ".lock"], force=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another process is using {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise WithstandError(f"{folder} cannot be written ({error.strerror}). Check space and permissions.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def resuming(folder: Path, wanted: dict[str, Any], force: bool) -> Iterator[None]:
    """Hold the folder, and save there whatever runs inside."""
    with locked(folder):
        for leftover in (*folder.glob(".*.partial.*"), *folder.glob("*/.*.partial.*")):
            leftover.unlink()
        chunks, before = _usable_chunks(folder, wanted, force)
        write_manifest(wanted | {"figures": (before or {}).get("figures", [])}, folder)
        try:
            with saving_to(chunks):
                yield
        except InputError:
            # A request that was refused before it ran anything must leave the folder as it found it.
            if before and not chunks.added:
                write_manifest(before, folder)
            elif not chunks.added:
                (folder / MANIFEST).unlink()
            raise
        if chunks.reused:
            notify(f"Took {chunks.reused:,} finished runs from {folder}, counting each variation of a scenario.")


def _usable_chunks(folder: Path, wanted: dict[str, Any], force: bool) -> tuple[Chunks, dict[str, Any] | None]:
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
    if force and (folder / "chunks").is_dir() and (obstacle or not before or before["finished"]):
        for path in (folder / "chunks").glob(CHUNK_FILES):
            path.unlink()
    chunks = Chunks(folder / "chunks")
    if before and before["finished"] and before["design"] == wanted["design"] and not (force or chunks.damaged):
        raise InputError(f"{folder} already holds this study. Raise -n to extend it, or add --force to run it again.")
    chunks.drop_damaged()
    return chunks, before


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
        with resuming(folder, wanted, force):
            yield
    except InputError:
        if folder.is_dir() and not any(each.name != ".lock" for each in folder.iterdir()) and not _in_use(folder):
            shutil.rmtree(folder)
        raise
    shutil.rmtree(folder)


def _in_use(folder: Path) -> bool:
    try:
        with locked(folder):
            return False
    except InputError:
        return True
