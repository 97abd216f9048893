"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from mosprobe.core.errors import InputError

Db = Annotated[Path, typer.Option("--db", metavar="FILE", help="The database.")]
Filters = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="K=V", help="Pick by metadata or bias: light=lit, l=0.5u..2u, 'device=*3320*'."),
]
Full = Annotated[bool, typer.Option("--full", help="Print every result in full, where many would make a table.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units, and nothing else.")]
Jobs = Annotated[int, typer.Option("--jobs", metavar="N", min=1, help="Work in N processes.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")]
Card = Annotated[
    Path | None, typer.Option("--card", metavar="FILE", help="Write the model card; the suffix picks the syntax.")
]
CardSyntax = Annotated[
    str | None, typer.Option("--syntax", metavar="NAME", help="The card's syntax; see 'mosprobe methods METHOD'.")
]


def pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    """Repeated `K=V` arguments as a dictionary."""
    found: dict[str, str] = {}
    for item in items or ():
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals):
            raise InputError(f"{flag} takes KEY=VALUE, not '{item}'.")
        if found.setdefault(key, value) != value:
            raise InputError(f"{flag} gives {key} twice, as '{found[key]}' and '{value}'.")
    return found
