from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from mosprobe.cli.arguments import AsJson, Card, CardSyntax, Db, Filters, Full, Jobs, Scheduler, pairs
from mosprobe.cli.show_result import MOST_IN_FULL, show_result, show_results
from mosprobe.cli.terminal import print_json_list, progress, tell
from mosprobe.core.errors import MosprobeError
from mosprobe.core.files import CARD, check_target
from mosprobe.core.result import Result
from mosprobe.extraction.registry import METHODS, get_method

if TYPE_CHECKING:
    from mosprobe.pipeline.extracting.jobs import Outcome


def command(
    method: Annotated[str, typer.Argument(help=f"One of {', '.join(METHODS)}.")],
    db: Db,
    where: Filters = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="K=V", help="Fix a parameter, set an option or override metadata."),
    ] = None,
    card: Card = None,
    syntax: CardSyntax = None,
    steps: Annotated[bool, typer.Option("--steps", help="Show the values of every step too.")] = False,
    full: Full = False,
    as_json: AsJson = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Run one method on stored sweeps and store the result. 'mosprobe methods METHOD' lists its options.

    Example: mosprobe extract mosvar --db wafer.db --where die=0,0 --set LOV=12n --card varactor.lib
    """
    from mosprobe.db.store import Store
    from mosprobe.pipeline.exporting.cards import pick_syntax, write_cards
    from mosprobe.pipeline.extracting.extract import extract

    get_method(method)
    if card:
        pick_syntax(method, syntax)
        check_target(card, CARD)
    failed: list[Outcome] = []
    carded: list[Result] = []
    notices: list[str] = []

    def results(outcomes: Iterator["Outcome"]) -> Iterator[Result]:
        for outcome in outcomes:
            if outcome.error:
                failed.append(outcome)
            carded.extend(replace(result, steps=()) for result in outcome.results if card)
            yield from outcome.results

    def failures() -> dict[str, list[str]]:
        return {"failures": [f"{outcome.label}: {outcome.error}" for outcome in failed]}

    with Store.open(db, "write") as store, progress(f"Extracting {method}") as update:
        given = pairs("--set", settings)
        outcomes = extract(
            store, method, where, given, jobs=jobs, scheduler=scheduler, progress=update, notify=notices.append
        )
        found = results(outcomes)
        if as_json:
            print_json_list("results", (result.to_json() for result in found), failures)
        elif full or steps:
            for result in found:
                show_result(result, steps)
        else:
            _show_when_done(found, failed)
    for notice in notices:
        tell(notice)
    for path in write_cards(carded, card, syntax) if card else ():
        tell(f"Wrote {path}")
    if failed:
        raise MosprobeError("\n".join(failures()["failures"])) from failed[0].error


def _show_when_done(results: Iterator[Result], failed: Sequence["Outcome"]) -> None:
    """A table needs all its rows. Those that are stored are shown even if the work is stopped."""
    done: list[Result] = []
    try:
        for result in results:
            done.append(replace(result, steps=(), model={}))
    finally:
        if len(done) > MOST_IN_FULL:
            show_results(done, failures=[outcome.failure for outcome in failed if outcome.failure])
        else:
            for result in done:
                show_result(result)
