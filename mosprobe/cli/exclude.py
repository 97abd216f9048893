from typing import Annotated

import typer

from mosprobe.cli.arguments import Db, Filters
from mosprobe.cli.terminal import say
from mosprobe.core.describe import count


def command(
    db: Db,
    where: Filters = None,
    reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why; results quote it.")] = "by the user",
    undo: Annotated[bool, typer.Option("--undo", help="Let the sweeps back in.")] = False,
) -> None:
    """Keep sweeps out of later extractions. They stay in the database, and earlier results still replay.

    Example: mosprobe exclude --db wafer.db --where sweep=12,14 --reason "probe slipped"
    """
    from mosprobe.db.store import Store
    from mosprobe.pipeline.importing.corrections import exclude

    with Store.open(db, "write") as store:
        changed = count(len(exclude(store, where, None if undo else reason)), "sweep")
    say(f"Let {changed} back in." if undo else f"Excluded {changed}. The same command with --undo lets them back in.")
