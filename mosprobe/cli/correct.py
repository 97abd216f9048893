from typing import Annotated

import typer

from mosprobe.cli.arguments import Db, Filters, pairs
from mosprobe.cli.import_ import column_pairs
from mosprobe.cli.terminal import say, warn
from mosprobe.core.describe import count, describe_value, listed
from mosprobe.core.text import one_line


def command(
    db: Db,
    where: Filters = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="K=V", help="New metadata or held bias; K= removes it.")
    ] = None,
    columns: Annotated[list[str] | None, typer.Option("--map", metavar="OLD=NEW", help="Rename a column.")] = None,
) -> None:
    """Correct the metadata, held biases or column names of stored sweeps.

    The raw data stay as they are, and earlier results still replay. Extract again to use the correction.

    Example: mosprobe correct --db wafer.db --where 'device=*Cgdsb3*' --set l=10u
    """
    from mosprobe.db.store import Store
    from mosprobe.pipeline.importing.corrections import correct

    with Store.open(db, "write") as store:
        done = correct(store, where, pairs("--set", settings), column_pairs(columns))
    say(f"Corrected {count(len(done.ids), 'sweep')}.")
    for key, (old, new) in done.changes.items():
        before = listed([describe_value(key, value) or "none" for value in old], 5)
        say("  " + one_line(f"{key}: {describe_value(key, new) or 'none'}, was {before}"))
    for warning in done.warnings:
        warn(warning)
