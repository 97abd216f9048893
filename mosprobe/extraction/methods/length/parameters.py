"""The parameters of the lines, and what the user has said of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.iv.member import Member
from mosprobe.extraction.curves.iv.oxide import MOBILITY, FamilyOxide
from mosprobe.extraction.fitting import Unknown
from mosprobe.extraction.method import Options

# The ranges are wide enough for any device, and catch a forgotten unit.
_OFFSET = Unknown("", low=-1e-4, high=1e-4, unit="m")
_GAIN = Unknown("", low=1e-15, high=1.0, unit="A/V^2")
_MOBILITY = Unknown("", low=1e-12, high=20.0, unit=MOBILITY)
_ROWS = (
    replace(_OFFSET, name="delta_l", help="what the channel is shorter than drawn, in both lines"),
    replace(_GAIN, name="kp", help="gain factor at the peak of gm"),
    replace(_MOBILITY, name="mobility", help="field-effect mobility, as another way to give kp"),
    replace(_OFFSET, name="delta_l_y", help="delta_l of the Y function alone"),
    replace(_GAIN, name="kp_y", help="low-field gain factor"),
    replace(_MOBILITY, name="mobility_y", help="low-field mobility, as another way to give kp_y"),
    Unknown("rsd", low=0.0, unit="ohm", help="source plus drain resistance of one unit"),
    Unknown("theta", unit="1/V", help="fall of mobility with gate voltage"),
    replace(_OFFSET, name="delta_w", help="what a finger is narrower than drawn, in both lines"),
    replace(_OFFSET, name="delta_w_y", help="delta_w of the Y function alone"),
    Unknown("jg_channel", low=0.0, unit="A/m^2", help="gate current for each area of channel"),
    Unknown("ig_edge", unit="A/m", help="gate current of both edges, for each width"),
)
TABLE = {row.name: row for row in _ROWS}


def read_controls(options: Options, members: Sequence[Member], oxide: FamilyOxide) -> Options:
    """The options as the lines take them: an offset holds for both of its lines, and a mobility becomes a gain."""
    controls = dict(options)
    for name, smallest in (("delta_l", min(m.l for m in members)), ("delta_w", min(m.finger_width for m in members))):
        controls[f"{name}_y"] = options[f"{name}_y"] or options[name]
        for own in (name, f"{name}_y"):
            if (least := known(controls, own, -math.inf)) >= smallest:
                raise ExtractionError(f"{own}={least:g} leaves no channel in the device drawn {smallest:g} m.")
    for mobility, kp in (("mobility", "kp"), ("mobility_y", "kp_y")):
        if options[mobility]:
            if options[kp]:
                raise InputError(f"{mobility} and {kp} say the same thing; give only one of them.")
            if oxide.cox is None:
                raise ExtractionError(f"{mobility} can be given only with Cox. {oxide.cox_note}")
            controls[kp] = options[mobility].times(oxide.cox)
    return controls


def given(controls: Options, name: str) -> float | None:
    """The value at which the user has fixed a parameter."""
    return controls[name].value if controls.get(name) else None


def known(controls: Options, name: str, estimate: float) -> float:
    """The user's value; or else the estimate, kept within the user's bounds."""
    if not (constraint := controls[name]):
        return estimate
    return float(min(max(estimate, constraint.low), constraint.high) if constraint.value is None else constraint.value)


def without_line(names: Iterable[str], needs: str, controls: Options) -> dict[str, Parameter]:
    """For parameters whose line the data do not give: undetermined, unless the user has fixed them."""
    found = {}
    for name in names:
        value, unit = given(controls, name), TABLE[name].unit
        found[name] = Parameter.undetermined(unit, needs) if value is None else Parameter.fixed(value, unit, "given")
    return found
