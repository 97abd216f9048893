"""Instruments that speak SCPI: identity and the error queue."""

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.driver import Driver, matching
from mosprobe.instruments.errors import RejectedError

_IDENTITY = matching(r"[^,]*[a-z][^,]*(,[^,]*){3,}", "an identity")
_ERROR = matching(r"[+-]?\d+\s*,.*", "an entry of the error queue")


class ScpiDriver(Driver):
    # A pattern for the *IDN? replies of the instruments that the driver is written for.
    models = ".*"

    def shake_hands(self) -> None:
        self.identity = self.query("*IDN?", _IDENTITY)
        try:
            matching(self.models, "")(self.identity)
        except ValueError:
            raise InstrumentError(
                f"{self.adapter.resource} is '{self.identity}', not a {self.name}. Check its resource and driver."
            ) from None
        self.check_errors()

    def check_errors(self) -> list[str]:
        """Empties the error queue, and returns what was in it."""
        errors = []
        for _ in range(101):  # a PNA keeps 100
            entry = self.query("SYST:ERR?", _ERROR)
            if int(entry.partition(",")[0]) == 0:
                break
            errors.append(entry)
        return errors

    def expect_no_errors(self, doing: str) -> None:
        if errors := self.check_errors():
            raise RejectedError(f"{self.name} refused a command while {doing}: {'; '.join(errors[:3])}.")
