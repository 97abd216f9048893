from pathlib import Path
from typing import Annotated

import typer

from mosprobe.cli.arguments import Db
from mosprobe.cli.terminal import progress, say


def command(db: Db, out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The new copy.")]) -> None:
    """Copy a database safely, also while a run is writing to it. The copy is checked, and nothing is overwritten.

    Example: mosprobe backup --db wafer.db --out wafer-monday.db
    """
    from mosprobe.db.maintenance import backup
    from mosprobe.db.store import Store

    with Store.open(db) as store, progress("Copying and checking"):
        backup(store, out)
    say(f"Wrote {out}")
