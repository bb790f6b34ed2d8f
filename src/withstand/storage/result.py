"""What every analysis returns: a result that can be printed as JSON, drawn, reported and saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from withstand.core.assumptions import Assumption, as_records
from withstand.core.errors import InputError, notify, without_notices
from withstand.core.model import Model, require_model
from withstand.core.version import __version__, command_line
from withstand.formats.output import atomic, refuse_overwrite, result_files, to_json, write_text
from withstand.formats.workbooks import write_workbook
from withstand.storage.folders import GEOJSON, MANIFEST, WORKBOOK, begin, files_in, new_manifest, write_manifest
from withstand.storage.format_2 import Contents
from withstand.storage.kinds import Kinds
from withstand.storage.locking import locked
from withstand.storage.model_files import refuse_users_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from withstand.report.page import Page


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result:
    """What every analysis returns. It can be given as plain data, drawn, reported and saved.

    Attributes
    ----------
    model : Model or None
        The model that was studied, if there was one.
    settings : dict
        What it takes to make this result again.
    notices : list of str
        What a reader should know about it.
    """

    model: Model | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    _command: str | None = field(default_factory=command_line.get)
    _version: str = __version__
    _manifest: dict[str, Any] | None = None
    _companions: Mapping[str, "Result"] = field(default_factory=dict)
    _recalled: Mapping[str, Any] = field(default_factory=dict)
    """In an opened result, what some of its methods returned when it was saved. They return the same again."""

    def __post_init__(self) -> None:
        for method in self._recalled:
            object.__setattr__(self, method, partial(self._recalled.get, method))

    def including(self, **results: "Result") -> Self:
        """Put other results on the same report.

        Parameters
        ----------
        **results : Result
            The other results. In `to_dict` they stand under their keywords.

        Returns
        -------
        Result
            A copy of this result that includes them.

        Examples
        --------
        >>> import withstand
        >>> result = withstand.simulate(withstand.load("town"))
        >>> other = withstand.simulate(withstand.load("gas-power"))
        >>> "other" in result.including(other=other).to_dict()
        True
        """
        return replace(self, _companions={**self._companions, **results})

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns
        -------
        dict
            What `--json` prints.

        Examples
        --------
        >>> import withstand
        >>> result = withstand.simulate(withstand.load("town"))
        >>> round(result.to_dict()["outputs"]["total"], 3)
        0.825
        """
        others = {name: result.to_dict() for name, result in self._companions.items()}
        assumed = as_records(self._guarded()._assumed())
        for other in others.values():  # there is one table of them
            assumed += [row for row in other.pop("assumed") if row not in assumed]
        remarks = {"assumed": assumed, "notices": self.notices}
        return {**self._provenance(), **self._guarded()._findings(), **remarks, **others}

    def figures(self) -> dict[str, "Figure"]:
        """Draw the report's figures.

        Returns
        -------
        dict
            The Matplotlib figures, by name.

        Examples
        --------
        >>> import withstand
        >>> result = withstand.simulate(withstand.load("town"))
        >>> for name, figure in result.figures().items():
        ...     figure.savefig(f"{name}.svg")
        """
        return self._page().figures()

    def report(self, path: str | Path, *, force: bool = False) -> Path:
        """Write the report as one HTML file that needs no network.

        Parameters
        ----------
        path : str or Path
            The file to write. A name that ends in `.xlsx` gives the results as a workbook instead, and one that ends
            in `.geojson` gives the elements with their results for a GIS.
        force : bool, default False
            Whether to replace it if it exists.

        Returns
        -------
        Path
            The report's path.

        Examples
        --------
        >>> import withstand
        >>> result = withstand.simulate(withstand.load("town"))
        >>> result.report("town.html").exists()
        True
        """
        refuse_overwrite([Path(path)], force)
        page, kind = self._page(), Path(path).suffix.lower()
        if kind == ".xlsx":
            _write_workbook(page, Path(path))
        elif (text := page.geojson() if kind == ".geojson" else page.render().html) is not None:
            write_text(text, Path(path))
        else:
            raise InputError("the model has no coordinates to write as GeoJSON. Give its nodes a `position`.")
        return Path(path)

    def save(self, folder: str | Path, *, force: bool = False) -> Path:
        """Write the report, its figures, workbook and GeoJSON, a JSON summary, and all that `open_study` needs.

        Parameters
        ----------
        folder : str or Path
            The folder to write to. It is made if it does not exist.
        force : bool, default False
            Whether to replace a result that is there.

        Returns
        -------
        Path
            The report's path.

        Examples
        --------
        >>> import withstand
        >>> result = withstand.simulate(withstand.load("town"))
        >>> result.save("saved").name
        'report.html'
        """
        refuse_overwrite([*result_files(Path(folder)), Path(folder) / MANIFEST], force)
        refuse_users_model(Path(folder))
        if (manifest := self._manifest) is None:
            manifest = new_manifest(self.model, {**self.settings, "analysis": _kinds().name_of(self)})
            manifest |= {"version": self._version, "resumable": False}
        with locked(Path(folder)):
            return replace(self, _manifest=manifest | {"begun": False})._write(Path(folder))

    def _write(self, folder: Path) -> Path:
        """Into a locked folder. After `resuming`, the model is there already."""
        (report, _, summary), manifest = result_files(folder), self._manifest or {}
        with without_notices():  # they were given when it ran
            stored = _kinds().store(self._as_saved())
            contents = Contents(stored, self._runs(), manifest["model"], manifest["model_digest"])
        findings, page, stale = to_json(self._summary()), self._page(), files_in(folder)
        rendered, features = page.render(), page.geojson()
        figures = {f"figures/{name}.svg": svg for name, svg in rendered.figures.items()}
        exports = [name for name in (WORKBOOK, features and GEOJSON) if name and _is_free(folder / name, stale)]
        files = [*contents.files, *figures, *exports]
        if manifest.get("begun", True):
            write_manifest(manifest | {"files": list(dict.fromkeys([*stale, *files]))}, folder)
        else:
            begin(manifest, folder, files)
        contents.write(folder)
        write_text(findings, summary)
        for name, svg in figures.items():
            write_text(svg, folder / name)
        if WORKBOOK in exports:
            _write_workbook(page, folder / WORKBOOK)
        if features and GEOJSON in exports:
            write_text(features, folder / GEOJSON)
        write_text(rendered.html, report)
        for name in set(stale) - set(files):
            (folder / name).unlink(missing_ok=True)
        write_manifest(manifest | contents.record | {"finished": True, "files": files}, folder)
        return report

    def _guarded(self) -> Self:
        """`model` is the object that the user gave; findings and figures see it as the analysis did."""
        with without_notices():
            model = None if self.model is None else require_model(self.model)
        return self if model is self.model else replace(self, model=model)

    def _summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return self.to_dict()

    def _as_saved(self) -> Self:
        return self

    def _findings(self) -> dict[str, Any]:
        raise NotImplementedError

    def _assumed(self) -> list[Assumption]:
        """What the model, and the analysis, take for granted."""
        return [] if self.model is None else require_model(self.model).assumed()

    def _parts(self) -> Sequence[Any]:
        """The objects that the report shows, in order; None is skipped."""
        raise NotImplementedError

    def _runs(self) -> pd.DataFrame | None:
        return None

    def _provenance(self) -> dict[str, Any]:
        model = self._guarded().model
        named = {"model": require_model(model).name} if model else {}
        return {**named, **self.settings, "version": self._version}

    def _page(self) -> "Page":
        from withstand.report.page import Page

        results = [result._guarded() for result in (self, *self._companions.values())]
        parts = [part for result in results for part in result._parts() if part is not None]
        notices = dict.fromkeys(notice for result in results for notice in result.notices)
        command = {"command": self._command} if self._command else {}
        model = results[0].model
        assumed = dict.fromkeys(row for result in results for row in result._assumed())
        declared = None if model is None else require_model(model)
        return Page(parts, declared, self._provenance() | command, list(notices), list(assumed))

    def _repr_html_(self) -> str:
        return self._page().summary()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(f'{key}={value!r}' for key, value in self._provenance().items())}>"


def _is_free(path: Path, ours: Sequence[str]) -> bool:
    if taken := path.exists() and path.name not in ours:
        notify(f"{path} is not from a study, so it was left as it is. Write this one's with `withstand report --out`.")
    return not taken


def _write_workbook(page: "Page", path: Path) -> None:
    with atomic(path) as scratch:
        write_workbook(page.workbook(), scratch)


def _kinds() -> Kinds:
    from withstand.analyses.saved_kinds import KINDS

    return KINDS
