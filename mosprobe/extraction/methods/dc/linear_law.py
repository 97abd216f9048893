"""The linear-region law of one transistor, as `kp_lin`, `vth_lin` and `theta_lin`."""

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.iv.transistor import Transistor
from mosprobe.extraction.fitting import AT_BOUND, Fit, Unknown
from mosprobe.extraction.method import Options

TABLE = (
    Unknown("kp_lin", low=1e-15, high=1.0, unit="A/V^2", help="gain factor of the linear region, for the drawn size"),
    Unknown("vth_lin", unit="V", help="threshold of the linear region's law, with its sign"),
    Unknown("theta_lin", unit="1/V", help="fall of mobility with gate voltage, series resistance included"),
)
NOTES = {"kp_lin": "for the drawn size", "vth_lin": "", "theta_lin": "includes series resistance"}


def _as_fitted(transistor: Transistor) -> dict[str, tuple[str, float | None]]:
    """For each parameter, its name in the law and the factor that takes it there. β needs the size."""
    device = transistor.device
    squares = device.w * device.m / device.l if device.l and device.w else None
    return {"kp_lin": ("beta", squares), "vth_lin": ("vt", transistor.sign), "theta_lin": ("theta", 1.0)}


def controls(transistor: Transistor, options: Options) -> Options:
    """What the user has fixed or bounded, in the law's own terms."""
    found = {}
    for name, (own, factor) in _as_fitted(transistor).items():
        if options[name]:
            if factor is None:
                raise ExtractionError(f"{name} needs the device's size: give --set l= and w=.")
            found[own] = options[name].times(factor)
    return found


def parameters(transistor: Transistor, law: Fit | None) -> dict[str, Parameter]:
    """The law's values as they are reported: KP = β·L/(m·W), and the threshold with its sign."""

    def parameter(row: Unknown) -> Parameter:
        if law is None:
            return Parameter.undetermined(row.unit, "Measure more points above the peak of gm, at a small Vd.")
        own, factor = _as_fitted(transistor)[row.name]
        if factor is None:
            needs = f"KP·W/L is {law.values[own]:.4g} A/V². Give the size: --set l= and w=."
            return Parameter.undetermined(row.unit, needs)
        if own not in law.names:
            return Parameter.fixed(law.values[own] / factor, row.unit, "given")
        note = AT_BOUND if own in law.at_bound else NOTES[row.name]
        return Parameter.fitted(law.values[own] / factor, law.stderr[own] / abs(factor), row.unit, note)

    return {row.name: parameter(row) for row in TABLE}
