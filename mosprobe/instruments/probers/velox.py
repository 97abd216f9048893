"""FormFactor probers under Velox, on PyMeasure's driver."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pymeasure.instruments.formfactor.velox import Velox as PyMeasureVelox

from mosprobe.instruments.driver import NUMBER, Context, Driver, brief, matching
from mosprobe.instruments.errors import BadReplyError, ProberError
from mosprobe.instruments.link import Link
from mosprobe.instruments.probers.base import SafeProber
from mosprobe.instruments.station import ProberConfig

_QUIET_SECONDS = 0.05


class VeloxLink(Link):
    """PyMeasure's class speaks Velox's GPIB form: `Name arguments`, answered by `code: values`.

    The message server behind a socket wants numbered `Cmd=` and `Rsp=` lines instead, so this translates.
    """

    _serial = 0

    def reopen(self) -> None:
        super().reopen()
        if self.stream:
            super()._write("FCN=1:RegisterProberApp:mosprobe mosprobe 0")
            self._serial = 1
            self._line()

    def _write(self, command: str, **kwargs: Any) -> None:
        self._serial = self._serial % 999 + 1
        name, _, arguments = command.partition(" ")
        super()._write(f"Cmd={self._serial}:{name}:{arguments}" if self.stream else command)

    def _read(self, timeout: float | None = None, alone: bool = True, **kwargs: Any) -> str:
        reply = self._line() if self.stream else super()._read(timeout, alone)
        match = re.fullmatch(rf"{f'Rsp={self._serial}:' if self.stream else ''}(\d+)(:.*)?", reply)
        if match is None:
            raise ValueError(f"'{brief(reply)}' does not answer this command")
        return match[1] + (match[2] or ":")  # a reply with no values may end at its code

    def _line(self) -> str:
        """The final LF may be missing or late, so a short silence also ends a reply."""
        deadline = time.monotonic() + self.timeout
        while not self._buffer.strip():
            self._fill(len(self._buffer) + 1, deadline)
        with suppress(TimeoutError):
            while not self._buffer.endswith(b"\n"):
                self._fill(len(self._buffer) + 1, min(time.monotonic() + _QUIET_SECONDS, deadline))
        return self._text(self._take(len(self._buffer)))


class Velox(SafeProber, Driver, PyMeasureVelox):
    def __init__(self, config: ProberConfig, context: Context) -> None:
        Driver.__init__(self, context.link("prober", config, VeloxLink), "Velox prober")
        self.context = context

    def shake_hands(self) -> None:
        self.identity = f"FormFactor Velox {self._call('ReportSoftwareVersion')}"

    @contextmanager
    def _checked(self, command: str) -> Iterator[None]:
        """Gives a call of PyMeasure's our typed errors."""
        with self.exchange(command):
            self.error_code = 0
            try:
                yield
            except ConnectionError:  # which is also how PyMeasure reports a refusal
                if not self.error_code:
                    raise
        if self.error_code:  # the end of the wafer map too, which PyMeasure lets pass
            raise ProberError(f"{self.name} refused '{command}' with error {self.error_code}: {self.error_message}")

    def _call(self, command: str, form: str = ".*") -> str:
        with self._checked(command):
            reply = self.ask(command)
            if not self.error_code:
                matching(form, "what this command returns")(reply)
        return reply

    def move_chuck(self, to_contact: bool) -> None:
        with self._checked("MoveChuckContact" if to_contact else "MoveChuckSeparation"):
            (self.chuck.move_contact if to_contact else self.chuck.move_separation)()

    def step(self, column: int, row: int, site: int) -> tuple[int, ...]:
        # PyMeasure's step_to_die leaves site 0 out, and throws the position in the reply away.
        reply = self._call(f"StepNextDie {column} {row} {site}", r"-?\d+( +-?\d+){3}")
        return tuple(map(int, reply.split()[:3]))

    def scope_light(self, on: bool) -> None:
        self._call(f"SetMicroLight {int(on)}")

    def chuck_celsius(self) -> float:
        """Read twice: with no line end to rely on, a reply that was cut short looks like a smaller number."""
        first, second = (float(self._call("GetHeaterTemp C", rf"{NUMBER}( .*)?").split()[0]) for _ in range(2))
        if abs(first - second) > 0.5:
            raise BadReplyError(f"{self.name} gave {first:g} °C and at once {second:g} °C for its chuck.")
        return second

    def set_chuck_celsius(self, celsius: float) -> None:
        self._call(f"SetHeaterTemp {celsius:.2f} C")
