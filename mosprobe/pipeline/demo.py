"""The whole job on the simulated station, with the extracted values set beside the wafer's true ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mosprobe.core.errors import InputError
from mosprobe.core.result import Parameter, Result
from mosprobe.core.simulated import is_simulated
from mosprobe.db.store import Store
from mosprobe.mocks.station import SimulatedStation
from mosprobe.mocks.truth import Truth
from mosprobe.pipeline.exporting.cards import syntaxes, write_cards
from mosprobe.pipeline.extracting.results import find_results
from mosprobe.pipeline.running.run import RunSummary, run_recipe
from mosprobe.sequences.observer import Observer
from mosprobe.sequences.templates import DEMO_RECIPE


@dataclass(frozen=True)
class Comparison:
    """One extracted value beside the wafer's own. The `verdict` is that of its result."""

    method: str
    subject: str
    name: str
    extracted: Parameter
    true: float
    verdict: str

    @property
    def standard_errors(self) -> float | None:
        """How many of its own standard errors the value lies above the truth."""
        value, stderr = self.extracted.value, self.extracted.stderr
        return (value - self.true) / stderr if value is not None and stderr else None


@dataclass(frozen=True)
class Demo:
    db: Path
    summary: RunSummary
    cards: Sequence[Path]
    comparisons: Sequence[Comparison]


def run_demo(folder: Path, observer: Observer | None = None, seed: int = 0) -> Demo:
    db = folder / "demo.db"
    folder.mkdir(parents=True, exist_ok=True)
    _remove_earlier_demo(db)
    with SimulatedStation(seed=seed) as station:
        summary = run_recipe(DEMO_RECIPE, station, db, yes=True, observer=observer)
        truth = station.truth()  # asked for only once every result is stored
    with Store.open(db) as store:
        results = list(find_results(store))
    return Demo(db, summary, list(_write_cards(results, folder)), list(compare(results, truth)))


def _remove_earlier_demo(db: Path) -> None:
    if not db.exists():
        return
    with Store.open(db, "create") as store:
        simulated = (run for run in store.runs.all() if is_simulated(run.station, run.instruments))
        demos = {run.id for run in simulated if run.name == "demo"}
        if any(entry.run not in demos for entry in store.sweeps.entries()):
            raise InputError(f"{db} holds sweeps that the demo did not make. Choose another folder with --out.")
    for suffix in ("", "-wal", "-shm"):
        Path(f"{db}{suffix}").unlink(missing_ok=True)


def _write_cards(results: Sequence[Result], folder: Path) -> Iterator[Path]:
    """Each method's first card, in the usual syntax for each suffix. The report offers the others."""
    first = {result.method: result for result in reversed(results) if result.model}
    for method, result in reversed(first.items()):
        for suffix in dict.fromkeys(syntax.suffix for syntax in syntaxes(method).values()):
            yield from write_cards([result], folder / f"{method}{suffix}")


def compare(results: Sequence[Result], truth: Truth) -> Iterator[Comparison]:
    """A row for each true value that a result names."""
    for method, subjects in truth.items():
        for known in subjects:
            subject = known.get("family") or known["device"]
            ours = (item for item in results if item.method == method)
            result = next((item for item in ours if subject in (item.conditions.get("family"), *item.devices)), None)
            for name, true in known["parameters"].items():
                if result is not None and name in result.parameters:
                    yield Comparison(method, subject, name, result.parameters[name], true, result.verdict)
