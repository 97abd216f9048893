"""The Python API: the commands' work in a few calls, giving pandas frames, `skrf.Network`s and results."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mosprobe.core.errors import InputError, MosprobeError
from mosprobe.core.result import Parameter, Result
from mosprobe.core.where import Where
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.formats.frames import to_frame, to_network
from mosprobe.formats.table.results import result_rows
from mosprobe.pipeline.exporting.cards import card_text
from mosprobe.pipeline.exporting.deembedded import deembedded
from mosprobe.pipeline.exporting.export import export_sweeps
from mosprobe.pipeline.extracting.extract import extract
from mosprobe.pipeline.extracting.replay import replay
from mosprobe.pipeline.extracting.results import find_results
from mosprobe.pipeline.extracting.verify import verify
from mosprobe.pipeline.importing import corrections as import_corrections
from mosprobe.pipeline.importing.files import import_files

__all__ = ["Database", "Parameter", "Result", "card", "run"]

Settings = Mapping[str, Any] | None


class Database:
    """A database file. Each call opens and closes it, so there is nothing to close, and threads can share one.

    `where` is a dictionary such as `{"light": "lit", "l": ["1u", "2u"]}`, or a list of `--where` texts.
    `set` is a dictionary of what `--set` takes.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)

    def __repr__(self) -> str:
        return f"mosprobe.Database({str(self.path)!r})"

    def import_files(
        self,
        paths: str | Path | Iterable[str | Path],
        *,
        set: Settings = None,
        columns: Mapping[str, str] | None = None,
        pattern: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> list[int]:
        """Stores files, folders or manifests, making the database if need be, and gives the new sweeps' ids.

        If some files are bad, the good ones are stored first and then InputError names the bad ones.
        """
        paths = [paths] if isinstance(paths, str | Path) else paths
        with Store.open(self.path, "create") as store:
            done = list(
                import_files(store, paths, set, columns=columns, pattern=pattern, encoding=encoding, decimal=decimal)
            )
        _warn(f"{file.path.name}: {warning}" for file in done for warning in file.warnings)
        if failures := [file.message for file in done if file.status == "failed"]:
            raise InputError("\n".join(failures))
        return [id for file in done for id in file.ids]

    def sweeps(self, where: Filter = None) -> Any:
        """A frame with one row a sweep, indexed by its id: kind, metadata, held values and origin."""
        import pandas as pd

        with Store.open(self.path) as store:
            listed = [entry.to_json() for entry in store.sweeps.entries(where)]
        index = pd.Index([row.pop("id") for row in listed], dtype=int, name="sweep")
        return pd.DataFrame([row | fixed for row in listed for fixed in [row.pop("fixed")]], index=index)

    def points(self, where: Filter = None) -> Any:
        """A tidy frame with one row a point, with the columns of `export --format csv`."""
        with Store.open(self.path) as store:
            return to_frame(store.sweeps.find(where))

    def networks(self, where: Filter = None, *, deembed: bool = False) -> list[Any]:
        """The S-parameter sweeps that are not excluded, as `skrf.Network`s: as measured, or with the pads removed."""
        notes: list[str] = []
        chosen = Where.parse(where) & Where.parse(["kind=sparam", *["role!=open,short"] * deembed])
        with Store.open(self.path) as store:
            sweeps = (sweep for sweep in store.sweeps.find(chosen) if not sweep.excluded)
            found = [to_network(sweep) for sweep in (deembedded(store, sweeps, notes.append) if deembed else sweeps)]
        _warn(notes)
        return found

    def correct(self, where: Filter, *, set: Settings = None, columns: Mapping[str, str] | None = None) -> list[int]:
        """Corrects metadata, held values or column names without touching raw data, and gives the sweeps' ids."""
        with Store.open(self.path, "write") as store:
            done = import_corrections.correct(store, where, set, columns)
        _warn(done.warnings)
        return list(done.ids)

    def exclude(self, where: Filter, reason: str | None) -> list[int]:
        """Keeps sweeps out of later extractions, and gives their ids. A reason of None lets them back in."""
        with Store.open(self.path, "write") as store:
            return import_corrections.exclude(store, where, reason)

    def export(
        self, out: str | Path, format: str = "csv", where: Filter = None, *, deembed: bool = False
    ) -> list[Path]:
        """Writes sweeps as `csv`, `mdm` or `touchstone`, and gives the files."""
        with Store.open(self.path) as store:
            done = export_sweeps(store, where, format, out, deembed=deembed)
        _warn(done.warnings)
        return list(done.paths)

    def extract(
        self, method: str, where: Filter = None, *, set: Settings = None, jobs: int = 1, scheduler: str | None = None
    ) -> list[Result]:
        """Runs a method and stores its results. A group that fails gives a warning, or an error if all do."""
        with Store.open(self.path, "write") as store:
            outcomes = list(extract(store, method, where, set, jobs=jobs, scheduler=scheduler))
        failures = [f"{outcome.label}: {outcome.error}" for outcome in outcomes if outcome.error]
        if len(failures) == len(outcomes):
            raise MosprobeError("\n".join(failures))
        _warn(failures)
        return [result for outcome in outcomes for result in outcome.results]

    def results(self, method: str | None = None, where: Filter = None) -> list[Result]:
        """The stored results that no later one has replaced."""
        with Store.open(self.path) as store:
            return list(find_results(store, method, where))

    def parameters(self, method: str | None = None, where: Filter = None) -> Any:
        """The same results as a frame with one row a parameter."""
        import pandas as pd

        return pd.DataFrame([row for result in self.results(method, where) for row in result_rows(result)])

    def replay(self, *, jobs: int = 1, scheduler: str | None = None) -> list[str]:
        """Reruns every stored extraction, and gives a line for each difference: none if all agree."""
        with Store.open(self.path) as store:
            return [f"{item.label}: {line}" for item in replay(store, jobs, scheduler) for line in item.differences]

    def verify(self, method: str | None = None, where: Filter = None) -> list[dict[str, Any]]:
        """Runs the stored cards in a circuit simulator, and gives the items that `verify --json` prints."""
        with Store.open(self.path) as store:
            return [item.to_json() for item in verify(store, method, where)]

    def report(self, out: str | Path, where: Filter = None) -> None:
        """Writes the HTML report."""
        from mosprobe.report.page import write_report

        with Store.open(self.path) as store:
            write_report(store, Path(out), where)


def card(result: Result, syntax: str | None = None) -> str:
    """The text of a result's model card, in its method's usual syntax unless another is named."""
    return card_text(result, syntax)


def run(recipe: str | Path, station: str | Path, db: str | Path, *, resume: bool = False, yes: bool = False) -> int:
    """Measures a recipe on a station file or on "sim", waits for its extractions, and gives the run's number."""
    from mosprobe.pipeline.running.run import run_recipe

    summary = run_recipe(recipe, station, db, resume=resume, yes=yes)
    _warn([*summary.flags, *summary.failures, *summary.out_of_limits, *summary.notices])
    return summary.run


def _warn(messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=3)
