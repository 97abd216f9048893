from pathlib import Path
from typing import Annotated

import typer

from mosprobe.cli.arguments import Db, Filters
from mosprobe.cli.terminal import progress, say


def command(
    db: Db,
    out: Annotated[Path, typer.Option("--out", metavar="FILE.html", help="The page to write.")],
    where: Filters = None,
) -> None:
    """Write one HTML file with the results, their figures and cards, wafer maps and the sweeps. It works offline.

    Example: mosprobe report --db wafer.db --out wafer.html
    """
    from mosprobe.db.store import Store
    from mosprobe.report.page import write_report

    with Store.open(db) as store, progress("Drawing") as update:
        left_out = write_report(store, out, where, update)
    say(f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB)")
    if left_out:
        say("To keep it small, some dies' figures are left out. 'mosprobe watch' shows all, and --where picks a few.")
