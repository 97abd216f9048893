"""The whole 4200: its cards, and switching all of them off."""

from collections.abc import Iterator
from functools import partial

from mosprobe.instruments.driver import Context
from mosprobe.instruments.kxci import cvu
from mosprobe.instruments.kxci.cviv import FOUR_WIRE_CODES, TWO_WIRE_CODE, Cviv
from mosprobe.instruments.kxci.rpm import Rpms
from mosprobe.instruments.kxci.session import BUSY, Session
from mosprobe.instruments.kxci.smu import Smus
from mosprobe.instruments.mainframe import OFF_ORDER
from mosprobe.instruments.station import AnalyzerConfig
from mosprobe.instruments.trials import ABORTED_HOLD, Doubt, Trial, gentle_sweep, try_refusal

_CVIV_CABLES = (1.5, TWO_WIRE_CODE, *FOUR_WIRE_CODES)
_CABLES = (0, 3, 4, *_CVIV_CABLES)


class Keithley4200(Session):
    """PyMeasure's class of this name covers only spot readings over Ethernet, and drops their status."""

    capacitance_limits = cvu.LIMITS

    def __init__(self, config: AnalyzerConfig, context: Context) -> None:
        super().__init__(config, context)
        self.rpms, cviv = Rpms(self, context.led_smu), Cviv(self)
        self.smus = Smus(self, self.rpms)
        self.cvu = cvu.CvuCard(self, self.smus, self.rpms, cviv)
        self.switch = cviv if config.cviv else self.rpms if config.rpm else None

    @classmethod
    def check_config(cls, config: AnalyzerConfig) -> None:
        if config.cable_length not in _CABLES:
            raise ValueError(
                "analyzer.cable_length: the CVU knows 0, 1.5 and 3 m, and the codes 4 (custom) and 5 to 7 (CVIV)."
            )
        if config.cviv and config.cable_length not in _CVIV_CABLES:
            raise ValueError(
                "with cviv, analyzer.cable_length is 1.5 or 5 for two-wire cabling, or 6 or 7 for four-wire."
            )
        if config.cviv and ("gate" not in config.smus or len(config.smus) < 2 or max(config.smus.values()) > 4):
            raise ValueError("with cviv, smus must put the gate and at least one other terminal on SMU1 to SMU4.")

    @property
    def has_cvu(self) -> bool:
        return self.cvu.fitted

    def start(self) -> None:
        super().start()
        self.smus.restore_defaults()
        self.smus.check_fitted()

    def remove_outputs(self) -> None:
        """KXCI cannot be asked what is on. The proof is that it was idle, and then took every command without error."""
        self.abort()
        self.forget_errors()
        self.smus.find_channels()
        fitted, named = self.smus.channels, [self.config.smus.get(terminal) for terminal in OFF_ORDER]
        # Cards that the station file does not name go too.
        self.command("US", *(f"DV{number}" for number in dict.fromkeys([*named, *fitted]) if number in fitted))
        # A spare SMU may be forcing a current through an LED, and DV is not known to end that.
        self.command(*(f"DI{number}" for number in fitted if number not in named))
        if self.has_cvu:
            self.cvu.switch_off()  # which reads the errors of all this
        else:
            self.expect_no_errors("switching off")
        self.smus.forget_outputs()
        self.outputs.clear()

    def trials(self) -> Iterator[Trial]:
        where = "the error query" if self.has_error_query else "the status byte (this firmware has no error query)"
        yield "error reporting", partial(try_refusal, self, self.command, where)
        if self.rpms.channels:
            yield "RPMs", self._try_rpms
        if self.config.smus:
            yield "abort", self._try_abort

    def _try_rpms(self) -> str:
        self.rpms.route("cv")
        self.rpms.route("iv")
        names = ", ".join(self.rpms.channels.values())
        if not self.rpms.obey:
            raise Doubt(f"KXCI refuses to switch {names}. A device behind them would read as open.")
        return f"{names} switched to the CVU, then to the SMUs"

    def _try_abort(self) -> str:
        self.smus.launch(gentle_sweep(list(self.config.smus), ABORTED_HOLD))
        was_busy = self.poll() & BUSY
        self.switch_off()
        if not was_busy:
            raise Doubt("The status byte did not show a running test as busy.")
        return "a running test was stopped"
