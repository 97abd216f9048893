"""All the laws of one family: the parasitics, which flavours may share, and the elements at the reference bias."""

from collections.abc import Mapping, Sequence

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.extraction.fitting import linear_fit
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.rf_scaling.law_fit import Laws, Sample, fit_linear_law, fit_power_law
from mosprobe.extraction.methods.rf_scaling.laws import POWER_LAWS, UNITS
from mosprobe.extraction.methods.rf_scaling.members import FamilyMember

# Rg's term in 1/W is kept if so many devices show it, by so many standard errors, and if it exceeds rounding (Ω·m).
FEWEST_FOR_LEFTOVER, CLEAR_LEFTOVER, LEAST_LEFTOVER = 4, 3.0, 1e-8
_NEEDS_COLD = "Measure four or more cold biases on each device, or give it with --set."
_NEEDS_OFF = "Measure an off bias (Vg = Vd = 0), and cold biases."


def _samples(members: Sequence[FamilyMember], element: str) -> list[Sample]:
    return [Sample(own.size, own.found[element], own.error(element)) for own in members if element in own.found]


def series_laws(members: Sequence[FamilyMember], options: Options, l_ref: float) -> Laws:
    """The laws of Rg, Rs and Rd."""
    laws = _gate_law(_samples(members, "rg"), l_ref, options)
    for element in ("rs", "rd"):
        laws |= fit_linear_law(element, _samples(members, element), l_ref, options, _NEEDS_COLD)
    return laws


def _gate_law(samples: Sequence[Sample], l_ref: float, options: Options) -> Laws:
    """Channel resistance that the cold fit left in Rg goes as 1/W. That term is kept only if the devices demand it."""
    held = {"rg_w": Parameter.fixed(0.0, UNITS["rg_w"], "the devices do not demand it")}
    devices = sum(sample.found.value is not None for sample in samples)
    if devices >= FEWEST_FOR_LEFTOVER and not (options["rsh_gate"] or options["r_contact"]):
        # The errors that the devices share are of this very kind, so they are no reason to doubt the term.
        noise_only = [sample._replace(error=sample.error.noise) for sample in samples]
        leftover = fit_linear_law("rg", noise_only, l_ref, {}, "").parameters["rg_w"]
        if abs(leftover.value or 0.0) > max(CLEAR_LEFTOVER * (leftover.stderr or 0.0), LEAST_LEFTOVER):
            held = {}
    return fit_linear_law("rg", samples, l_ref, options, _NEEDS_COLD, held)


def off_laws(members: Sequence[FamilyMember], options: Options, l_ref: float) -> Laws:
    """The laws of the overlap, the junction and the substrate."""
    laws = Laws()
    for element in ("cov", "cj", "rsub"):
        laws |= fit_linear_law(element, _samples(members, element), l_ref, options, _NEEDS_OFF)
    return laws


def hot_laws(members: Sequence[FamilyMember], options: Options, l_ref: float, held: Mapping[str, Parameter]) -> Laws:
    """The laws of the inner elements at the reference bias."""
    laws = Laws()
    for element in ("cgs", "cgd"):
        laws |= fit_linear_law(element, _samples(members, element), l_ref, options, "No device shows it.", held)
    for element in POWER_LAWS:
        laws |= fit_power_law(element, _samples(members, element), l_ref, options)
    return laws


def shared_gate_bulk(flavours: Sequence[Sequence[FamilyMember]], l_ref: float) -> dict[str, Parameter]:
    """The per-finger capacitance as the weighted mean of the flavours that determine it; empty if none does."""
    found = [
        fit_linear_law("cgs", _samples(members, "cgs"), l_ref, {}, "").parameters["cgb_finger"] for members in flavours
    ]
    rows = [(item.value, item.stderr or 1e-24) for item in found if item.value is not None]
    if not rows:
        return {}
    values, stderr = np.transpose(rows)
    mean = linear_fit({"mean": np.ones(len(rows))}, values, 1 / stderr, sigma=stderr)
    return {"cgb_finger": Parameter.fitted(mean.values["mean"], mean.stderr["mean"], "F", "shared")}


def derived(found: Mapping[str, Parameter], l_ref: float) -> dict[str, Parameter]:
    """What the capacitance laws imply. Errors are combined as if independent.

    `cgs_overlap` (F/m) is Cgs per width at zero drawn length. fT = gm/(2π·Cgg) falls as 1/(1 + w_half/Wf), where
    `w_half` = cgb_finger/(cgs_w + cgd_w), in m.
    """
    cgs, cgd, cgb, area = (found[name] for name in ("cgs_w", "cgd_w", "cgb_finger", "c_area"))
    results = {
        "cgs_overlap": Parameter.undetermined("F/m", area.note or cgs.note),
        "w_half": Parameter.undetermined("m", cgb.note or cgs.note or cgd.note),
    }
    if cgs.value is not None and area.value is not None:
        stderr = np.hypot(cgs.stderr or 0.0, (area.stderr or 0.0) * l_ref)
        overlap = cgs.value - area.value * l_ref
        results["cgs_overlap"] = Parameter.fitted(overlap, stderr, "F/m", "overlap less c_area·ΔL")
    if cgs.value and cgd.value and cgb.value is not None:
        total = cgs.value + cgd.value
        stderr = np.hypot(cgb.stderr or 0.0, cgb.value * (cgs.stderr or 0.0) / total) / total
        note = "the finger width at which cgb_finger halves fT"
        results["w_half"] = Parameter.fitted(cgb.value / total, stderr, "m", note)
    return results
