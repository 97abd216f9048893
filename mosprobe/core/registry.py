"""Tables of plug-in parts that are imported only when asked for, so that start-up stays cheap."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from mosprobe.core.errors import unknown_name


def load(what: str, name: str, table: Mapping[str, str]) -> Any:
    """The object that `table` lists for `name` as `module:attribute`."""
    if name not in table:
        raise unknown_name(what, name, table)
    module, _, attribute = table[name].partition(":")
    return getattr(import_module(module), attribute)
