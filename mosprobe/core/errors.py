"""Errors whose message is meant for the user: what went wrong, where, and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches

OUTPUT_MAY_BE_ON = 3  # the exit status that goes before any other, since those tell a script that all is off


class MosprobeError(Exception):
    """The work failed."""

    exit_status = 1


class InputError(MosprobeError):
    """A file, recipe or argument cannot be used as it is."""

    exit_status = 2


class InstrumentError(MosprobeError):
    """An instrument refused a command, did not answer, or is in a state that would give wrong data."""


class StoreError(MosprobeError):
    """The database could not be read or written."""


class ExtractionError(MosprobeError):
    """A method cannot give a result from these sweeps."""


class SimulatorError(MosprobeError):
    """A circuit simulator is missing or failed."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name outside `known`: it offers the nearest one, or else lists them all."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    close = get_close_matches(name.lower(), by_lower, n=1, cutoff=0.7)
    advice = f"Did you mean '{by_lower[close[0]]}'?" if close else f"Choose from: {', '.join(by_lower.values())}."
    return InputError(f"Unknown {what} '{name}'. {advice}")
