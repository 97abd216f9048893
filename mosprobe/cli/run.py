from pathlib import Path
from typing import Annotated

import typer

from mosprobe.cli.arguments import Db
from mosprobe.cli.show_run import run_display, show_summary

Recipe = Annotated[Path, typer.Argument(metavar="RECIPE", help="The recipe file; 'mosprobe init' writes one.")]
Station = Annotated[str, typer.Option("--station", metavar="FILE|sim", help="The station file, or the simulator.")]


def command(
    recipe: Recipe,
    station: Station,
    db: Db,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with this recipe's unfinished run.")] = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="Take the station as ready. Refused if the run needs hands later on.")
    ] = False,
) -> None:
    """Measure a recipe, store every sweep and trigger its extractions. Ctrl-C stops safely, and --resume goes on.

    Example: mosprobe run recipe.toml --station sim --db wafer.db
    """
    from mosprobe.pipeline.running.run import run_recipe

    with run_display() as observer:
        summary = run_recipe(recipe, station, db, resume=resume, yes=yes, observer=observer)
    show_summary(summary)
