"""What the user may say of a capacitor, and what that means for each fit."""

from dataclasses import replace

from mosprobe.core.errors import InputError
from mosprobe.extraction.curves.cv.fit import STACK, Constraints
from mosprobe.extraction.curves.cv.series import SERIES_OPTION
from mosprobe.extraction.fitting import Stage, search_options, stages_option
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.moscap.joint_fit import CAPTURE, DIT, VARIANCE
from mosprobe.extraction.options import Constraint, parameter, quantity
from mosprobe.models.mos_capacitor import SILICA

STAGES = [Stage(key) for key in ("joint", "conductance", "high_low", "profile", "hysteresis", "dispersion")]
OPTIONS = (
    quantity("gate_work_function", "eV", "the gate's work function, for phi_ms and qeff", positive=True),
    quantity("oxide_permittivity", "", "relative permittivity of the oxide; by default 3.9", positive=True),
    replace(STACK["tox"], help="physical thickness; if it is fixed, the permittivity follows").option(),
    replace(STACK["tox"], name="eot", help="thickness of silicon dioxide with the same capacitance").option(),
    replace(STACK["nbody"], name="nch").option(),
    *(row.option() for row in (STACK["ngate"], STACK["vfb"], STACK["cstray"], DIT, CAPTURE)),
    parameter("sigma_s", "", "spread of the surface potential, in kT/q", 0.0, VARIANCE.high**0.5),
    SERIES_OPTION,
    stages_option(STAGES),
    *search_options(),
)


def fit_constraints(options: Options) -> Constraints:
    """The options under the fits' own names, where `tox` is the equivalent thickness and σs is squared."""
    spread, variance = options["sigma_s"], None
    if spread:
        variance = Constraint(spread.value and spread.value**2, spread.low**2, spread.high**2)
    return {**options, "tox": _equivalent_oxide(options), "nbody": options["nch"], "variance": variance}


def _equivalent_oxide(options: Options) -> Constraint | None:
    """A fixed thickness fixes the capacitance only together with a permittivity."""
    tox: Constraint | None = options["tox"]
    eot: Constraint | None = options["eot"]
    if tox is None or (tox.value and not options["oxide_permittivity"]):
        return eot
    if eot:
        raise InputError("With the permittivity known, tox and eot say the same thing; give only one of them.")
    return tox.times(SILICA / (options["oxide_permittivity"] or SILICA))
