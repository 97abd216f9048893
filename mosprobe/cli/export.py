from typing import Annotated

import typer

from mosprobe.cli.arguments import Db, Filters
from mosprobe.cli.terminal import progress, tell, warn
from mosprobe.core.describe import count
from mosprobe.core.errors import InputError


def command(
    db: Db,
    out: Annotated[
        str, typer.Option("--out", metavar="PATH", help="A file, a folder for several files, or - to print.")
    ],
    where: Filters = None,
    format: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="csv, mdm or touchstone; by default as --out ends.")
    ] = None,
    deembed: Annotated[bool, typer.Option("--deembed", help="Take the pads and leads out of S-parameters.")] = False,
    results: Annotated[bool, typer.Option("--results", help="Write the results as CSV, a row a parameter.")] = False,
    method: Annotated[str | None, typer.Option("--method", metavar="NAME", help="Only this method's results.")] = None,
) -> None:
    """Write sweeps as one tidy CSV table, or as MDM or Touchstone files; or write the results as a table.

    Values are in SI units with every digit, and importing an export gives the same sweeps again.

    Example: mosprobe export --db wafer.db --where kind=cv --format csv --out cv.csv
    """
    from mosprobe.db.store import Store
    from mosprobe.pipeline.exporting.export import export_results, export_sweeps

    results = results or method is not None
    if results and (deembed or (format or "csv").lower() != "csv"):
        raise InputError("Results are written as CSV, without --deembed. For model cards, see 'mosprobe results'.")
    with Store.open(db) as store, progress("Exporting") as update:
        if results:
            done = export_results(store, where, out, method)
        else:
            done = export_sweeps(store, where, format, out, deembed=deembed, progress=update)
    for warning in done.warnings:
        warn(warning)
    if done.paths:
        place = done.paths[0] if len(done.paths) == 1 else f"{len(done.paths)} files in {out}"
        tell(f"Wrote {count(done.count, 'result' if results else 'sweep')} to {place}")
