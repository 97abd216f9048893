"""The whole B1500A: its modules, and switching all of them off."""

from collections.abc import Iterator
from functools import partial

from mosprobe.instruments.b1500 import cmu
from mosprobe.instruments.b1500.session import Session
from mosprobe.instruments.b1500.smu import Smus
from mosprobe.instruments.driver import Context
from mosprobe.instruments.station import AnalyzerConfig
from mosprobe.instruments.trials import ABORTED_HOLD, Doubt, Trial, gentle_sweep, try_refusal


class B1500(Session):
    capacitance_limits = cmu.LIMITS
    switch = None

    def __init__(self, config: AnalyzerConfig, context: Context) -> None:
        super().__init__(config, context)
        self.smus = Smus(self)
        self.cvu = cmu.Cmu(self, self.smus)

    @property
    def has_cvu(self) -> bool:
        return self.cvu.slot is not None

    def start(self) -> None:
        super().start()
        self.send("*RST")
        self.expect_no_errors("restoring its defaults")
        self.send("FMT 11,1")  # seven digits, a status with each value, and the swept source's own value
        self.expect_no_errors("setting its data format")
        self.smus.find_channels()
        self.smus.check_fitted()

    def remove_outputs(self) -> None:
        """Naming no channel takes all of them, in the instrument's own order, from any voltage."""
        self.abort_sweep()
        self.read_errors()
        self.send("DZ", "CL")
        self.expect_no_errors("switching off")
        self.expect_off(list(self.modules))
        self.smus.forget_outputs()
        self.outputs.clear()

    def trials(self) -> Iterator[Trial]:
        yield "error reporting", partial(try_refusal, self, self.send)
        if self.config.smus:
            yield "abort", self._try_abort

    def _try_abort(self) -> str:
        started = self.clock.now()
        self.smus.launch(gentle_sweep(list(self.config.smus), ABORTED_HOLD))
        self.switch_off()
        if self.clock.now() - started >= ABORTED_HOLD:
            raise Doubt("The outputs went off only when the sweep had run to its end.")
        return "a running sweep was stopped"
