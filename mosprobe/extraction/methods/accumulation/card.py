"""An accumulation capacitor as a charge-based ngspice subcircuit or Verilog-A module, with terminals gate and well.

Both solve the exact model without minority carriers. Each layer's band bending is a function of an inner node's
voltage, chosen so that the layer's charge grows no faster than that voltage: Newton's method then meets no exponential.
"""

from dataclasses import replace

from mosprobe.core.result import Result
from mosprobe.extraction.cards import circuit_syntaxes
from mosprobe.extraction.methods.accumulation.record import AccumulationRecord
from mosprobe.models.mos_capacitor import BOLTZMANN, CHARGE, EPS_OX, EPS_SI
from mosprobe.simulators import verilog_a
from mosprobe.simulators.charge_card import explained_subcircuit

PINS = ("gate", "well")
_POSITIVE = ("area", "tox", "nwell", "npoly", "tref")
# As Verilog-A writes them.
_FUNCTIONS = {
    "bending": ("2*asinh(x) + x + 1 - sqrt(1 + x*x)", "Band bending in kT/q, positive in accumulation."),
    "field": (
        "abs(x) < 1e-3 ? x*(1 + x/6 + x*x/36)/sqrt(2.0) : x*sqrt((exp(x) - x - 1)/(x*x))",
        "The surface field that goes with it.",
    ),
}


def card_values(record: AccumulationRecord) -> dict[str, tuple[float, str]]:
    """The card's parameters, each with what it means."""
    stack = record.stack
    drift = replace(stack, temperature=stack.temperature + 1).phi_ms - stack.phi_ms
    return {
        "area": (record.area, "gate area, m^2"),
        "tox": (stack.tox, "oxide thickness, m"),
        "nwell": (stack.nbody, "well doping, m^-3"),
        "npoly": (stack.ngate, "gate doping, m^-3"),
        "vfb": (stack.vfb, "flat-band voltage at tref, V"),
        "tcvfb": (drift, "its slope with temperature, from the two dopings, V/K"),
        "tref": (stack.temperature, "temperature of the measurement, K"),
        "cstray": (record.stray, "constant capacitance per gate area, F/m^2"),
    }


def _signs(record: AccumulationRecord) -> tuple[int, int]:
    """For the well and for the gate: +1 if a positive gate voltage accumulates it."""
    return -record.stack.sign, 1 if record.stack.gate == "p" else -1


def _notes(result: Result) -> list[str]:
    record = AccumulationRecord.of(result)
    low, high = record.range
    return [
        f"Accumulation capacitor: {record.stack.gate} gate on {record.stack.body} well. Terminals: gate, well.",
        f"Fitted from {low:.3g} to {high:.3g} V. It has no inversion layer, series resistance or leakage.",
    ]


class _ExactCard:
    def __init__(self, result: Result) -> None:
        self.record = AccumulationRecord.of(result)

    def subcircuit(self, name: str) -> str:
        well, gate = _signs(self.record)
        body = f""".param cox={{{EPS_OX:.10g}/tox}}
.param gwell={{sqrt({2 * CHARGE * EPS_SI:.10g}*nwell)/cox}}
.param gpoly={{sqrt({2 * CHARGE * EPS_SI:.10g}*npoly)/cox}}
* Band bending in kT/q, positive in accumulation, and the surface field that goes with it.
.func bending(a) {{2*asinh(a) + a + 1 - sqrt(1 + a*a)}}
.func field(u) {{abs(u) < 1e-3 ? u*(1 + u/6 + u*u/36)/sqrt(2) : sgn(u)*sqrt(exp(u) - u - 1)}}
.func phit() {{{BOLTZMANN / CHARGE:.10g}*(temper + 273.15)}}
* The oxide holds the charge. Flat band and the two layers' band bending lie in series with it.
Cox gate inner {{cox*area}}
Bsilicon inner well V = vfb + tcvfb*(temper + 273.15 - tref)
+ + phit()*(({well})*bending(v(a)) + ({gate})*bending(v(b)))
* Nodes a and b settle where the well's charge and the gate's each equal the oxide's.
Bwell a 0 V = v(a) + ({well})*v(gate,inner) - gwell*sqrt(phit())*field(bending(v(a)))
Bgate b 0 V = v(b) + ({gate})*v(gate,inner) - gpoly*sqrt(phit())*field(bending(v(b)))
Cstray gate well {{cstray*area}}"""
        return explained_subcircuit(name, PINS, [body], card_values(self.record))

    def module(self, name: str) -> str:
        well, gate = _signs(self.record)
        declarations = [
            verilog_a.parameter(key, *item, positive=key in _POSITIVE) for key, item in card_values(self.record).items()
        ]
        declarations.append("real cox, phit, scale, uwell, ugate, vox;")
        analog = f"""cox = {EPS_OX:.9e} / tox;
phit = {BOLTZMANN / CHARGE:.9e} * $temperature;
scale = sqrt({2 * CHARGE * EPS_SI:.9e} * phit) / cox;
uwell = bending(V(a));
ugate = bending(V(b));
vox = V(gate, well) - vfb - tcvfb * ($temperature - tref) - phit * (({well}) * uwell + ({gate}) * ugate);
// Nodes a and b settle where the well's charge and the gate's each equal the oxide's.
I(a) <+ 1e-3 * (scale * sqrt(nwell) * field(uwell) - ({well}) * vox);
I(b) <+ 1e-3 * (scale * sqrt(npoly) * field(ugate) - ({gate}) * vox);
I(gate, well) <+ ddt(area * (cox * vox + cstray * V(gate, well)));"""
        return verilog_a.module(name, PINS, declarations, [analog], ("a", "b"), _FUNCTIONS)


SYNTAXES = circuit_syntaxes(_ExactCard, _notes)
