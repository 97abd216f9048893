"""From probe station to model card. The names in `__all__` are the whole public API; submodules are internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mosprobe.core.errors import InputError, MosprobeError
from mosprobe.core.version import VERSION as __version__

if TYPE_CHECKING:
    from mosprobe.api import Database, Fit, Measurements, Parameter, Result, Unknown, card, deembed, fit, read, run

__all__ = [
    "Database", "Fit", "InputError", "Measurements", "MosprobeError", "Parameter", "Result", "Unknown", "__version__",
    "card", "deembed", "fit", "read", "run",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    # The API brings in NumPy and SQLAlchemy, which `mosprobe --help` should not wait for.
    if name in __all__:
        return getattr(import_module("mosprobe.api"), name)
    raise AttributeError(f"module 'mosprobe' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
