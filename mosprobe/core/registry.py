"""Tables of plug-in parts that are imported only when asked for, so that start-up stays cheap."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib import import_module
from typing import Any

from mosprobe.core.errors import InputError, unknown_name


class Registry(Mapping[str, str]):
    """Names and their `module:attribute`: our own, then those of a lab's packages under an entry-point group.

    Where one group serves several tables, an entry point's name starts with the table's `prefix`, as in `vna.ours`.
    A lab's entry never replaces one of ours, so that a stored result always replays with the method that made it.
    """

    def __init__(self, group: str, own: Mapping[str, str], prefix: str = "") -> None:
        self.group, self.own, self.prefix = group, dict(own), prefix

    @cached_property
    def added(self) -> dict[str, str]:
        from importlib.metadata import entry_points

        points = (point for point in entry_points(group=self.group) if point.name.startswith(self.prefix))
        named = {point.name.removeprefix(self.prefix): point.value for point in points}
        return {name: named[name] for name in sorted(named) if name not in self.own and "." not in name}

    def __getitem__(self, name: str) -> str:
        return self.own[name] if name in self.own else self.added[name]

    def __iter__(self) -> Iterator[str]:
        yield from self.own
        yield from self.added

    def __len__(self) -> int:
        return len(self.own) + len(self.added)


def load(what: str, name: str, table: Mapping[str, str]) -> Any:
    """The object that `table` lists for `name` as `module:attribute`."""
    if name not in table:
        raise unknown_name(what, name, table)
    module, _, attribute = table[name].partition(":")
    try:
        return getattr(import_module(module), attribute)
    except Exception as error:
        if module.startswith("mosprobe."):
            raise
        raise InputError(
            f"The {what} '{name}' cannot be loaded from {table[name]} ({type(error).__name__}: {error}). "
            "Mend or uninstall the package that adds it."
        ) from error
