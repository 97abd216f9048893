"""The oxide and the body under it, from the joint fit where that holds, and else from the curve part by part."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.cv.curve import CvCurve
from mosprobe.extraction.curves.cv.fit import GOOD_FIT, METAL, POOR_FIT, THIN_OXIDE, StackFit, undetermined
from mosprobe.extraction.curves.cv.misfit import (
    NOTABLE_STRAY,
    SOME_GAIN,
    best_fit,
    deep_accumulation,
    shifts,
    stray_concerns,
    stray_warning,
)
from mosprobe.extraction.curves.cv.series import fitted_resistance
from mosprobe.extraction.curves.cv.survey import NoModelError
from mosprobe.extraction.fitting import Fit, widened
from mosprobe.extraction.methods.moscap.joint_fit import DIT_UNIT, NO_TRAPS, JointFit, spread_of
from mosprobe.extraction.methods.moscap.record import MoscapRecord
from mosprobe.extraction.options import Constraint
from mosprobe.models.mos_capacitor import MosCapacitor

# The oxide follows from accumulation alone if the sweep goes so many volts past flat band.
FAR_INTO_ACCUMULATION = 1.0
NO_STRAY = "Measure an open dummy, or sweep through inversion: in depletion, pads pass for a doping profile."


@dataclass(frozen=True)
class Body:
    """The `stack` that places each region of the curves, its `tox` being the equivalent one, and the `stray` in F/m².

    `parameters` are those that are known so far. `exact` is the fit that gave the oxide, unless the joint one did.
    `possible_stray` (F/m²) is a stray that the curves can neither show nor rule out. `record` is the model to store,
    and `curve` the main one with all that the fits had to say of it.
    """

    curve: CvCurve
    stack: MosCapacitor
    stray: float
    parameters: Mapping[str, Parameter]
    c_rms: float
    record: MoscapRecord
    possible_stray: float = 0.0
    exact: StackFit | None = None

    @property
    def cox_error(self) -> float:
        """Relative."""
        return (self.parameters["tox"].stderr or 0.0) / self.stack.tox


def jointly(joint: JointFit, rough: StackFit) -> Body:
    """No error is smaller than with the extras that were dropped, and each reaches the value that those gave."""
    curve, stack, lean, freest = rough.curve, joint.stack, joint.found, joint.freest
    moved = shifts({name: lean.values[name] for name in lean.names}, freest.values, lean.table)
    found = (
        lean
        if lean.names == freest.names
        else lean.with_shared_error({name: max(shift, freest.stderr[name], key=abs) for name, shift in moved.items()})
    )
    # The joint fit counts only if it leaves no misfit, and its residuals are not on the scale of one curve's fit.
    placed = replace(rough, stack=stack, found=replace(found, residuals=np.zeros(1)))
    gated = "ngate" in found.names or rough.constraints["ngate"]
    parameters = {name: item for name, item in placed.parameters().items() if name != "ngate" or gated}
    if "rs" in found.names:
        parameters["rs"] = fitted_resistance(found.values["rs"], found.stderr["rs"])
    stray, possible = found.values["cstray"], 0.0
    if "cstray" in freest.names and "cstray" not in found.names:
        limit = Parameter.fitted(freest.values["cstray"], freest.stderr["cstray"], "F")
        parameters["cstray"] = undetermined("cstray", f"None shows: if freed, it is {limit}.")
        possible = abs(freest.values["cstray"]) / curve.area
        curve = curve.with_concerns(*stray_concerns(curve, freest.values["cstray"], stack.tox, freest.values["tox"]))
    elif "cstray" in found.names and abs(stray) > NOTABLE_STRAY * curve.area * curve.c.min():
        curve = curve.warned(stray_warning(curve, stray))
    v = np.concatenate([own.v for own, _ in joint.modelled])
    record = MoscapRecord(stack, (v.min(), v.max()), {name: found.values[name] for name in NO_TRAPS})
    parameters |= _traps(found, freest)
    return Body(curve, stack, stray / curve.area, parameters, joint.c_rms, record, possible)


def _traps(found: Fit, freest: Fit) -> dict[str, Parameter]:
    """What the joint fit says of the traps: their values, or else how many there may be."""
    if "dit" in freest.names and "dit" not in found.names:
        limit = freest.values["dit"] + 2 * freest.stderr["dit"]
        needs = f"No traps show: under {limit / 1e4:.0e} cm⁻²·eV⁻¹. Average longer, from 1 kHz to 1 MHz."
        return {"dit": Parameter.undetermined(DIT_UNIT, needs)} if 0 < limit < math.inf else {}
    traps = {"dit": found.parameter("dit", "from the fit to all curves, even in energy")}
    if (stderr := found.stderr.get("variance", 0.0)) < found.table["variance"].scale:
        traps["sigma_s"] = Parameter.fitted(*spread_of(found.values["variance"], stderr), "")
        note = f"{1e4 * found.values['capture']:.1e} cm², for a thermal velocity of 1e7 cm/s"
        traps["capture"] = found.parameter("capture", note)
    return traps


def by_parts(rough: StackFit) -> Body:
    """The oxide from accumulation, where the doping profile hardly matters. A uniform body only places the regions."""
    whole = best_fit(rough)
    deep = _in_accumulation(whole) if whole.x.min() < -FAR_INTO_ACCUMULATION else None
    exact = deep if deep and deep.c_rms <= min(whole.c_rms, GOOD_FIT) and deep.parameters()["tox"].value else whole
    tox = whole.parameters()["tox"] if whole.edges_dominate else exact.parameters()["tox"]
    if exact.c_rms > POOR_FIT or tox.value is None:
        cause = tox.note if tox.value is None else f"The nearest misses by {100 * exact.c_rms:.0f} % rms."
        raise NoModelError(f"No MOS capacitor gives the oxide of {rough.curve.sweep.label}. {cause}")
    if exact is deep and tox.status == "fitted":
        tox = replace(tox, note="from accumulation" + (f"; {tox.note}" if exact.stack.tox < THIN_OXIDE else ""))
    given = {name: item for name, item in whole.parameters().items() if item.status == "fixed" or name == "cstray"}
    if whole.constraints["ngate"]:
        given["ngate"] = exact.parameters()["ngate"]
    needs = NO_STRAY if whole.curve.may_have_pads else "None is fitted, since the pads are taken out already."
    parameters = {"cstray": undetermined("cstray", needs)} | given | {"tox": tox}
    stack = replace(whole.stack, tox=exact.stack.tox)
    if (rs := whole.curve.rs).status == "fitted":
        # Pads may lie before the resistance, and then take their share of the current past it.
        share = 2 * math.hypot(whole.stray, whole.stray_error) / stack.cox
        parameters["rs"] = widened(rs, share * whole.curve.ohms)
    curve = replace(rough.curve, warnings=whole.curve.warnings, concerns=whole.curve.concerns)
    follows = whole if whole.c_rms <= GOOD_FIT else exact
    record = MoscapRecord(follows.stack, (follows.curve.v[0], follows.curve.v[-1]))
    return Body(curve, stack, whole.stray, parameters, exact.c_rms, record, whole.stray_error, exact)


def _in_accumulation(whole: StackFit) -> StackFit | None:
    """With a metal gate unless the curve shows one that depletes. The oxide's error then covers that reading too."""
    free = deep_accumulation(whole, whole.stack.nbody)
    if whole.constraints["ngate"]:
        return free
    held = replace(whole, constraints={**whole.constraints, "ngate": Constraint.fixed(METAL)})
    metal = deep_accumulation(held, whole.stack.nbody)
    if free is None or metal is None or metal.found.rms > SOME_GAIN * free.found.rms:
        return free
    return metal.widened({"tox": free.stack.tox - metal.stack.tox})
