"""From a file to its packed sweeps. It needs no database, and its arguments and result can be pickled."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, Literal

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import QUANTITIES, Sweep
from mosprobe.db.codec import Packed, pack_sweeps, unpack_sweeps
from mosprobe.formats import registry
from mosprobe.formats.metadata.name_pattern import NamePattern
from mosprobe.formats.source import LIMITS, Hints, NotMeasured, Source, without_collection
from mosprobe.formats.table.advice import OTHER_NAMES, suggest_map
from mosprobe.formats.table.grid import is_number
from mosprobe.formats.table.headings import map_flags
from mosprobe.formats.table.impedance import is_impedance
from mosprobe.formats.unread import unread_format
from mosprobe.pipeline.importing.metadata import Describer, Origins
from mosprobe.pipeline.importing.plan import Planned

# A file with such a name is meant as a measurement, so failing to read it is a failure.
_MEASUREMENT_SUFFIX = re.compile(r"(?i)\.(mdm|csv|tsv|xlsx?|s\d+p|mdi?f|cti|citi)")


@dataclass
class Imported:
    """What became of one file. `message` says why it was `skipped`, `failed` or a `duplicate`."""

    path: Path
    status: Literal["stored", "duplicate", "skipped", "failed"]
    message: str = ""
    format: str = ""
    source: str = ""  # the name that its sweeps are stored under
    ids: list[int] = field(default_factory=list)  # empty in a dry run
    kinds: dict[str, int] = field(default_factory=dict)  # the number of sweeps of each kind
    origins: Origins = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    groups: list[tuple[Mapping[str, Any], str, int]] = field(default_factory=list)  # metadata, kind, number of sweeps


@dataclass(frozen=True)
class Request:
    """What the user says about all the files: parsed `--set` values, hints for the readers, and a naming scheme."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    hints: Hints = field(default_factory=Hints)
    pattern: NamePattern | None = None


@dataclass
class Reading:
    """One file, with its sweeps packed for the database. It has none if it was skipped or failed.

    `mapped` are the user's column names that it has. `unlinked` are the places in `packed` of the S-parameters that
    name no open and short set of their own.
    """

    outcome: Imported
    packed: list[Packed] = field(default_factory=list)
    unlinked: list[int] = field(default_factory=list)
    sha256: str = ""
    size: int = 0
    mapped: set[str] = field(default_factory=set)

    @property
    def sweeps(self) -> list[Sweep]:
        return [replace(sweep, source=self.outcome.source) for sweep in unpack_sweeps(self.packed)]

    def link(self, dummies: str) -> None:
        for index in self.unlinked:
            self.packed[index] = self.packed[index]._replace(meta={**self.packed[index].meta, "dummies": dummies})
        self.outcome.origins["folder"] = {"dummies": [dummies]}


def read_file(request: Request, item: Planned) -> Reading:
    """Never raises for a bad file: its outcome says what is wrong."""
    source = None
    try:
        source = _open(item, request.hints)
        with without_collection():
            reading = _read(source, request, item)
    except InputError as error:
        if isinstance(error, NotMeasured) and not item.named:
            reading = Reading(Imported(item.path, "skipped", error.reason))
        else:
            reading = Reading(Imported(item.path, "failed", str(error)))
    if source:
        reading.mapped, reading.sha256, reading.size = source.mapped, source.sha256, len(source.data)
    return reading


def read_files(request: Request, items: Sequence[Planned]) -> list[Reading]:
    with without_collection():
        return [read_file(request, item) for item in items]


def _is_meant(item: Planned) -> bool:
    return item.named or _MEASUREMENT_SUFFIX.fullmatch(item.path.suffix) is not None


def _open(item: Planned, hints: Hints) -> Source:
    if item.error:
        raise item.error
    if item.text is not None:
        return Source(item.path, replace(hints, encoding="utf-8", decimal="."), item.text.encode())
    if not _is_meant(item):
        if not item.path.exists():
            raise NotMeasured(item.path, "a link that leads nowhere")
        if item.path.stat().st_size > LIMITS["bytes"]:
            raise NotMeasured(item.path, f"over the limit of {LIMITS['bytes']:,} bytes")
    return Source(item.path, hints)


def _format(source: Source, item: Planned) -> str:
    format = registry.recognise(source)
    if format in (None, registry.TABLE) and (unread := unread_format(source, has_numbers=bool(format))):
        raise InputError(str(unread)) if _is_meant(item) else unread
    if format is None and not _is_meant(item):
        last = source.start.split("\n")[-4:-1]
        is_column = len(last) == 3 and all(is_number(line.strip()) for line in last)
        raise NotMeasured(item.path, "a single column of numbers") if is_column else NotMeasured(item.path)
    # The table reader is the one that explains what is wrong with a file that nobody recognises.
    return format or registry.TABLE


def _read(source: Source, request: Request, item: Planned) -> Reading:
    format = _format(source, item)
    describer = Describer(source, item, request.settings, request.pattern)
    sweeps = describer.describe(registry.read(source, format))
    packed = pack_sweeps(sweeps)
    kinds = [row.kind for row in packed]
    outcome = Imported(item.path, "stored", format=format, source=item.name)
    outcome.kinds, outcome.origins = dict(Counter(kinds)), describer.origins
    columns = dict.fromkeys(chain.from_iterable(sweep.columns for sweep in sweeps))
    outcome.unknown = [name for name in columns if name not in QUANTITIES]
    if "other" in kinds and "structure" not in outcome.origins.get("file", {}):
        _advise(source, [sweep for sweep in sweeps if sweep.kind == "other"], outcome.unknown)
    metas = {id(sweep.meta): sweep.meta for sweep in sweeps}  # the curves of a family share theirs
    counts = Counter((id(sweep.meta), kind) for sweep, kind in zip(sweeps, kinds, strict=True))
    outcome.groups = [(metas[meta], kind, number) for (meta, kind), number in counts.items()]
    outcome.renamed, outcome.warnings = source.renamed, [*item.warnings, *source.warnings]
    unlinked = [
        index
        for index, sweep in enumerate(sweeps)
        if kinds[index] == "sparam" and "dummies" not in sweep.meta and not sweep.header.get("exported")
    ]
    return Reading(outcome, packed, unlinked)


def _advise(source: Source, unusable: Sequence[Sweep], unknown: Sequence[str]) -> None:
    """Says which `--map` to type, for the first test of the file whose columns no method can use."""
    first = unusable[0]
    if first.header.get("exported") or (any(map(is_impedance, first.columns)) and first.swept in QUANTITIES):
        return
    alike = [sweep for sweep in unusable if sweep.swept == first.swept and sweep.columns.keys() == first.columns.keys()]
    if found := suggest_map(alike):
        written = {new: old for old, new in source.renamed.items()}
        flags = map_flags({written.get(old, old): new for old, new in found[1].items()})
        advice = f"For {found[0]}, which this looks like, import it again with {flags} ({OTHER_NAMES})."
        source.warn(f"no method can use these columns. {advice}")
    elif swept := [name for name in first.columns if name in unknown]:
        source.warn(f"no method can use these columns. Say what they hold, as in {map_flags({swept[0]: 'v'})}.")
