"""Which values of a fitted card can be believed, and whether one card covers the family."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.iv.family import Family, Member, list_sizes
from mosprobe.extraction.curves.iv.oxide import Oxide
from mosprobe.extraction.curves.iv.subthreshold import find_swing
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Fit, Free, rms
from mosprobe.extraction.methods.level3.parameters import SPECS
from mosprobe.extraction.methods.level3.points import POOR_FIT, Points, Trace, temperature_of
from mosprobe.extraction.methods.level3.stages import at_zero
from mosprobe.models.level3 import EPS_OXIDE, Card, drain_current

# A value is undetermined when its error exceeds this share of it, or of the change in it that would matter.
VAGUE = 0.3
LIKE_THRESHOLD = 0.06
# These act only together with the oxide or the doping, so a stand-in for either makes them arbitrary.
NEED_TOX = ("U0", "NFS", "VMAX", "ETA", "DELTA")
NEED_NSUB = ("XJ", "KAPPA")


@dataclass(frozen=True)
class Evidence:
    """`factor` widens the fit's standard errors, which with `misfit` are set by the model and not by noise."""

    found: Fit
    free: Sequence[Free]
    factor: float
    misfit: bool


def judge(evidence: Evidence, given: Collection[str], unseen: Collection[str], oxide: Oxide) -> dict[str, Parameter]:
    found, parameters = evidence.found, {}
    for name, spec in SPECS.items():
        value = found.values[name]
        if name in given:
            parameters[name] = Parameter.fixed(value, spec.unit, "given")
        elif name in unseen:
            parameters[name] = Parameter.undetermined(spec.unit, spec.needs)
        elif name not in found.names:
            parameters[name] = Parameter.fixed(value, spec.unit, "switched off, since the fit is as good without it")
        elif name in NEED_TOX and oxide.cox is None:
            parameters[name] = Parameter.undetermined(spec.unit, "Needs TOX.")
        elif name in NEED_NSUB and oxide.doping is None:
            parameters[name] = Parameter.undetermined(spec.unit, "Needs NSUB.")
        else:
            parameters[name] = _with_process_error(name, _fitted(name, evidence), oxide)
    parameters["RD"] = replace(parameters["RS"], note="tied to RS")
    if "RD" in given:
        parameters["RD"] = Parameter.fixed(found.values["RD"], "ohm", "given")
    return parameters | {"KP": _gain_factor(evidence)} | _process(found, oxide)


def _fitted(name: str, evidence: Evidence) -> Parameter:
    found, spec = evidence.found, SPECS[name]
    item = next(item for item in evidence.free if item.name == name)
    value, error = found.values[name], found.stderr[name] * evidence.factor
    needs = (
        "Its effect is smaller than the model's misfit; give it with --set if it is known."
        if evidence.misfit
        else spec.needs
    )
    if not error <= VAGUE * max(abs(value), item.scale or 0.0):
        return Parameter.undetermined(spec.unit, needs)
    if name in at_zero(found, evidence.free):
        return Parameter.fitted(0.0, error, spec.unit, "at its lower limit")
    if name in found.at_bound:
        return Parameter.undetermined(spec.unit, f"It ran to the end of its range, {value:.3g}. {needs}")
    return Parameter.fitted(value, error, spec.unit)


def _with_process_error(name: str, found: Parameter, oxide: Oxide) -> Parameter:
    """The fit takes TOX and NSUB as exact, but these parameters are only as good as they are."""
    if found.value and name in NEED_TOX:
        return replace(found, stderr=float(np.hypot(found.stderr or 0.0, found.value * oxide.cox_error)) or None)
    return replace(found, note="for this NSUB") if found.value and name in NEED_NSUB else found


def _gain_factor(evidence: Evidence) -> Parameter:
    found, note = evidence.found, "U0·Cox; not written on the card"
    per_mobility = 1e-4 * EPS_OXIDE / found.values["TOX"]
    if "U0" not in found.names:
        return Parameter.fixed(found.values["U0"] * per_mobility, "A/V^2", note)
    mobility = _fitted("U0", evidence)
    if mobility.value is None:
        return Parameter.undetermined("A/V^2", mobility.note)
    return Parameter.fitted(mobility.value * per_mobility, (mobility.stderr or 0.0) * per_mobility, "A/V^2", note)


