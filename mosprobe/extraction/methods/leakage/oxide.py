"""The oxide's field at a gate voltage: from the user's values, or from the same capacitor's C-V."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.metadata import SAMPLE_KEYS
from mosprobe.core.result import Concern, Parameter, Result
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.cv.capacitor import capacitors
from mosprobe.extraction.curves.cv.fit import METAL
from mosprobe.extraction.curves.cv.survey import stated_body
from mosprobe.extraction.curves.grouping import identity
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.moscap import oxide_of
from mosprobe.extraction.options import plausible
from mosprobe.models.mos_capacitor import EPS_OX, SILICA, MosCapacitor

NEEDS_OXIDE = "Measure a C-V of this capacitor, or give --set tox=."
OXIDE_OPTIONS = (
    plausible("tox", "m", "oxide thickness; by default from the capacitor's C-V", 3e-10, 1e-5, "8n"),
    plausible("vfb", "V", "flat-band voltage; by default from the C-V", -100, 100, "-0.9"),
    plausible("nch", "m^-3", "body doping; by default from the C-V", 1e18, 1e26, "1e17cm-3"),
    plausible("ngate", "m^-3", "doping of a silicon gate, whose depletion takes some voltage", 1e24, 1e30, "1e20cm-3"),
    plausible("gate_work_function", "eV", "tells the oxide's charge from the flat band", 2, 7, "4.1"),
    plausible("oxide_permittivity", "", "relative; by default silica's 3.9", 1, 1000, "9"),
)
# What stands in for a value that nothing gives, and its standard error. Those of dopings are of their logarithms.
USUAL_DOPING, DOPING_SPREAD = 1e23, math.log(10)
USUAL_GATE_DOPING, GATE_DOPING_SPREAD = 1e26, math.log(2)
USUAL_WORK_FUNCTIONS, FLAT_BAND_SPREAD = {"n": 4.1, "p": 5.2}, 0.5
# Where the doping is not uniform, the flat band that a C-V shows is off by about this many volts.
APPARENT_FLAT_BAND = 0.2
# Charge at the silicon shifts the flat band without lowering the field. Unless it is known, allow so many volts.
UNKNOWN_CHARGE = 0.07


@dataclass(frozen=True, eq=False)
class GateOxide:
    """`stack` has the silica thickness of the same capacitance. Each of the `shifted` is one standard error off it."""

    stack: MosCapacitor
    permittivity: float
    shifted: Sequence[MosCapacitor]
    parameters: Mapping[str, Parameter]
    body_is_guessed: bool
    concerns: Sequence[Concern]
    sweeps: Sequence[int]

    @property
    def tox(self) -> float:
        return self.stack.tox * self.permittivity / SILICA

    def field(self, v: Array) -> Array:
        return oxide_field(self.stack, self.permittivity, v)

    def within_errors(self) -> list["GateOxide"]:
        return [replace(self, stack=stack) for stack in self.shifted]

    def field_error(self, v: float) -> float:
        at = np.array(v)
        return math.hypot(*(float(other.field(at) - self.field(at)) for other in self.within_errors()))


def oxide_field(stack: MosCapacitor, permittivity: float, v: Array) -> Array:
    """E = (V − φms − ψs − ψgate)/tox in V/m, positive where it points the same way as V."""
    return np.sign(v) * stack.solve(v).charge / (EPS_OX * permittivity / SILICA)


def find_oxide(sweep: Sweep, sign: int, support: Sequence[Sweep], options: Options) -> GateOxide | None:
    """None without a thickness. `sign` is that of the ramp, which is taken to accumulate a body of unknown type."""
    units = {"tox": "m", "vfb": "V", "nch": "m^-3", "ngate": "m^-3"}
    known = {name: Parameter.fixed(options[name], units[name], "given") for name in units if options[name] is not None}
    cv = None if known.keys() >= {"tox", "vfb", "nch"} else _own_cv(sweep, support, options)
    if cv:
        found = {name: item for name, item in cv.parameters.items() if name in units and item.value is not None}
        if "vfb_apparent" in cv.parameters:
            found["vfb"] = replace(cv.parameters["vfb_apparent"], stderr=APPARENT_FLAT_BAND)
        known = {name: replace(item, status="fixed", note="from its C-V") for name, item in found.items()} | known
    if "tox" not in known:
        return None
    meta = sweep.meta
    stated = stated_body(meta) or (cv and cv.conditions.get("body"))
    body, gate = str(stated or ("p" if sign < 0 else "n")), meta.get("gate") or meta.get("polarity")
    permittivity = options["oxide_permittivity"] or SILICA
    stack, shifted = _stacks(known, body, gate, sweep.temperature, permittivity, options)
    reasons = []
    if "vfb" not in known and not options["gate_work_function"]:
        reasons.append(
            f"The flat band is not known, so {stack.vfb:.1f} ± {FLAT_BAND_SPREAD} V stands in for it. "
            "Measure a C-V of this capacitor, or give --set vfb=."
        )
    if cv and cv.verdict != "good" and options["tox"] is None:
        reasons.append(f"The oxide comes from a C-V that is {cv.verdict}: {cv.reasons[0]}")
    concerns = [Concern("doubtful", reason) for reason in reasons]
    return GateOxide(stack, permittivity, shifted, known, not stated, concerns, cv.sweeps if cv else ())


def _stacks(
    known: Mapping[str, Parameter],
    body: str,
    gate: str | None,
    temperature: float,
    permittivity: float,
    options: Options,
) -> tuple[MosCapacitor, list[MosCapacitor]]:
    """The likeliest stack, and one for each value moved by its standard error."""

    def value(name: str, usual: float) -> float:
        given = known[name].value if name in known else None
        return usual if given is None else given

    def share(name: str, usual: float) -> float:
        return (known[name].stderr or 0.0) / value(name, 1.0) if name in known else usual

    # A thickness fitted under a metal gate has the depletion of a silicon one in it already.
    depletes = gate is not None and options["tox"] is not None
    tox, ngate = value("tox", 0.0) * SILICA / permittivity, value("ngate", USUAL_GATE_DOPING if depletes else METAL)
    stack = MosCapacitor(tox, value("nch", USUAL_DOPING), ngate, 0.0, body, gate or "n", temperature)
    work_function = options["gate_work_function"]
    phi_ms = stack.phi_ms_under(work_function or USUAL_WORK_FUNCTIONS[stack.gate])
    stack = replace(stack, vfb=value("vfb", phi_ms))
    if work_function:
        stack = replace(stack, qox=stack.cox * (phi_ms - stack.vfb))
        # The field then hangs on φms, whatever the flat band.
        volts = 0.0
    else:
        volts = math.hypot((known["vfb"].stderr or 0.0) if "vfb" in known else FLAT_BAND_SPREAD, UNKNOWN_CHARGE)
    return stack, [
        replace(stack, tox=tox * (1 + share("tox", 0.0))),
        replace(stack, vfb=stack.vfb + volts),
        replace(stack, nbody=stack.nbody * math.exp(min(share("nch", DOPING_SPREAD), DOPING_SPREAD))),
        replace(stack, ngate=ngate / math.exp(min(share("ngate", GATE_DOPING_SPREAD), GATE_DOPING_SPREAD))),
    ]


def _own_cv(sweep: Sweep, support: Sequence[Sweep], options: Options) -> Result | None:
    """`moscap`'s result for the same capacitor on the same die, at the nearest temperature."""

    def is_same(other: Sweep) -> bool:
        return identity(other) == identity(sweep) and all(other.meta.get(k) == sweep.meta.get(k) for k in SAMPLE_KEYS)

    def warmer(group: Sequence[Sweep]) -> float:
        return abs(group[0].temperature - sweep.temperature)

    own = [other for other in support if "role" not in other.meta and is_same(other)]
    groups = capacitors(own, ("capacitor", "transistor", "varactor", None))
    settings = {"oxide_permittivity": repr(options["oxide_permittivity"] or SILICA)}
    result = oxide_of(min(groups, key=warmer), support, **settings) if groups else None
    return result if result and result.verdict != "poor" else None
