from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mosprobe.cli.arguments import Db, Jobs, pairs
from mosprobe.cli.show_import import show_summary
from mosprobe.cli.terminal import progress, say, tell, warn
from mosprobe.core.describe import count, describe_value, listed
from mosprobe.core.errors import InputError, MosprobeError
from mosprobe.core.text import one_line

if TYPE_CHECKING:
    from mosprobe.db.store import Store
    from mosprobe.pipeline.importing.reading import Imported

_FEW_FILES = 12  # these are shown one by one


def command(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, folders or manifests.")],
    db: Db,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="K=V", help="Supply or override metadata or bias: l=0.5u, vd=0.1, f=1MHz."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--map", metavar="OLD=NEW", help="Say what a column holds, by heading or position: 'Kap=c (pF)', 2=id."
        ),
    ] = None,
    pattern: Annotated[
        str | None, typer.Option("--pattern", metavar="TEXT", help="Read file names as, say, '{device}_L{l:nm}_*'.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option("--encoding", metavar="NAME", help="The code page of text that is not Unicode.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option("--decimal", metavar="MARK", help="The decimal mark, where 1,234 leaves it open.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would be stored, and store nothing.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show every file, however many there are.")] = False,
    jobs: Jobs = 1,
) -> None:
    """Store measurement files as they are.

    The format is recognised by content: IC-CAP MDM, Keithley KITE and Clarius, EasyEXPERT, HP 4145/4155/4156, Metrics
    ICS, Touchstone, MDIF, CITI, QCoDeS, PyMeasure, and plain tables as text or workbooks. Metadata comes from the
    file, then from its name; --set overrides both.

    Example: mosprobe import old-measurements --db wafer.db --set wafer=7 --set temperature=27C
    """
    from mosprobe.formats.source import Hints
    from mosprobe.pipeline.importing.files import Importer

    hints = Hints(column_pairs(columns), encoding, decimal)
    importer = Importer(paths, pairs("--set", settings), hints, pattern, jobs)
    counts: Counter[str] = Counter()
    with importer.reading_ahead(), _opened(db, dry_run) as store, progress("Importing") as update:
        # Shown afterwards, so that a reader who stops early, as head does, cannot stop the import halfway.
        files = list(importer.run(store, dry_run, update))
    if len(files) == 1 and files[0].status == "failed" and paths == [files[0].path]:
        raise InputError(files[0].message)
    for file in files:
        counts.update({file.status: 1, "sweeps": sum(file.kinds.values())})
    if verbose or len(files) <= _FEW_FILES:
        for file in files:
            _show(file, verbose)
    else:
        show_summary(files)
    for name in importer.unused_columns:
        warn(f"No file has a column '{name}' to map.")
    _conclude(counts, paths, db, dry_run, bool(settings or columns or pattern))


def _opened(db: Path, dry_run: bool) -> "Store | nullcontext[None]":
    from mosprobe.db.store import Store

    return nullcontext() if dry_run and not db.exists() else Store.open(db, "read" if dry_run else "create")


def column_pairs(items: list[str] | None) -> dict[str, str]:
    """A heading may itself hold an equals sign, so the last one parts old from new."""
    found = {}
    for item in items or ():
        old, _, new = (part.strip() for part in item.rpartition("="))
        if not (old and new):
            raise InputError(f"--map takes OLD=NEW, not '{item}'.")
        found[old] = new
    return found


def _show(file: "Imported", verbose: bool) -> None:
    name = one_line(str(file.path))
    if file.status == "failed":
        tell(f"Failed: {file.message}", "red")
        return
    if file.status != "stored":
        say(f"{name}: {'skipped, ' if file.status == 'skipped' else ''}{file.message}", "dim")
        return
    say(f"{name}: {file.format}, {', '.join(count(n, f'{kind} sweep') for kind, n in file.kinds.items())}", "bold")
    for origin, values in file.origins.items():
        say("  " + one_line(f"from {origin}: {', '.join(_values(key, found) for key, found in values.items())}"))
    if file.renamed:
        say(f"  columns: {one_line(', '.join(f'{old} as {new}' for old, new in file.renamed.items()))}")
    if file.unknown:
        say(f"  kept as they are: {listed(file.unknown, 20)}")
    for warning in file.warnings[: None if verbose else 10]:
        warn(f"{name}: {warning}")


def _values(key: str, values: list[Any]) -> str:
    return f"{key} {describe_value(key, values[0])}" if len(values) == 1 else f"{key} ({len(values)} values)"


def _conclude(counts: Counter[str], paths: list[Path], db: Path, dry_run: bool, adjusted: bool) -> None:
    rest = {"duplicate": "already stored", "skipped": "skipped", "failed": "failed"}
    others = "".join(f"; {counts[status]} {words}" for status, words in rest.items() if counts[status])
    stored = f"{count(counts['sweeps'], 'sweep')} from {count(counts['stored'], 'file')}"
    say(f"{'Would store' if dry_run else 'Stored'} {stored} in {db}{others}.")
    if counts["duplicate"] and adjusted:
        warn(
            "Files that were already stored keep their metadata and column names. Change them with 'mosprobe correct'."
        )
    good = counts["stored"] + counts["duplicate"]
    if counts["failed"]:
        error = MosprobeError if good or any(path.is_dir() for path in paths) else InputError
        raise error(f"{count(counts['failed'], 'file')} could not be imported.")
    if not good:
        raise InputError(f"There are no measurement files in {', '.join(map(str, paths))}.")
