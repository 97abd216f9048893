"""The commands' work on a database, in a few calls."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mosprobe.api.results import Result, offered, results_of
from mosprobe.api.sweeps import HasSweeps, Settings, tell_of
from mosprobe.api.warning import warn
from mosprobe.core.errors import InputError
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.formats.table.results import result_rows
from mosprobe.pipeline.exporting.export import export_sweeps
from mosprobe.pipeline.extracting.extract import extract
from mosprobe.pipeline.extracting.replay import replay
from mosprobe.pipeline.extracting.results import find_results
from mosprobe.pipeline.extracting.verify import verify
from mosprobe.pipeline.importing import corrections as import_corrections
from mosprobe.pipeline.importing.files import import_files

if TYPE_CHECKING:
    import pandas as pd


class Database(HasSweeps):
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
        jobs: int = 1,
    ) -> list[int]:
        """Stores files, folders or manifests, making the database if need be, and gives the new sweeps' ids.

        The arguments are those of `read`, and `jobs` processes read the files.
        If some files are bad, the good ones are stored first and then InputError names the bad ones.
        """
        paths = [paths] if isinstance(paths, str | Path) else paths
        with Store.open(self.path, "create") as store:
            done = list(
                import_files(
                    store, paths, set, columns=columns, pattern=pattern, encoding=encoding, decimal=decimal, jobs=jobs
                )
            )
        if failures := tell_of(done):
            raise InputError("\n".join(failures))
        return [id for file in done for id in file.ids]

    def correct(self, where: Filter, *, set: Settings = None, columns: Mapping[str, str] | None = None) -> list[int]:
        """Corrects metadata, held values or column names without touching raw data, and gives the sweeps' ids."""
        with Store.open(self.path, "write") as store:
            done = import_corrections.correct(store, where, set, columns)
        warn(done.warnings)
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
        warn(done.warnings)
        return list(done.paths)

    def extract(
        self, method: str, where: Filter = None, *, set: Settings = None, jobs: int = 1, scheduler: str | None = None
    ) -> list[Result]:
        """Runs a method and stores its results. A group that fails gives a warning, or an error if all do.

        Args:
            method: Its name, such as `"mosvar"`.
            where: Which sweeps to use. Dummies and other supporting sweeps are found whatever it says.
            set: Options, parameters to fix or bound, and metadata to override for this extraction alone.
            jobs: How many processes to work in. The numbers do not depend on it.
            scheduler: The address of a Dask cluster to work on.
        """
        with Store.open(self.path, "write") as store:
            outcomes = extract(store, method, where, set, jobs=jobs, scheduler=scheduler, notify=lambda t: warn([t]))
            return results_of(outcomes)

    def results(self, method: str | None = None, where: Filter = None, *, figures: bool = True) -> list[Result]:
        """The stored results that no later one has replaced. Without `figures`, a whole lot takes far less memory."""
        with Store.open(self.path) as store:
            return offered(find_results(store, method, where, figures=figures))

    def parameters(self, method: str | None = None, where: Filter = None) -> "pd.DataFrame":
        """The same results as a frame with one row a parameter."""
        import pandas as pd

        results = self.results(method, where, figures=False)
        return pd.DataFrame([row for result in results for row in result_rows(result)])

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

    def _open(self) -> Store:
        return Store.open(self.path)


def run(recipe: str | Path, station: str | Path, db: str | Path, *, resume: bool = False, yes: bool = False) -> int:
    """Measures a recipe on a station file or on "sim", waits for its extractions, and gives the run's number.

    Args:
        recipe: The recipe's file.
        station: The station's file, or `"sim"` for the simulated station.
        db: The database, which is made if need be.
        resume: Whether to continue a run that was stopped.
        yes: Whether to take the station as ready. It is refused if the run needs hands later on.
    """
    from mosprobe.pipeline.running.run import run_recipe

    summary = run_recipe(recipe, station, db, resume=resume, yes=yes)
    warn([*summary.flags, *summary.failures, *summary.out_of_limits, *summary.notices])
    return summary.run
