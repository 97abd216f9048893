from typing import Annotated

import typer

from mosprobe.cli.terminal import say, table
from mosprobe.extraction.registry import METHODS, get_method


def command(method: Annotated[str | None, typer.Argument(help="A method whose options to show.")] = None) -> None:
    """List the extraction methods, or what one of them takes after --set.

    Example: mosprobe methods mosvar
    """
    from mosprobe.pipeline.exporting.cards import syntaxes

    if method is None:
        table(("method", "does"), ((name, get_method(name).summary) for name in METHODS))
        return
    found = get_method(method)
    say(f"{method}: {found.summary}\nIt reads sweeps of kind {', '.join(found.kinds)}.\n")
    # An option without help is one of a numbered series, whose first explains them all.
    rows = ((option.name, option.default, option.help) for option in found.options if option.help)
    table(("--set", "default", "meaning"), rows)
    if cards := syntaxes(method):
        say(f"\nCard syntaxes: {', '.join(f'{name} ({syntax.suffix})' for name, syntax in cards.items())}")
