"""The regional model's charges as an ngspice subcircuit or Verilog-A module, with terminals gate, channel and body.

The equations are those of `models.regional`, but for the Wright omega function, which no simulator has.
"""

from mosprobe.core.result import Result
from mosprobe.extraction.cards import circuit_syntaxes
from mosprobe.extraction.methods.cgg.record import CggRecord
from mosprobe.extraction.methods.cgg.widths import WIDTH_TABLE
from mosprobe.models.mos_capacitor import CHARGE, EPS_OX, EPS_SI, log_intrinsic_density, thermal_voltage
from mosprobe.simulators.charge_card import ChargeCard, abrupt_depletion


def _forward(v: str, width: str) -> str:
    return f"({v} + sqrt({v}*{v} + 4*{width}*{width}))/2"


def _onset(v: str, width: str) -> str:
    return f"(max({v}, 0) + {width}*ln(1 + exp(-abs({v})/{width})))"


def _accumulated(name: str, v: str, width: str, gamma: str) -> str:
    """Ω(z) from Winitzki's approximation and one step of Newton's method, which leaves about 10 µV."""
    b, z, s, w = f"{gamma}*sqrt(phit)", f"{name}_z", f"{name}_s", f"{name}_w"
    return f"""
        {name}_v = {v} - {_forward(v, width)}
        {z} = ln({b}/(2*phit)) + ({b} - {name}_v)/(2*phit)
        {s} = {_onset(z, "1")}
        {w} = {s}*(1 - ln(1 + abs({s}))/(2 + abs({s})))
        {name} = {name}_v - {b} + 2*phit*{w}*(1 + {z} - ln(max({w}, 1e-9)))/(1 + abs({w}))"""


def _depleted(name: str, v: str, gamma: str) -> str:
    return f"""
        {name}_v = {v}
        {name}_w = phit*(1 - exp(-{abrupt_depletion(f"{name}_v", gamma)}/phit))
        {name} = {name}_w + {abrupt_depletion(f"{name}_v - {name}_w", gamma)}"""


def _neutral_width(name: str, forward_width: str, gamma: str) -> str:
    return f"""{_depleted(f"{name}_left", forward_width, gamma)}
        {name} = {name}_left + {gamma}*sqrt(phit)*(exp(min({name}_left/(2*phit), 50)) - 1)"""


def _body(name: str, x: str) -> str:
    def excess(z: str) -> str:
        return f"phit*ln(1 + abs({z}*({z} + 2*qt))/(gbody*gbody*phit))"

    u, z = f"{name}_u", f"{name}_z"
    return f"""{_accumulated(f"{name}_acc", x, "sigma_a", "gbody")}
        {_depleted(f"{name}_sub", _forward(x, "sigma_f"), "gbody")}
        {u} = {_onset(f"{x} - phib - qt", "sigma_eff")}
        {z} = {u}*{u}/(abs({u}) + (1 + gbody/(2*sqrt(max(phib, phit))))*{excess(u)} + 1e-12)
        {name}_str = phib + {excess(z)}
        {name}_ds = {name}_sub - {_onset(f"{name}_sub - {name}_str", "delta_phi")}
        {name} = {name}_acc + {name}_ds"""


def _gate(name: str, surface: str, turn: int) -> str:
    return f"""
        {name}_y = ({turn})*(x - {surface})
        {_accumulated(f"{name}_acc", f"{name}_y", "rho_r", "ggate")}
        {_depleted(f"{name}_sub", _forward(f"{name}_y", "rho_f"), "ggate")}
        {name} = ({turn})*({name}_acc + {name}_sub)"""


def _depletion_charge(phi: str) -> str:
    return f"gbody*sqrt(max(max({phi}, 0) + phit*(exp(-max({phi}, 0)/phit) - 1), 1e-24))"


def _card(result: Result) -> ChargeCard:
    record = CggRecord.of(result)
    model, stack = record.regional, record.regional.stack
    sign, turn = stack.sign, stack.turn
    parameters = {
        "area": (record.area, "gate area, m^2"),
        "tox": (stack.tox, "oxide thickness, m"),
        "nch": (stack.nbody, "channel doping, m^-3"),
        "ngate": (stack.ngate, "gate doping, m^-3"),
        "vfb": (stack.vfb, "flat-band voltage, V"),
        **{name: (getattr(model, name) or 0.0, f"{row.help}, V") for name, row in WIDTH_TABLE.items()},
        "cstray": (record.stray, "constant capacitance from gate to body per gate area, F/m^2"),
    }
    equations = f"""
        cox = {EPS_OX:.10g}/tox
        phit = {thermal_voltage(stack.temperature):.10g}
        gbody = sqrt({2 * CHARGE * EPS_SI:.10g}*nch)/cox
        ggate = sqrt({2 * CHARGE * EPS_SI:.10g}*ngate)/cox
        phib0 = 2*phit*(ln(nch) - ({log_intrinsic_density(stack.temperature):.10g}))
        # The other two widths, which leave no charge at flat band.
        {_neutral_width("sigma_a", "sigma_f", "gbody")}
        {_neutral_width("rho_r", "rho_f", "ggate")}
        # The drive from flat band; the band bending and the depletion charge at threshold.
        x = ({sign})*(V(gate,body) - vfb)
        phib = max(phib0 + ({sign})*V(channel,body), phit)
        qt = gbody*sqrt(max(phib, phit))
        # The body's band bending under an ideal gate, and the gate's that follows from it.
        {_body("s0", "x")}
        {_gate("p0", "s0", turn)}
        # Both again, with that taken off the drive.
        x1 = x - p0
        {_body("s1", "x1")}
        {_gate("p1", "s1", turn)}
        qinv = s1_sub - s1_ds + {_depletion_charge("s1_sub")} - {_depletion_charge("s1_ds")}"""
    charges = {
        ("gate", "body"): f"({sign})*(x - s1 - p1) + cstray/cox*V(gate,body)",
        ("channel", "body"): f"({-sign})*qinv",
    }
    return ChargeCard(("gate", "channel", "body"), parameters, equations, "cox*area", charges)


def _notes(result: Result) -> list[str]:
    record = CggRecord.of(result)
    stack, (low, high) = record.regional.stack, record.range
    return [
        f"Regional charge model: {stack.gate} gate on {stack.body} body. Terminals: gate, channel, body.",
        "The channel is source and drain tied together. There is no drain current, overlap, junction or leakage.",
        f"Fitted from {low:.3g} to {high:.3g} V. It holds at {stack.temperature:.5g} K, whatever the simulator's.",
    ]


SYNTAXES = circuit_syntaxes(_card, _notes)
