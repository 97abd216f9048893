"""The varactor as an ngspice subcircuit or a Verilog-A module, with the pins gate and well.

Both are written from the same formulas, those of `models.varactor`, and both define the capacitor by its charge.
"""

from collections.abc import Callable

from mosprobe.core.result import Result
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.cards import Syntax, provenance
from mosprobe.extraction.methods.mosvar import fitted_over
from mosprobe.extraction.methods.varactor.record import VaractorRecord
from mosprobe.models.varactor import LEAST_RESISTANCE, Staircase, Varactor
from mosprobe.simulators import verilog_a
from mosprobe.simulators.card_text import NGSPICE, SPECTRE, Dialect, number

PINS = ("gate", "well")
# Beyond this argument the ramp is a straight line to 1e-15, and its exponential would soon overflow.
_RAMP = "x > 35 ? x : ln(1 + exp(x))"
_RISE = "0.5 + 0.5*tanh(0.5*x)"


def _signed(value: float) -> str:
    return f"({number(value)})" if value < 0 else number(value)


def _sum(law: Staircase, v: str, integrated: bool = False) -> str:
    """The staircase or its integral at `v`, a term to a line."""
    terms = [f"{_signed(law.base)}*{v}" if integrated else _signed(law.base)] if law.base else []
    for height, centre, width in law.steps:
        scale, shape = (height * width, "ramp") if integrated else (height, "rise")
        terms.append(f"{_signed(scale)}*{shape}(({v} - {_signed(centre)})/{_signed(width)})")
    return "\n+ ".join(terms) or "0"


def _functions(card: Varactor) -> dict[str, tuple[str, str]]:
    """Functions of a voltage x, each with what it means."""
    found = {
        "qarea": (_sum(card.area, "x", integrated=True), "Charge per effective area, C/m^2"),
        "qedge": (_sum(card.edge, "x", integrated=True), "Charge per length of an edge along the width, C/m"),
    }
    if card.resistors:
        found["drive"] = f"abs({_sum(card.accumulation, 'x', integrated=True)})", "Volts of accumulation"
    paths = ("garea", "effective area, S/m^2"), ("gedge", "length of an edge, S/m")
    for (name, per), law in zip(paths, card.leakage, strict=False):
        found[name] = f"exp({_sum(law, 'x')})", f"Gate current over voltage, per {per}"
    return found


def _constants(card: Varactor) -> dict[str, str]:
    """In an order in which each needs only those before it. The last ones depend on the size."""
    found = {name.lower(): number(value) for name, value in {**card.geometry, **card.resistors}.items()}
    found |= {"aeff": "max(l + dlq, 0)*max(w + dwq, 0)", "shift": "vp + kl/l + kw/w", "stretch": "exp(sl/l)"}
    if card.resistors:
        found["router"] = f"rshg*w/(3*l*ngcon*ngcon) + rend/(2*w) + {LEAST_RESISTANCE}"
    return found


def _branches(card: Varactor, across: Callable[[str], str]) -> dict[str, str]:
    """Of one unit: the two charges, the inner resistance and the leakage. `across(node)` is its voltage to the well."""
    outer, inner = (across("a"), across("b")) if card.resistors else (across("gate"),) * 2
    found = {
        "area": f"aeff*stretch*(qarea(vp + ({inner} - shift)/stretch) - qarea(vp - shift/stretch))",
        "edges": f"2*w*(qedge({outer}) - qedge(0.0)) + 2*cfrl*l*{outer}",
    }
    if card.resistors:
        found["inner"] = f"rpv/(w*l) + rshs*l/(12*w)/(1 + rshs*gacc*drive({inner})) + {LEAST_RESISTANCE}"
    if card.leakage:
        v = across("gate")
        found["leakage"] = f"{v}*({' + '.join([f'aeff*garea({v})', f'2*w*gedge({v})'][: len(card.leakage)])})"
    return found


def _header(result: Result, record: VaractorRecord, dialect: Dialect, usage: str) -> str:
    parts = {"series resistance": record.card.resistors, "leakage": record.card.leakage}
    lacks = [what for what, present in parts.items() if not present]
    return provenance(result, dialect.comment_mark) + dialect.comments(
        f"{fitted_over(record.range)}, at {record.temperature - ZERO_CELSIUS:.4g} C.",
        "Beyond that bias the capacitance levels off.",
        f"It has no {', no '.join([*lacks, 'temperature law'])} and no diode from the well to the substrate.",
        f"w and l are the drawn size of one unit, in metres. {usage}",
    )


def write_spice(result: Result, name: str) -> str:
    """The subcircuit, whose `m` multiplies every branch."""
    record = VaractorRecord.of(result)
    card = record.card
    branch = _branches(card, lambda node: f"v({node},well)")
    body = [f".param {key}={{{formula}}}" for key, formula in _constants(card).items()]
    body += [".param cref={1e-2*m*w*l}", f".func ramp(x) {{{_RAMP}}}", f".func rise(x) {{{_RISE}}}"]
    for key, (formula, meaning) in _functions(card).items():
        # A continuation line's own plus sign is no part of the formula.
        body += [NGSPICE.comments(meaning), f".func {key}(x) {{{formula}}}".replace("\n", "\n+ ")]
    body.append("* Each source leaves Q(V)/cref on the plain capacitor above it, which so holds exactly the charge Q.")
    if card.resistors:
        body += ["Router gate a {router/m}", f"Binner a b I = m*v(a,b)/({branch['inner']})"]
        charges = {"area": ("b", branch["area"]), "edges": ("a", branch["edges"])}
    else:
        charges = {"all": ("gate", f"{branch['area']}\n+ + {branch['edges']}")}
    for key, (node, charge) in charges.items():
        body += [f"C{key} {node} q{key}_n {{cref}}", f"B{key} q{key}_n well V = v({node},well) - m/cref*({charge})"]
    if card.leakage:
        body.append(f"Bleak gate well I = m*{branch['leakage']}")
    usage = f"Use: X1 gate well {name} w={number(record.unit['w'])} l={number(record.unit['l'])} m=20"
    return _header(result, record, NGSPICE, usage) + NGSPICE.subcircuit(name, PINS, body, record.unit | {"m": 1})


def write_verilog_a(result: Result, name: str) -> str:
    """The module of one unit."""
    record = VaractorRecord.of(result)
    card, constants = record.card, _constants(record.card)
    branch = _branches(card, lambda node: f"V({node}, well)")
    functions = {"ramp": (_RAMP, "The integral of a unit step"), "rise": (_RISE, "A unit step")} | _functions(card)
    declarations = [verilog_a.parameter(key, value, positive=True) for key, value in record.unit.items()]
    declarations.append(f"real {', '.join(constants)};")
    outer, inner = ("a", "b") if card.resistors else ("gate", "gate")
    analog = [f"{key} = {formula};" for key, formula in constants.items()]
    analog += [f"I({inner}, well) <+ ddt({branch['area']});", f"I({outer}, well) <+ ddt({branch['edges']});"]
    if card.resistors:
        analog += ["I(gate, a) <+ V(gate, a)/router;", f"I(a, b) <+ V(a, b)/({branch['inner']});"]
    if card.leakage:
        analog.append(f"I(gate, well) <+ {branch['leakage']};")
    module = verilog_a.module(name, PINS, declarations, analog, ("a", "b") if card.resistors else (), functions)
    return _header(result, record, SPECTRE, "The simulator's own multiplier gives the number of units.") + module


SYNTAXES = {"spice": Syntax(".lib", write_spice), "verilog-a": Syntax(".va", write_verilog_a)}
