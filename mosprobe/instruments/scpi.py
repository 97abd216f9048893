"""Instruments that speak SCPI: identity and the error queue."""

import re
from collections.abc import Sequence

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.driver import Driver, matching
from mosprobe.instruments.errors import RejectedError

_IDENTITY = matching(r"[^,]*[a-z][^,]*(,[^,]*){3,}", "an identity")
ERROR_ENTRY = matching(r"[+-]?\d+\s*,.*", "an entry of the error queue")
OPERATION_COMPLETE = matching(r"\+?1", "the end of an operation")


def error_code(entry: str) -> int:
    return int(entry.partition(",")[0])


class ScpiDriver(Driver):
    # A pattern for the *IDN? replies of the instruments that the driver is written for.
    models = ".*"
    error_query = "SYST:ERR?"
    # What the last handshake found in the error queue. A refused query has no reply, so its cause shows there.
    earlier_errors: Sequence[str] = ()

    def shake_hands(self) -> None:
        self.identity = self.query("*IDN?", _IDENTITY)
        if not re.fullmatch(self.models, self.identity, re.IGNORECASE):
            raise InstrumentError(
                f"{self.adapter.resource} is '{self.identity}', not a {self.name}. Check its resource and driver."
            )
        self.earlier_errors = self.read_errors()

    def read_errors(self) -> list[str]:
        """Empties the error queue, and returns what was in it."""
        errors = []
        for _ in range(101):  # a PNA keeps 100
            entry = self.query(self.error_query, ERROR_ENTRY)
            if error_code(entry) == 0:
                break
            errors.append(entry)
        return errors

    def expect_no_errors(self, doing: str) -> None:
        if errors := self.read_errors():
            raise RejectedError(f"{self.name} refused a command while {doing}: {'; '.join(errors[:3])}.")
