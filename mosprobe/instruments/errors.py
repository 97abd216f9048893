"""How an exchange with an instrument fails, and whether trying again can help."""

from mosprobe.core.errors import InstrumentError


class TransientError(InstrumentError):
    """Worth a bounded retry: resynchronise, switch off, and repeat the whole measurement.

    Every other InstrumentError is final.
    """


class NoReplyError(TransientError):
    """A reply, or the end of a test, did not come by its deadline."""


class ConnectionLostError(TransientError):
    """The connection could not be made, or was dropped."""


class BadReplyError(TransientError):
    """A reply was cut, garbled or out of step. Nothing in it was used."""


class RejectedError(TransientError):
    """The instrument refused a command. Once may be a damaged message; every time means a wrong setting."""


class ProberError(TransientError):
    """The prober reported a failure, or is not where it was sent."""


class CalibrationError(InstrumentError):
    """The VNA's correction is off, interpolated or not a full two-port one."""


class LightError(InstrumentError):
    """The light is not in the state that was asked for."""


class UnsafeError(InstrumentError):
    """Going on could harm the wafer or the probes."""
