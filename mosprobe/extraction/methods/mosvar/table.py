"""The parameter table, in the card's units, and the options of the method."""

import math

from mosprobe.extraction.curves.cv.series import SERIES_OPTION
from mosprobe.extraction.curves.twoport.deembedding import DEEMBED
from mosprobe.extraction.fitting import Stage, Unknown, search_options, stages_option
from mosprobe.extraction.options import choice, quantity
from mosprobe.models.mosvar import PARAMETERS
from mosprobe.models.mosvar.tunnelling import ELECTRONS, HOLES, Branch

LENGTH_SERIES = "Needs C(V) of several lengths at one width."
WIDTH_SERIES = "Needs C(V) of several widths at one length."
RF_LOSS = "Needs the de-embedded loss at gigahertz frequencies, over length and width."
RF_BIAS = "Needs the RF loss of long devices, from depletion to strong accumulation."
CURRENT = "Needs Ig(V) above the noise floor, in both polarities and at several lengths."
DEPLETION = "Needs C(V) from accumulation through depletion."
GRADING = "Needs C(V) further into depletion."
WARM_RF = "Needs the RF loss at two or more temperatures."


def _linear(name: str, help: str, start: float, spread: float, vague: float, needs: str) -> Unknown:
    """`spread` is how much it varies between processes. It is undetermined once its error exceeds `vague`."""
    unit, _, low, high = PARAMETERS[name]
    return Unknown(name, start, low, high, spread, unit=unit, help=help, needs=needs, vague=vague)


def _positive(name: str, help: str, start: float, spread: float, needs: str) -> Unknown:
    """Undetermined once its error exceeds half of its value."""
    return _linear(name, help, start, spread, 0.0, needs).at(start, vague_share=0.5)


def _logarithmic(name: str, help: str, start: float, vague_share: float, needs: str) -> Unknown:
    """It varies by a factor of e between processes, and is undetermined once its error exceeds that share of it."""
    return _linear(name, help, start, 1.0, 0.0, needs).at(start, log=True, vague_share=vague_share)


def _tunnelling(branch: Branch, carriers: str, barrier: float) -> list[Unknown]:
    return [
        _logarithmic(branch.channel, f"channel prefactor for {carriers}", 1e4, 0.7, CURRENT),
        _logarithmic(branch.overlap, f"overlap prefactor for {carriers}", 1e4, 0.7, CURRENT),
        _linear(branch.shift, f"energy shift for {carriers}, in kT", 0.0, 1.0, 1.0, CURRENT),
        _linear(branch.linear, f"linear transmission coefficient for {carriers}", 0.375, 0.3, 0.3, CURRENT),
        _linear(branch.quadratic, f"quadratic transmission coefficient for {carriers}", 0.063, 0.2, 0.2, CURRENT),
        _linear(branch.barrier, f"barrier for {carriers}", barrier, 0.3, 0.5, CURRENT),
    ]


