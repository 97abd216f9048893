from typing import Annotated

import typer

from mosprobe.cli.arguments import AsJson, Card, CardSyntax, Db, Filters, Full
from mosprobe.cli.show_result import show_results
from mosprobe.cli.terminal import print_json_list, tell
from mosprobe.core.describe import describe_failure
from mosprobe.core.errors import InputError


def command(
    db: Db,
    method: Annotated[str | None, typer.Argument(help="Only this method's results.")] = None,
    where: Filters = None,
    every: Annotated[bool, typer.Option("--all", help="Include results that a later extraction replaced.")] = False,
    steps: Annotated[bool, typer.Option("--steps", help="Show the values of every step too.")] = False,
    full: Full = False,
    card: Card = None,
    syntax: CardSyntax = None,
    as_json: AsJson = False,
) -> None:
    """Show stored results, or write their cards, without extracting again.

    Example: mosprobe results mosvar --db wafer.db --where die=0,0 --card varactor.scs
    """
    from mosprobe.db.store import Store
    from mosprobe.pipeline.exporting.cards import write_cards
    from mosprobe.pipeline.extracting.results import find_failures, find_results

    if card and method is None:
        raise InputError("--card needs a method, as in: mosprobe results mosvar --db FILE --card FILE.")
    with Store.open(db) as store:
        found = list(find_results(store, method, where, latest=not every))
        failures = find_failures(store, method, where)
    if card and not found:
        raise InputError(f"{db} has no such {method} result. Run 'mosprobe extract {method}' first.")
    if as_json:
        print_json_list(
            "results",
            (result.to_json() for result in found),
            lambda: {"failures": [describe_failure(item) for item in failures]},
        )
    elif not card:
        show_results([*found, *failures], full=full, steps=steps)
    for path in write_cards(found, card, syntax) if card else ():
        tell(f"Wrote {path}")
