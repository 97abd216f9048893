"""The capacitance-voltage unit, a 4210-CVU or 4215-CVU."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mosprobe.core.errors import InstrumentError
from mosprobe.core.sweep import Array, Status
from mosprobe.instruments.errors import BadReplyError
from mosprobe.instruments.kxci import wire
from mosprobe.instruments.kxci.session import CVU_ABORT
from mosprobe.instruments.limits import BUFFER_POINTS, check_request
from mosprobe.instruments.requests import CfSweep, CvSweep, CvuCurve, Standard

if TYPE_CHECKING:
    from mosprobe.instruments.kxci.analyzer import Keithley4200

_SPEED = {"fast": 0, "normal": 1, "quiet": 2}
_COMPENSATION_SECONDS = 300.0
_CUSTOM_CABLE = 4
# No bridge reads a farad or a megasiemens: such a number stands for an overflow.
_MOST_FARADS, _MOST_SIEMENS = 1.0, 1e6


class CvuCard:
    # The reset comes first so that entering user mode, where settings act at once, finds them at 0 V.
    OFF = (":CVU:RESET", ":CVU:MODE 0", ":CVU:OUTPUT 0")

    def __init__(self, analyzer: "Keithley4200") -> None:
        self._analyzer = analyzer

    def sweep(self, request: CvSweep | CfSweep, while_soaking: Callable[[], None] | None = None) -> CvuCurve:
        analyzer = self._analyzer
        check_request(request, analyzer.config)
        self._prepare()
        first = request.volts[0] if isinstance(request, CvSweep) else request.volts
        soak = first if request.soak is None else request.soak
        self._set("RESET", f"MODE {0 if while_soaking else 1}", *self._measuring(request))
        soaked = self._presoak(soak, while_soaking) if while_soaking else None
        self._set(
            f"SOAK:DCV {wire.text(soak)}",
            f"DELAY:STEP {wire.text(request.soak_seconds)}",  # despite its name, how long the presoak lasts
            f"DELAY:SWEEP {wire.text(request.delay)}",
            *_sweep_commands(request),
            "STANDBY 1",
        )
        analyzer.outputs.add("CVU")
        analyzer.start_test(":CVU:TEST:RUN", CVU_ABORT)
        analyzer.finish_test(request.seconds, 120 + 20 * request.seconds)
        curve = self._read(request, soak)
        if while_soaking:  # standby is not known to end a bias that was applied in user mode
            analyzer.command(*self.OFF)
            analyzer.expect_no_errors("removing the presoak voltage")
        analyzer.outputs.discard("CVU")
        return replace(curve, soaked=soaked)

    def _presoak(self, volts: float, meanwhile: Callable[[], None]) -> tuple[float, float]:
        """In user mode, since a running test would refuse to switch an LED on an SMU. Gives C before and after."""
        analyzer = self._analyzer
        analyzer.expect_no_errors("setting up the CVU")
        analyzer.outputs.add("CVU")
        self._set(f"DCV {wire.text(volts)}", "OUTPUT 1")
        analyzer.expect_no_errors("applying the presoak voltage")
        before = analyzer.query(":CVU:MEASZ?", wire.spot_capacitance)
        meanwhile()
        after = analyzer.query(":CVU:MEASZ?", wire.spot_capacitance)
        self._set("MODE 1")
        return before, after

    def compensate(self, standard: Standard) -> dict[str, Any]:
        analyzer, length = self._analyzer, self._analyzer.config.cable_length
        self._prepare()
        analyzer.command(*self.OFF)
        # A custom cable is measured with the probes up, as the open is.
        steps = ["MEASCUSTOM"] if length == _CUSTOM_CABLE and standard == "open" else []
        for step in [*steps, f"{standard.upper()} {length:.1f}"]:
            analyzer.command_through_silence(f":CVU:CABLE:COMP:{step}", _COMPENSATION_SECONDS)
            analyzer.wait_until_idle(0.0, _COMPENSATION_SECONDS)
            analyzer.expect_no_errors(f"measuring the {standard} compensation")
        return {"standard": standard, "cable_length": length, "time": datetime.now(UTC).isoformat(timespec="seconds")}

    def _prepare(self) -> None:
        if not self._analyzer.has_cvu:
            raise InstrumentError(f"The {self._analyzer.name} has no CVU: it lists {', '.join(self._analyzer.cards)}.")
        self._analyzer.smus.release()

    def _set(self, *commands: str) -> None:
        self._analyzer.command(*(f":CVU:{command}" for command in commands))

    def _measuring(self, request: CvSweep | CfSweep) -> list[str]:
        use_open, use_short = (int(kind in request.compensation) for kind in ("open", "short"))
        return [
            "MODEL 2",  # Cp and Gp
            f"SPEED {_SPEED[request.speed]}",
            f"ACV {wire.text(request.ac_volts)}",
            f"FREQ {request.frequency if isinstance(request, CvSweep) else request.start:.0f}",
            "ACZ:RANGE 0",  # the reset leaves the 1 mA range fixed, on which a picofarad is noise
            f"LENGTH {self._analyzer.config.cable_length:.1f}",
            f"CORRECT {use_open},{use_short},0",
        ]

    def _read(self, request: CvSweep | CfSweep, soak: float) -> CvuCurve:
        query = self._analyzer.query
        expected = len(request.volts) if isinstance(request, CvSweep) else None
        c, g = query(":CVU:DATA:Z?", partial(wire.pairs, count=expected))
        volts = query(":CVU:DATA:VOLT?", partial(wire.numbers, count=len(c)))
        frequency = query(":CVU:DATA:FREQ?", partial(wire.numbers, count=len(c)))
        words = query(":CVU:DATA:STATUS?", partial(wire.items, count=len(c)))
        _check_frequencies(request, frequency)
        overflow = (np.abs(c) > _MOST_FARADS) | (np.abs(g) > _MOST_SIEMENS)
        wanted = np.array(request.volts)
        off_bias = np.abs(volts - wanted) > 0.02 + 0.01 * np.abs(wanted)
        settings = {
            "ac_volts": request.ac_volts,
            "speed": request.speed,
            "delay": request.delay,
            "soak": soak,
            "soak_seconds": request.soak_seconds,
            "cable_length": self._analyzer.config.cable_length,
            "compensation": list(request.compensation),
            # The word's layout is not public, so it is kept as it came: once if it never changed.
            "status_words": words[0] if len(set(words)) == 1 else ",".join(words),
        }
        status = (overflow * int(Status.OVERFLOW) | off_bias * int(Status.INVALID)).astype(np.uint8)
        c, g = np.where(overflow, np.nan, [c, g])
        return CvuCurve(volts, frequency, c, g, status, settings)


def _sweep_commands(request: CvSweep | CfSweep) -> list[str]:
    if isinstance(request, CfSweep):
        return [f"DCV {wire.text(request.volts)}", f"SWEEP:FREQ {request.start:.0f},{request.stop:.0f}"]
    if step := wire.linear_step(request.volts, BUFFER_POINTS):
        return [f"SWEEP:DCV {wire.join(request.volts[0], request.volts[-1], step)}"]
    return [f"SWEEP:LISTDCV {wire.join(*request.volts)}"]


def _check_frequencies(request: CvSweep | CfSweep, frequency: Array) -> None:
    """The CVU silently rounds to its own table, whose steps are at most a factor of two."""
    low, high = sorted((request.frequency,) * 2 if isinstance(request, CvSweep) else (request.start, request.stop))
    if not (0.5 < frequency.min() / low < 2 and 0.5 < frequency.max() / high < 2):
        raise BadReplyError(
            f"The CVU measured at {frequency.min():g} to {frequency.max():g} Hz, not {low:g} to {high:g} Hz."
        )