# Metres. From a monolayer to a field oxide.
OXIDES = (3e-10, 3e-6)
GEOMETRY = ("DLQ", "DWQ", "CFRL", "CFRW")
FRINGE = ("CFRL", "CFRW")
ELECTROSTATICS = ("TOXO", "VFBO", "NSUBO", "NPO")
GRADED = ("MNSUBO", "DNSUBO", "VNSUBO", "NSLPO")
RESISTANCES = ("RSHG", "RPV", "REND", "RSHS", "UAC", "UACRED")
_ROWS = [
    _linear("DLQ", "effective minus drawn length", 0.0, 3e-8, 1e-7, LENGTH_SERIES),
    _linear("DWQ", "effective minus drawn width", 0.0, 5e-8, 2e-7, WIDTH_SERIES),
    _linear("CFRL", "fringe capacitance per edge along the length", 0.0, 1e-10, 3e-10, WIDTH_SERIES),
    _linear("CFRW", "fringe and overlap capacitance per edge along the width", 0.0, 3e-10, 3e-10, LENGTH_SERIES),
    _logarithmic("TOXO", "oxide thickness", 2e-9, 0.3, "Needs C(V) into accumulation."),
    _logarithmic("EPSROXO", "dielectric constant of the oxide", 3.9, 0.3, "Needs TOXO to be fixed."),
    _linear("VFBO", "flat-band voltage", 0.0, 0.1, 0.2, DEPLETION),
    _logarithmic("NSUBO", "well doping at the surface", 3e23, 0.7, DEPLETION),
    _positive("MNSUBO", "ceiling on the growth of the doping with bias", 3.0, 2.0, GRADING),
    _logarithmic("DNSUBO", "rate of that growth", 1.0, 1.0, GRADING),
    _linear("VNSUBO", "voltage at which that growth starts", 0.0, 0.3, 1.0, GRADING),
    _positive("NSLPO", "rounding of that start", 0.15, 0.1, GRADING),
    _logarithmic("NPO", "gate doping; 1e27 is an ideal metal gate", 2e26, 0.5, "Needs C(V) further into accumulation."),
    _linear("QMC", "strength of the quantum correction", 1.0, 0.3, 0.5, "Needs C(V) with less noise, or TOXO fixed."),
    _linear("FETA", "weight of the inversion charge in that correction", 1.0, 0.3, 1.0, "Needs lit C(V) in inversion."),
    _logarithmic("TAU", "response time of the inversion layer", 1e-6, 0.7, "Needs low-frequency C(V) in inversion."),
    _positive("RSHG", "gate sheet resistance", 5.0, 8.0, RF_LOSS),
    _positive("RPV", "silicide-to-poly interface resistance", 1e-11, 1e-11, RF_LOSS),
    _positive("REND", "well contact and access resistance", 1e-4, 1e-4, RF_LOSS),
    _positive("RSHS", "well sheet resistance", 800.0, 600.0, RF_LOSS),
    _logarithmic("UAC", "mobility in the accumulation layer", 0.03, 0.3, RF_BIAS).at(0.03, low=1e-3),
    _positive("UACRED", "fall of that mobility with gate drive", 0.1, 0.2, RF_BIAS),
    _linear("DWR", "width offset of the well resistances", 0.0, 1e-7, 3e-7, RF_LOSS),
    _logarithmic("LOV", "overlap length, 10 nm unless given", 1e-8, 0.5, "Needs the overlap prefactor to be fixed."),
    _logarithmic("NOVO", "doping under the overlap", 5e25, 0.7, CURRENT),
    *_tunnelling(ELECTRONS, "electrons", 3.1),
    *_tunnelling(HOLES, "holes", 4.5),
    _linear("STVFB", "drift of the flat band", 0.0, 3e-4, 1e-3, "Needs C(V) at two or more temperatures."),
    _linear("STIG", "temperature exponent of the current", 2.0, 1.0, 1.0, "Needs Ig(V) at two or more temperatures."),
    *(_linear(f"ST{name}", f"temperature exponent of {name}", 0.0, 1.0, 1.0, WARM_RF) for name in RESISTANCES[:5]),
]
TABLE = {row.name: row for row in _ROWS}
# Of parameters that the data cannot tell apart, the earlier one here is taken out of the fit.
ELIMINATION_ORDER = (
    *("STUAC", "STRPV", "STRSHG", "STRSHS", "STREND", "STIG", "STVFB"),
    *("DWR", "UACRED", "UAC", "RPV", "RSHG", "RSHS", "REND"),
    *("LOV", "CHIBO", "CHIBPO", "NOVO", "GCOO", "GCOHVO", "GC3O", "GC3HVO", "GC2O", "GC2HVO"),
    *("IGOVW", "IGOVHVW", "IGINVLW", "IGCHVLW"),
    *("FETA", "QMC", "EPSROXO", "TAU", "NSLPO", "MNSUBO", "DNSUBO", "VNSUBO", "NPO"),
    *("CFRL", "DWQ", "CFRW", "DLQ", "NSUBO", "VFBO", "TOXO"),
)
# Each builds on those before it, so the first always runs and the order is not the user's to change.
STAGES = tuple(map(Stage, ("electrostatics", "leakage", "resistance", "temperature", "joint")))
NOT_CHOSEN = "not among the chosen stages"
READING_OPTIONS = (
    DEEMBED,
    SERIES_OPTION,
    quantity("f", "Hz", "take C and the loss at this one frequency; by default at all that are usable", positive=True),
)
OPTIONS = (
    *(row.option() for row in _ROWS),
    quantity("TR", "degC", "temperature at which the card's values hold; by default that of the measurement"),
    choice("TYPE", ("-1", "1"), "-1 for an N-well, 1 for a P-well; it is checked against the curves"),
    choice("TYPEP", ("-1", "1"), "-1 for an N+ gate, 1 for a P+ gate; the same as gate=n or gate=p"),
    *READING_OPTIONS,
    stages_option(STAGES),
    *search_options(),
)


def process_spread(name: str) -> float:
    """How much a parameter varies between processes; that of a logarithmic one is relative."""
    return TABLE[name].scale or 0.0


def geometry_rows(shortest: tuple[float, float]) -> dict[str, Unknown]:
    """No offset may use up the smallest drawn size. A fringe is unbounded, so that a negative one shows."""
    lows = {"DLQ": -0.95 * shortest[0], "DWQ": -0.95 * shortest[1], "CFRL": -math.inf, "CFRW": -math.inf}
    return {name: TABLE[name].at(0.0, low=low) for name, low in lows.items()}
