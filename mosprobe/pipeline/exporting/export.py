"""Writes stored sweeps and results to files. It streams, and a file appears only once it is whole."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from mosprobe.core.describe import count
from mosprobe.core.errors import InputError
from mosprobe.core.files import EXPORT, write_text
from mosprobe.core.metadata import DUMMY_ROLES
from mosprobe.core.printing import stream
from mosprobe.core.sweep import Sweep
from mosprobe.core.text import file_name
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.formats.registry import Document, Writer, writer_for
from mosprobe.formats.table.results import result_columns, results_text

STANDARD_OUTPUT = "-"
_POINTS_AT_ONCE = 200_000
_MOST_WARNINGS = 20


@dataclass
class Exported:
    """`count` is the number of sweeps or results. `paths` is empty for standard output."""

    count: int
    paths: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        if message not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(message)


def export_sweeps(
    store: Store,
    where: Filter,
    format: str | None,
    out: str | Path,
    *,
    deembed: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Exported:
    """`out` is a file, a folder where several files are needed, or `-`. No `format` means that of its suffix."""
    writer = writer_for(format, Path(out).suffix)
    done = Exported(0)
    # One transaction, so that a run or a correction meanwhile cannot change the table between its two passes.
    with store.database.transaction():
        batches = _batches(store, where, ("sparam",) if deembed else writer.kinds, deembed, done)
        sweeps = _Stream(store, batches, done.warn if deembed else None, progress)
        done.paths = _write_documents(writer, writer.documents(sweeps), out)
    return done


def export_results(store: Store, where: Filter, out: str | Path, method: str | None = None) -> Exported:
    """The latest results as CSV, a row a parameter."""
    from mosprobe.pipeline.extracting.results import find_results

    with store.database.transaction():
        found = sum(1 for _ in find_results(store, method, where))
        if not found:
            raise InputError(f"{store.path} has no such results. Make some with 'mosprobe extract'.")
        columns = result_columns(find_results(store, method, where))
        return Exported(found, _write(out, results_text(columns, find_results(store, method, where))))


@dataclass
class _Stream:
    """Sweeps that can be gone through more than once, with only one batch in memory."""

    store: Store
    batches: Sequence[Sequence[int]]
    deembed_warn: Callable[[str], None] | None
    progress: Callable[[int, int], None] | None

    def __iter__(self) -> Iterator[Sweep]:
        if self.deembed_warn is None:
            return self._raw()
        from mosprobe.pipeline.exporting.deembedded import deembedded  # only this needs SciPy

        return deembedded(self.store, self._raw(), self.deembed_warn)

    def _raw(self) -> Iterator[Sweep]:
        for number, batch in enumerate(self.batches, 1):
            yield from self.store.sweeps.load(batch)
            if self.progress:
                self.progress(number, len(self.batches))


def _batches(store: Store, where: Filter, kinds: Sequence[str], deembed: bool, done: Exported) -> list[list[int]]:
    batches: list[list[int]] = [[]]
    points = others = 0
    for entry in store.sweeps.entries(where):
        if kinds and entry.kind not in kinds:
            others += 1
        elif not (deembed and entry.meta.get("role") in DUMMY_ROLES):
            if points > _POINTS_AT_ONCE or len(batches[-1]) == 500:
                batches.append([])
                points = 0
            batches[-1].append(entry.id)
            points += entry.points
            done.count += 1
    if not done.count:
        wanted = "S-parameters of a device" if deembed else "S-parameter sweeps" if kinds else "sweeps"
        raise InputError(f"{store.path} has no {wanted} that match. 'mosprobe list' shows what it holds.")
    if others:
        done.warn(f"Left out {count(others, 'sweep')} without S-parameters.")
    return batches


def _write_documents(writer: Writer, documents: Iterator[Document], out: str | Path) -> list[Path]:
    first = list(islice(documents, 2))
    path = Path(out)
    if not first:
        raise InputError("No sweep is left to export.")
    if (
        str(out) == STANDARD_OUTPUT
        or writer.one_file
        or (re.fullmatch(writer.suffix, path.suffix.lower()) and not path.is_dir())
    ):
        if len(first) > 1:
            raise InputError(f"These sweeps need several files. Give --out a folder, not {out}, or narrow --where.")
        if path.suffix.lower() != first[0].suffix and not writer.one_file and str(out) != STANDARD_OUTPUT:
            raise InputError(f"{first[0].about.label} needs a file that ends in {first[0].suffix}, not {out}.")
        return _write(out, first[0].text)
    if path.exists() and not path.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder, or a name that ends in {first[0].suffix}.")
    return [written for item in chain(first, documents) for written in _write(path / _name(item), item.text)]


def _name(document: Document) -> str:
    """The sweep's number makes the name unique, whatever the device is called."""
    sweep = document.about
    words = [f"{sweep.id:05}", *(sweep.meta[key] for key in ("wafer", "die", "device") if key in sweep.meta)]
    return f"{file_name('_'.join(words))}_{sweep.kind}{document.suffix}"


def _write(out: str | Path, text: Iterable[str]) -> list[Path]:
    if str(out) == STANDARD_OUTPUT:
        stream(text)
        return []
    write_text(Path(out), EXPORT, text)
    return [Path(out)]
