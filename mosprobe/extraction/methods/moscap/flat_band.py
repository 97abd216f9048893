"""Flat band where no model fits the whole curve, and what follows from it: threshold, φms and the oxide's charge."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.cv.survey import crossing
from mosprobe.extraction.fitting import widened
from mosprobe.extraction.methods.moscap.body import Body
from mosprobe.extraction.methods.moscap.measurement import Measurement
from mosprobe.extraction.methods.moscap.profile import Profile
from mosprobe.models.mos_capacitor import CHARGE, ELECTRON_AFFINITY, MosCapacitor, band_gap

# Published values of ni, and so of φB, differ by this many volts.
FERMI_ERROR = 0.001
# The Fermi level of a polysilicon gate lies at a band edge within this many eV.
POLY_ERROR = 0.05
# Two readings of flat band that lie further apart (V) show that the doping changes near the surface. Both share some
# of that error, so theirs is this many times their distance, and no less than the last figure (V).
SAME_FLAT_BAND, PER_DISTANCE, LEAST_ERROR = 0.06, 2.0, 0.01
# With more traps (m⁻²·eV⁻¹), their unknown share of the capacitance at flat band decides the reading.
MOST_TRAPS = 1e16
NOT_UNIFORM = "The doping changes with depth, and that at the surface cannot be seen. See vfb_apparent."
NEEDS_GATE = "Give the gate's work function, as in --set gate_work_function=4.1 for aluminium."


def read_flat_band(
    measurement: Measurement, body: Body, profile: Profile, nch: Parameter, dit: float
) -> dict[str, Parameter]:
    """`vfb_apparent`, where C crosses 1/Cfb = 1/Cox + 1/(εs/LD + q·Dit), and `vfb` if the body is uniform.

    Most traps follow the signal at flat band, and surely at the lowest frequency.
    """
    level = profile.is_level()
    stack = replace(body.stack, nbody=nch.value if level and nch.value else float(profile.doping[0]))
    curve = (measurement.by_frequency or measurement.curves)[0]
    vfb = crossing(curve, stack.sign, stack.flat_band_capacitance(CHARGE * dit) + body.stray)
    if vfb is None:
        return {"vfb": Parameter.undetermined("V", "Sweep from accumulation through flat band into depletion.")}
    apparent = Parameter.fitted(vfb, None, "V", "where C crosses the flat-band capacitance of a uniform body")
    distance = abs(stack.from_flat_band(vfb) - profile.flat_band)
    found = Parameter.fitted(vfb, math.hypot(PER_DISTANCE * distance, LEAST_ERROR), "V", apparent.note)
    if dit > MOST_TRAPS:
        found = Parameter.undetermined("V", "There are too many interface traps to place it. See vfb_apparent.")
    elif not level or distance > SAME_FLAT_BAND:
        found = Parameter.undetermined("V", NOT_UNIFORM)
    return {"vfb": found} | ({} if found.value is not None else {"vfb_apparent": apparent})


def allowing_for_traps(found: Mapping[str, Parameter], body: Body, dit: float) -> dict[str, Parameter]:
    """The doping and flat band with errors that cover about so many traps, which were left out of the reading.

    They stretch the curve by q·Dit/Cox. The flat band's error also covers what that does to the threshold.
    """
    stretch, nbody = CHARGE * dit / body.stack.cox, found["nbody"]
    return {
        "nbody": widened(nbody, stretch * (nbody.value or 0.0)),
        "vfb": widened(found["vfb"], stretch * body.stack.body_layer.phib),
    }


def work_function(given: float | None, gate: str | None, temperature: float) -> Parameter:
    """In eV: as given, or else that of degenerate polysilicon if the gate's type is recorded."""
    if given:
        return Parameter.fixed(given, "eV")
    if gate:
        return Parameter.fitted(ELECTRON_AFFINITY + (band_gap(temperature) if gate == "p" else 0.0), POLY_ERROR, "eV")
    return Parameter.undetermined("eV", NEEDS_GATE)


def threshold_and_charge(like: MosCapacitor, found: Mapping[str, Parameter], gate: Parameter) -> dict[str, Parameter]:
    """From `tox` (the equivalent one), `nbody`, `vfb` and `dit`.

    Vth = Vfb ± (2φB·(1 + q·Dit/Cox) + √(4·εs·q·N·φB)/Cox); φms = Wgate − (χ + Eg/2 ± φB); Qeff = Cox·(φms − Vfb).
    """

    def vth(tox: float, nbody: float, vfb: float, dit: float) -> float:
        stack = replace(like, tox=tox, nbody=nbody)
        return vfb + stack.sign * stack.threshold_with_traps(CHARGE * dit)

    def phi_ms(nbody: float, gate: float) -> float:
        return replace(like, nbody=nbody).phi_ms_under(gate)

    def qeff(tox: float, difference: float, vfb: float) -> float:
        return replace(like, tox=tox).cox * (difference - vfb)

    tox, nbody, vfb = found["tox"], found["nbody"], found["vfb"]
    dit = found["dit"] if found["dit"].value is not None else Parameter.fixed(0.0, found["dit"].unit)
    difference = derived(phi_ms, "V", nbody, gate, own_error=FERMI_ERROR)
    charge = _noted(derived(qeff, "C/m^2", tox, difference, vfb), "with the charge in the traps at flat band")
    return {
        "vth": derived(vth, "V", tox, nbody, vfb, dit, own_error=2 * FERMI_ERROR),
        "phi_ms": difference,
        "qeff": charge,
        "neff": derived(lambda value: value / CHARGE, "m^-2", charge),
    }


def _noted(parameter: Parameter, note: str) -> Parameter:
    return parameter if parameter.value is None else replace(parameter, note=note)


def derived(function: Callable[..., float], unit: str, *inputs: Parameter, own_error: float = 0.0) -> Parameter:
    """A function of parameters whose errors are taken as independent. It is undetermined if one of them is.

    `own_error` is that of the function itself.
    """
    if lacking := [item for item in inputs if item.value is None]:
        return Parameter.undetermined(unit, lacking[-1].note)
    values = [item.value or 0.0 for item in inputs]
    value = function(*values)
    if not own_error and all(item.status == "fixed" for item in inputs):
        return Parameter.fixed(value, unit)
    moved = (function(*values[:k], values[k] + (item.stderr or 0.0), *values[k + 1 :]) for k, item in enumerate(inputs))
    return Parameter.fitted(value, math.hypot(own_error, *(other - value for other in moved)), unit)
