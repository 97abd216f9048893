from pathlib import Path
from typing import Annotated

import typer

from mosprobe.cli.terminal import say
from mosprobe.sequences.templates import write_templates


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write; made if need be.")],
    recipe: Annotated[
        str, typer.Option(metavar="varactors|capacitor", help="A family of varactors, or one MOS capacitor.")
    ] = "varactors",
) -> None:
    """Write a commented station.toml and recipe.toml to start from. An existing file is never overwritten.

    Example: mosprobe init bench --recipe capacitor
    """
    for path, written in write_templates(folder, recipe).items():
        say(f"Wrote {path}" if written else f"Kept your {path}")
    say(f"Try it: mosprobe run {folder / 'recipe.toml'} --station sim --db {folder / 'wafer.db'}")
