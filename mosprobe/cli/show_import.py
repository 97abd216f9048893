"""A large import on one screen: what came in by family and kind, and the decisions that are worth a look."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mosprobe.cli.terminal import say, table, tell, warn
from mosprobe.core.describe import count, describe_value, listed
from mosprobe.core.text import one_line

if TYPE_CHECKING:
    from mosprobe.pipeline.importing.reading import Imported

# Together these keep the summary under 100 lines.
_FAMILIES, _WARNINGS, _FAILURES, _SKIPPED = 36, 12, 12, 6
_PARTICULARS = re.compile(r"'[^']*'|\"[^\"]*\"|\S*[\d/\\]\S*")

Group = tuple[Mapping[str, Any], str, int]


def show_summary(files: Sequence["Imported"]) -> None:
    stored = [file for file in files if file.status == "stored"]
    _families(stored)
    if stored:
        say("\nDecisions to check", "bold")
        _decisions(stored)
    skipped = _gathered(((file.message, file) for file in files if file.status == "skipped"), str)
    for group in skipped[:_SKIPPED]:
        say(f"Skipped, {group[0][0]}: {listed([file.path.name for _, file in group], 4)}", "dim")
    _warnings([(warning, file) for file in stored for warning in file.warnings])
    _failures([file for file in files if file.status == "failed"])
    say("--verbose shows every file, also with --dry-run.", "dim")


def _families(files: Sequence["Imported"]) -> None:
    families: dict[str, list[Group]] = {}
    for group in (group for file in files for group in file.groups):
        families.setdefault(group[0].get("family", "(none)"), []).append(group)
    names = sorted(families)
    rows = [[name, *_about(families[name])] for name in names[:_FAMILIES]]
    if rest := names[_FAMILIES:]:
        rows.append([f"({len(rest):,} more)", *_about([group for name in rest for group in families[name]])])
    table(("family", "devices", "sweeps", "l", "w", "temperature"), rows)


def _about(groups: Sequence[Group]) -> list[object]:
    kinds: Counter[str] = Counter()
    for _, kind, number in groups:
        kinds[kind] += number
    devices = {tuple(meta.get(key) for key in ("lot", "wafer", "die", "device")) for meta, _, _ in groups}
    spans = [_span(key, [meta[key] for meta, _, _ in groups if key in meta]) for key in ("l", "w", "temperature")]
    return [len(devices), ", ".join(f"{number:,} {kind}" for kind, number in sorted(kinds.items())), *spans]


def _span(key: str, values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(describe_value(key, end(values)) for end in (min, max))) if values else ""


def _decisions(files: Sequence["Imported"]) -> None:
    say(f"  formats: {_tally(file.format for file in files)}")
    for origin in dict.fromkeys(origin for file in files for origin in file.origins):
        say(f"  from {origin}: {_tally(key for file in files for key in file.origins.get(origin, ()))}")
    if renamed := _tally(f"{old} as {new}" for file in files for old, new in file.renamed.items()):
        say(f"  columns: {renamed}")
    if unknown := _tally(name for file in files for name in file.unknown):
        say(f"  kept as they are: {unknown}")
    notes: dict[str, Callable[[Mapping[str, Any], str], bool]] = {
        "no size": lambda meta, kind: kind != "other" and not meta.keys() & {"l", "area", "role"},
        "no temperature": lambda meta, _: "temperature" not in meta,
        "of no kind that a method reads": lambda _, kind: kind == "other",
    }
    for note, applies in notes.items():
        if found := [file for file in files if any(applies(meta, kind) for meta, kind, _ in file.groups)]:
            say(f"  {note}: {count(len(found), 'file')}, such as {one_line(found[0].path.name)}")


def _tally(texts: Iterable[str]) -> str:
    """`w (12 files), m (3)`"""
    counts = Counter(texts).most_common()
    return listed([f"{text} ({f'{n:,}' if k else count(n, 'file')})" for k, (text, n) in enumerate(counts)], 14)


def _gathered(
    notes: Iterable[tuple[str, "Imported"]], likeness: Callable[[str], str] = lambda text: _PARTICULARS.sub("", text)
) -> list[list[tuple[str, "Imported"]]]:
    """Messages that differ only in their names and numbers are one. The commonest come first."""
    groups: dict[str, list[tuple[str, Imported]]] = {}
    for message, file in notes:
        groups.setdefault(likeness(message), []).append((message, file))
    return sorted(groups.values(), key=len, reverse=True)


def _warnings(warnings: Sequence[tuple[str, "Imported"]]) -> None:
    groups = _gathered(warnings)
    for (message, file), *others in groups[:_WARNINGS]:
        names = list(dict.fromkeys(other.path.name for _, other in others if other is not file))
        warn(f"{one_line(str(file.path))}: {message}" + (f" Likewise {listed(names, 2)}." if names else ""))
    if rest := groups[_WARNINGS:]:
        warn(f"{count(sum(map(len, rest)), 'other warning')} not shown.")


def _failures(files: Sequence["Imported"]) -> None:
    """Each in full while they are few; then one of each cause, with the names of the others."""
    notes = [(file.message.removeprefix(str(file.path)), file) for file in files]
    groups = [[note] for note in notes] if len(notes) <= _FAILURES else _gathered(notes)
    for (_, file), *others in groups[:_FAILURES]:
        names = [other.path.name for _, other in others]
        tell(f"Failed: {file.message}" + (f" Likewise {listed(names, 20)}." if names else ""), "red")
    if rest := [file.path.name for group in groups[_FAILURES:] for _, file in group]:
        tell(f"Failed too: {listed(rest, 20)}.", "red")
