"""The Python API, which `import mosprobe` offers. See docs/api.md."""

from mosprobe.api.database import Database, run
from mosprobe.api.deembedding import deembed
from mosprobe.api.fitting import Fit, Unknown, fit
from mosprobe.api.measurements import Measurements, read
from mosprobe.api.results import Result, card
from mosprobe.core.result import Parameter

__all__ = [
    "Database", "Fit", "Measurements", "Parameter", "Result", "Unknown", "card", "deembed", "fit", "read", "run",
]  # fmt: skip
