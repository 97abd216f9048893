"""The paper's explicit charge as an ngspice subcircuit or Verilog-A module. Neither has an equation to solve."""

from dataclasses import replace

from mosprobe.core.result import Result
from mosprobe.extraction.cards import circuit_syntaxes
from mosprobe.extraction.methods.accumulation.card import PINS, card_values
from mosprobe.extraction.methods.accumulation.record import AccumulationRecord
from mosprobe.models.accumulation import GateTerm
from mosprobe.models.mos_capacitor import BOLTZMANN, CHARGE, EPS_OX, EPS_SI
from mosprobe.simulators.charge_card import ChargeCard, abrupt_depletion

# In kT/q past flat band. Nearer than this, eq. 6 can make the charge fall with the voltage.
EDGE = 4


# The published term is eq. 20.
_GATE_DEPLETION: dict[GateTerm, str] = {
    "ideal": "psidep = 0",
    "published": f"psidep = {abrupt_depletion('y', 'gpoly')}",
    "corrected": f"""
        s = (sqrt(gpoly*gpoly/4 + max(y, 0)) - gpoly/2)/sqrt(phit)
        tail = phit*(1 - exp(-sqrt(2.0)*s - s*s/3))
        psidep = tail + {abrupt_depletion("y - tail", "gpoly")} + min(y, 0)*sqrt(2*phit)/gpoly""",
}


def _card(result: Result) -> ChargeCard:
    record = AccumulationRecord.of(result)
    explicit = record.explicit_charge
    stack, sign = explicit.stack, -explicit.stack.sign
    values = card_values(replace(record, stack=stack))
    parameters = {key: item for key, item in values.items() if key not in ("vfb", "tcvfb")} | {
        "phims": (stack.vfb + stack.qox / stack.cox, "work-function difference at tref, V"),
        "tcphims": (values["tcvfb"][0], "its slope with temperature, from the two dopings, V/K"),
        "qox": (stack.qox, "oxide charge, C/m^2"),
    }
    equations = f"""
        cox = {EPS_OX:.10g}/tox
        gwell = sqrt({2 * CHARGE * EPS_SI:.10g}*nwell)/cox
        gpoly = sqrt({2 * CHARGE * EPS_SI:.10g}*npoly)/cox
        phit = {BOLTZMANN / CHARGE:.10g}*kelvin
        b = gwell*sqrt(phit)
        # The drive into accumulation, from the flat band of eq. 5.
        x = ({sign})*(V(gate,well) - phims - tcphims*(kelvin - tref) + qox/cox)
        # The well's band bending by eq. 6, continued along its tangent below {EDGE} kT/q.
        xlow = {EDGE}*phit
        slope = {2 * (EDGE + 3) / (EDGE + 6):.10g}*phit/(b + xlow) + {6 / (EDGE + 6) ** 2:.10g}*ln(1 + xlow/b)
        psis = 2*phit*(1 - 3*phit/(max(x, xlow) + 6*phit))*ln(1 + max(x, xlow)/b) + slope*min(x - xlow, 0)
        # What is left for oxide and gate, and the gate's share of it.
        y = x - ({sign})*qox/cox - psis
        {_GATE_DEPLETION[explicit.gate]}"""
    charges = {PINS: f"({sign})*(y - psidep) + cstray/cox*V(gate,well)"}
    return ChargeCard(PINS, parameters, equations, "cox*area", charges)


def _notes(result: Result) -> list[str]:
    explicit = AccumulationRecord.of(result).explicit_charge
    low, high = explicit.range
    return [
        f"Explicit accumulation capacitor: {explicit.stack.body} well; gate term: {explicit.gate}.",
        f"Terminals: gate, well. For {low:.3g} to {high:.3g} V.",
        "It holds in accumulation alone: from near flat band on through depletion, its C stays constant.",
    ]


EXPLICIT_SYNTAXES = circuit_syntaxes(_card, _notes, "-explicit")
