"""What the extraction knows about each card parameter: where to start it, when it is too vague, what would fix it."""

from typing import NamedTuple

from mosprobe.models.mosvar.tunnelling import ELECTRONS, HOLES, Branch

LENGTH_SERIES = "Needs C(V) of several lengths at one width."
WIDTH_SERIES = "Needs C(V) of several widths at one length."
RF_LOSS = "Needs the de-embedded loss at gigahertz frequencies, over length and width."
RF_BIAS = "Needs the RF loss of long devices, from depletion to strong accumulation."
CURRENT = "Needs Ig(V) above the noise floor, in both polarities and at several lengths."
DEPLETION = "Needs C(V) from accumulation through depletion."
GRADING = "Needs C(V) further into depletion."
WARM_RF = "Needs the RF loss at two or more temperatures."


class Entry(NamedTuple):
    """`spread` is how much the parameter varies between processes; that of a `log` one is in its logarithm.

    It is too vague to report once its standard error exceeds `vague`, which is a fraction of its value if `relative`.
    """

    help: str
    start: float
    spread: float
    vague: float
    needs: str
    relative: bool = False
    log: bool = False

    def is_vague(self, value: float, stderr: float) -> bool:
        return not stderr <= self.vague * (abs(value) if self.relative else 1)


def _scale(help: str, start: float, vague: float, needs: str) -> Entry:
    return Entry(help, start, 1.0, vague, needs, relative=True, log=True)


def _tunnelling(branch: Branch, carriers: str, barrier: float) -> dict[str, Entry]:
    return {
        branch.channel: _scale(f"channel prefactor for {carriers}", 1e4, 0.7, CURRENT),
        branch.overlap: _scale(f"overlap prefactor for {carriers}", 1e4, 0.7, CURRENT),
        branch.shift: Entry(f"energy shift for {carriers}, in kT", 0.0, 1.0, 1.0, CURRENT),
        branch.linear: Entry(f"linear transmission coefficient for {carriers}", 0.375, 0.3, 0.3, CURRENT),
        branch.quadratic: Entry(f"quadratic transmission coefficient for {carriers}", 0.063, 0.2, 0.2, CURRENT),
        branch.barrier: Entry(f"barrier for {carriers}", barrier, 0.3, 0.5, CURRENT),
    }


CATALOGUE = {
    "DLQ": Entry("effective minus drawn length", 0.0, 3e-8, 1e-7, LENGTH_SERIES),
    "DWQ": Entry("effective minus drawn width", 0.0, 5e-8, 2e-7, WIDTH_SERIES),
    "CFRL": Entry("fringe capacitance per edge along the length", 0.0, 1e-10, 3e-10, WIDTH_SERIES),
    "CFRW": Entry("fringe and overlap capacitance per edge along the width", 0.0, 3e-10, 3e-10, LENGTH_SERIES),
    "TOXO": _scale("oxide thickness", 2e-9, 0.3, "Needs C(V) into accumulation."),
    "EPSROXO": _scale("dielectric constant of the oxide", 3.9, 0.3, "Needs TOXO to be fixed."),
    "VFBO": Entry("flat-band voltage", 0.0, 0.1, 0.2, DEPLETION),
    "NSUBO": _scale("well doping at the surface", 3e23, 0.7, DEPLETION),
    "MNSUBO": Entry("ceiling on the growth of the doping with bias", 3.0, 2.0, 0.5, GRADING, relative=True),
    "DNSUBO": _scale("rate of that growth", 1.0, 1.0, GRADING),
    "VNSUBO": Entry("voltage at which that growth starts", 0.0, 0.3, 1.0, GRADING),
    "NSLPO": Entry("rounding of that start", 0.15, 0.1, 0.5, GRADING, relative=True),
    "NPO": _scale("gate doping; 1e27 is an ideal metal gate", 2e26, 0.5, "Needs C(V) further into accumulation."),
    "QMC": Entry("strength of the quantum correction", 1.0, 0.3, 0.5, "Needs C(V) with less noise, or TOXO fixed."),
    "FETA": Entry("weight of the inversion charge in that correction", 1.0, 0.3, 1.0, "Needs lit C(V) in inversion."),
    "TAU": _scale("response time of the inversion layer", 1e-6, 0.7, "Needs C(V) in inversion at a low frequency."),
    "RSHG": Entry("gate sheet resistance", 5.0, 8.0, 0.5, RF_LOSS, relative=True),
    "RPV": Entry("silicide-to-poly interface resistance", 1e-11, 1e-11, 0.5, RF_LOSS, relative=True),
    "REND": Entry("well contact and access resistance", 1e-4, 1e-4, 0.5, RF_LOSS, relative=True),
    "RSHS": Entry("well sheet resistance", 800.0, 600.0, 0.5, RF_LOSS, relative=True),
    "UAC": _scale("mobility in the accumulation layer", 0.03, 0.3, RF_BIAS),
    "UACRED": Entry("fall of that mobility with gate drive", 0.1, 0.2, 0.5, RF_BIAS, relative=True),
    "DWR": Entry("width offset of the well resistances", 0.0, 1e-7, 3e-7, RF_LOSS),
    "LOV": _scale("overlap length, 10 nm unless given", 1e-8, 0.5, "Needs the overlap prefactor to be fixed."),
    "NOVO": _scale("doping under the overlap", 5e25, 0.7, CURRENT),
    **_tunnelling(ELECTRONS, "electrons", 3.1),
    **_tunnelling(HOLES, "holes", 4.5),
    "STVFB": Entry("drift of the flat band", 0.0, 3e-4, 1e-3, "Needs C(V) at two or more temperatures."),
    "STIG": Entry("temperature exponent of the current", 2.0, 1.0, 1.0, "Needs Ig(V) at two or more temperatures."),
    **{
        f"ST{name}": Entry(f"temperature exponent of {name}", 0.0, 1.0, 1.0, WARM_RF)
        for name in ("RSHG", "RPV", "REND", "RSHS", "UAC")
    },
}

GEOMETRY = ("DLQ", "DWQ", "CFRL", "CFRW")
FRINGE = ("CFRL", "CFRW")
# The offset and the fringe that each dimension's series gives.
OF_DIMENSION = (("DLQ", "CFRW"), ("DWQ", "CFRL"))
ELECTROSTATICS = ("TOXO", "VFBO", "NSUBO", "NPO")
GRADED = ("MNSUBO", "DNSUBO", "VNSUBO", "NSLPO")
RESISTANCES = ("RSHG", "RPV", "REND", "RSHS", "UAC", "UACRED")
PREFACTORS = (ELECTRONS.channel, ELECTRONS.overlap, HOLES.channel, HOLES.overlap)
# Of parameters that the data cannot tell apart, the earlier one here gives way.
GIVING_WAY = (
    *("STUAC", "STRPV", "STRSHG", "STRSHS", "STREND", "STIG", "STVFB"),
    *("DWR", "UACRED", "UAC", "RPV", "RSHG", "RSHS", "REND"),
    *("LOV", "CHIBO", "CHIBPO", "NOVO", "GCOO", "GCOHVO", "GC3O", "GC3HVO", "GC2O", "GC2HVO"),
    *("IGOVW", "IGOVHVW", "IGINVLW", "IGCHVLW"),
    *("FETA", "QMC", "EPSROXO", "TAU", "NSLPO", "MNSUBO", "DNSUBO", "VNSUBO", "NPO"),
    *("CFRL", "DWQ", "CFRW", "DLQ", "NSUBO", "VFBO", "TOXO"),
)
