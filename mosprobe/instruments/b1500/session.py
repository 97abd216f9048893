"""A conversation in FLEX: settings, the error queue, which outputs are on, and the data of a sweep."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
from numpy.typing import NDArray
from pymeasure.instruments.agilent.agilentB1500 import AgilentB1500

from mosprobe.core.sweep import Array
from mosprobe.instruments.b1500 import wire
from mosprobe.instruments.driver import Context, matching
from mosprobe.instruments.errors import RejectedError
from mosprobe.instruments.limits import SmuLimits
from mosprobe.instruments.link import Link
from mosprobe.instruments.mainframe import Mainframe
from mosprobe.instruments.scpi import ERROR_ENTRY, OPERATION_COMPLETE, ScpiDriver, error_code
from mosprobe.instruments.station import AnalyzerConfig

_MODULES = matching(r"[\w/-]+,\w+(;[\w/-]+,\w+)+", "a list of modules")
_SWITCHES = matching(r"C[LN] ?[\d,]*(;C[LN] ?[\d,]*)*", "a list of output switches")


class Session(ScpiDriver, Mainframe, AgilentB1500):
    """`modules` holds the model in each slot that has one."""

    models = r"(Agilent|Keysight)[^,]*,\s*B1500.*"
    error_query = "ERRX?"
    # An SMU gives 100 mA. Recipes may ask for a 4200's 105 mA, and get those 100.
    smu_limits = SmuLimits(
        volts=42,
        interlocked_volts=100,
        amps=0.105,
        high_power_amps=1.05,
        hold=655.35,
        delay=65.535,
        plain_floor=1e-9,
        sensitive="high-resolution module",
        derating=((20, 0.05 / 0.105), (40, 0.02 / 0.105)),
    )

    def __init__(self, config: AnalyzerConfig, context: Context) -> None:
        # Every reply is one line, so a bridge's bytes can be cut as those of any socket are.
        link = Link(context.make_port("analyzer", config.resource, config.gpib), config.resource, config.timeout)
        super().__init__(link, "Keysight B1500A", config, context)
        self.modules: dict[int, str] = {}
        self._early_data: str | None = None

    def shake_hands(self) -> None:
        self.abort_sweep()  # any other command would wait for its end
        super().shake_hands()
        if not self.modules:
            slots = enumerate(self.query("UNT?", _MODULES).split(";"), 1)
            self.modules = {slot: model for slot, entry in slots if (model := entry.partition(",")[0]) != "0"}
            self.cards = tuple(f"{model} in slot {slot}" for slot, model in self.modules.items())
        self.identity += f" ({', '.join(self.cards)})"

    def abort_sweep(self) -> None:
        """Its sources stay on, and its data are dropped."""
        self.send("AB", "BC")

    def check_errors(self) -> None:
        """PyMeasure calls this after each setting. The queue is read once for all, in `setting`."""

    @contextmanager
    def setting(self, doing: str) -> Iterator[None]:
        """For calls of PyMeasure's, which then fail with our errors."""
        with self.exchange(doing):
            yield
        self.expect_no_errors(doing)

    def expect_off(self, slots: Sequence[int]) -> None:
        listed = re.findall(r"CN ?([\d,]+)", self.query("*LRN? 0", _SWITCHES))
        # Channel 301 is slot 3's first.
        on = {number // 100 or number for group in listed for number in map(int, re.findall(r"\d+", group))}
        if still := sorted(on.intersection(slots)):
            raise RejectedError(f"{self.name} still has the output of slot {still[0]} on after switching it off.")

    def start_sweep(self, then_off: Sequence[int]) -> None:
        """One message, so that the instrument itself switches these slots off, even if this computer has died."""
        slots = ",".join(map(str, then_off))
        self._early_data = None
        self.send(f"XE;DZ {slots};CL {slots}" if then_off else "XE")

    def finish_sweep(
        self, columns: Sequence[wire.Column], points: int, seconds: float
    ) -> tuple[Array, NDArray[np.uint8]]:
        """Waits for the table of `wire.table`, which is expected to take `seconds`."""
        self.clock.sleep(0.8 * seconds)
        # On its lowest ranges an SMU takes seconds to settle at every point.
        self._ask_past_data("*OPC?", OPERATION_COMPLETE, self.config.timeout * (1 + points / 2) + 2 * seconds)
        error = self._ask_past_data(self.error_query, ERROR_ENTRY, self.config.timeout)
        if error_code(error):
            self.resynchronise()
            raise RejectedError(f"{self.name} refused a command while running a sweep: {error}.")
        parse = partial(wire.table, columns=columns, points=points)
        with self.exchange("reading a sweep"):
            return parse(self._early_data or self.adapter.read_waiting(self.config.gpib))

    def _ask_past_data(self, command: str, parse: Callable[[str], str], seconds: float) -> str:
        """Answers and data wait in two buffers. Should the data come out first, they are kept."""
        with self.exchange(command, seconds):
            self.write(command)
            reply = self.adapter.read_patiently(seconds, alone=False)
            if wire.is_data(reply):
                self._early_data, reply = reply, self.read(alone=False)
            return parse(reply)
