"""From the fits to the card's values, and to the parameters as they are reported: fitted, fixed or undetermined."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.iv.oxide import FamilyOxide
from mosprobe.extraction.fitting import NO_STAGE, Fit
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.level3.parameters import TABLE
from mosprobe.extraction.methods.level3.stages import SWITCHES
from mosprobe.models.level3 import EPS_OXIDE

# These act only together with the oxide or the doping, so a stand-in for either makes them arbitrary.
NEED_TOX = ("U0", "NFS", "VMAX", "ETA", "DELTA", "NSUB")
NEED_NSUB = ("XJ", "KAPPA")
NEGLIGIBLE = 1e-4  # of a change that matters
BELOW_MISFIT = "Its effect is smaller than the model's misfit; give it with --set if it is known."


def finished(found: Fit, misfit: bool) -> Fit:
    """With exact zeros where the optimiser was approaching that limit, since a nano-ohm would upset a simulator.

    With `misfit`, the errors are set by the model and not by noise, so no further measurement would help.
    """
    limited = (row for row in found.table.values() if row.low == 0 and not row.log)
    zeros = {row.name: 0.0 for row in limited if row.inward(found.values[row.name]) < NEGLIGIBLE}
    table = {name: replace(row, needs=BELOW_MISFIT) if misfit else row for name, row in found.table.items()}
    return replace(found, values=found.values | zeros, at_bound=(*found.at_bound, *zeros), table=table)


def report(
    fits: Sequence[Fit], options: Options, unseen: Collection[str], oxide: FamilyOxide, joint: bool
) -> dict[str, Parameter]:
    """Each parameter from the last of the `fits` that moved it. With `joint`, the last fit is of them all."""
    card, note = fits[-1].values, "" if joint else "with the other stages' parameters held"
    source = {name: found for found in (fits[-1:] if joint else fits) for name in found.names}
    # Currents take TOX as exact, but what needs it is only as good as it is.
    widened = {found: found.with_held_errors({"TOX": card["TOX"] * oxide.cox_error}) for found in {*source.values()}}

    def parameter(name: str, stand_ins: bool = False) -> Parameter:
        unit = TABLE[name].unit
        if options[name] and options[name].value is not None:
            return Parameter.fixed(card[name], unit, "given")
        if name in unseen:
            return Parameter.undetermined(unit, TABLE[name].needs)
        if name not in source and joint and name in SWITCHES:
            return Parameter.fixed(0.0, unit, "switched off, since the fit is as good without it")
        if name not in source:
            return Parameter.undetermined(unit, NO_STAGE)
        if stand_ins:
            return source[name].parameter(name, note)
        if name in NEED_TOX and oxide.cox is None:
            return Parameter.undetermined(unit, "Needs TOX.")
        if name in NEED_NSUB and oxide.doping is None and options["NSUB"] is None:
            return Parameter.undetermined(unit, "Needs NSUB.")
        return widened[source[name]].parameter(name, note or ("for this NSUB" if name in NEED_NSUB else ""))

    found = {name: parameter(name) for name in TABLE}
    if options["RD"] is None:
        found["RD"] = replace(found["RS"], note="tied to RS")
    if options["NSUB"] is None:
        found["NSUB"] = _from_outside(oxide.doping and card["NSUB"], "cm^-3", oxide.doping_note)
    return found | {
        "KP": _gain_factor(parameter("U0", stand_ins=True), card["TOX"]),
        "TOX": _from_outside(oxide.cox and card["TOX"], "m", oxide.cox_note),
    }


def _gain_factor(mobility: Parameter, tox: float) -> Parameter:
    """KP = U0·εox/TOX in A/V², which currents determine whatever TOX is."""
    if mobility.value is None:
        return replace(mobility, unit="A/V^2")
    per_mobility = 1e-4 * EPS_OXIDE / tox
    value, stderr = mobility.value * per_mobility, mobility.stderr and mobility.stderr * per_mobility
    return Parameter(value, stderr, "A/V^2", mobility.status, "U0·Cox; not written on the card")


def _from_outside(value: float | None, unit: str, note: str) -> Parameter:
    return Parameter.fixed(value, unit, note) if value else Parameter.undetermined(unit, note)
