"""What a command prints as a warning, the API gives to Python's `warnings`."""

import sys
import warnings
from collections.abc import Iterable


def warn(messages: Iterable[str]) -> None:
    """Each once, as coming from the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("mosprobe."):
        frame, level = frame.f_back, level + 1
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=level)