def _process(found: Fit, oxide: Oxide) -> dict[str, Parameter]:
    tox, nsub = found.values["TOX"], found.values["NSUB"]
    return {
        "TOX": Parameter.fixed(tox, "m", oxide.cox_note) if oxide.cox else Parameter.undetermined("m", oxide.cox_note),
        "NSUB": (
            Parameter.fixed(nsub, "cm^-3", oxide.doping_note)
            if oxide.doping
            else Parameter.undetermined("cm^-3", oxide.doping_note)
        ),
    }


def stand_in_warnings(oxide: Oxide, unseen: Collection[str], points: Points) -> list[str]:
    """What holding an unknown parameter does to the others."""
    doubts = {
        "TOX is unknown, so the card holds a stand-in: its DC currents are right but its capacitances are not.": (
            oxide.cox is None
        ),
        f"All devices are {rounded(points.l[0], 'm')} long, so U0 and THETA include LD and RS, and the card holds for "
        "that length only.": "LD" in unseen,
        "No sweep reaches saturation, so the card holds at a small Vd only, and LD includes velocity saturation.": (
            "VMAX" in unseen
        ),
        "There is one body bias, so the card holds at that bias only.": "GAMMA" in unseen,
    }
    return [text for text, applies in doubts.items() if applies]


def device_errors(traces: Sequence[Trace], points: Points, errors: Array) -> list[tuple[Trace, float]]:
    """One trace of each device, with the device's rms error in strong inversion."""
    found = []
    for numbers in grouped(range(len(traces)), lambda number: traces[number].transistor):
        own = np.isin(points.trace, numbers) & points.strong
        if own.any():
            found.append((traces[numbers[0]], rms(errors[own])))
    return found


def tail_warnings(family: Family, card: Card, points: Points, errors: Array) -> list[str]:
    if not points.weak.any() or rms(errors[points.weak]) <= 2 * POOR_FIT:
        return []
    text = (
        f"Use the card above threshold only: near it, Id is off by a factor of {np.exp(rms(errors[points.weak])):.2g}"
    )
    longest = family.members[-1]
    swing = find_swing(longest.curve, longest.vth)
    if swing is None or swing.near_threshold or not card["NFS"]:
        return [f"{text}."]
    modelled, measured = (rounded(value, "V/decade") for value in (_card_swing(card, longest), swing.value))
    return [f"{text}, and below it the card's swing is {modelled} against a measured {measured}."]


def _card_swing(card: Card, member: Member) -> float:
    mirrored, curve = {**card, "VTO": member.transistor.sign * card["VTO"]}, member.curve
    vgs, kelvin = mirrored["VTO"] - np.array([0.15, 0.14]), temperature_of(member.transistor)
    tail = drain_current(mirrored, member.l, member.w, vgs, curve.held, curve.vb, temperature=kelvin)
    return float(0.01 / np.log10(tail[1] / tail[0]))


def coverage_warnings(family: Family, by_device: Sequence[tuple[Trace, float]], overall: float) -> list[str]:
    series = max(grouped(family.members, lambda member: member.w), key=lambda members: (len(members), members[0].w))
    shortest, longest = series[0], series[-1]
    causes = []
    if shortest.vth > longest.vth + LIKE_THRESHOLD + 3 * np.hypot(shortest.peak.vth_error, longest.peak.vth_error):
        causes.append(
            f"|Vth| rises from {longest.vth:.2f} V at L = {list_sizes([longest.l])} to {shortest.vth:.2f} V at "
            f"{list_sizes([shortest.l])}. Level 3 has no term for that, so its length parameters are only apparent."
        )
    worst, error = max(by_device, key=lambda item: item[1])
    if overall <= POOR_FIT and error <= 2 * POOR_FIT:
        return causes
    if len({trace.size for trace, _ in by_device}) == 1:
        return [f"Level 3 follows these curves poorly: the rms error is {overall:.0%}. See the plots for where."]
    alike = [member.l for member in series if abs(member.vth - longest.vth) < LIKE_THRESHOLD]
    lengths = "..".join(f"{l * 1e6:g}u" for l in sorted({min(alike), longest.l}))
    advice = f"Fit a subset, such as --where w={longest.w * 1e6:g}u --where l={lengths}."
    if len(alike) >= len(by_device):
        advice = "Fit fewer sizes or biases, with --where."
    misses = f"the rms error is {overall:.0%}, and {error:.0%} on {worst.transistor.name}"
    return [f"One level 3 card cannot cover these devices: {misses}. {advice}", *causes]
