"""Takes one step's sweep on a station that is already cabled and in contact."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from mosprobe.core.errors import InstrumentError
from mosprobe.core.sweep import Status, Sweep
from mosprobe.core.units import format_quantity
from mosprobe.instruments.rack import Rack
from mosprobe.instruments.requests import CfSweep, CvSweep, CvuCurve, SmuSweep
from mosprobe.models.network import to_columns
from mosprobe.sequences.steps import BiasedVnaSweep, Step

Part = TypeVar("Part")
_CURRENTS = {"drain": "id", "gate": "ig", "source": "is", "body": "ib"}
# Where the light changes C by less than this, there is no deep depletion to fall back into.
_LEAST_PRESOAK_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class Measured:
    """A sweep, and at which points the gate's and the drain's own SMU was limiting the current."""

    sweep: Sweep
    limited: Mapping[str, Any]
    warning: str | None = None


def need(part: Part | None, name: str) -> Part:
    if part is None:
        raise InstrumentError(f"The recipe needs a {name}, and this station has none.")
    return part


def measure(rack: Rack, step: Step, meta: Mapping[str, Any], light: Callable[[bool], None]) -> Measured:
    """Every bias is off again when this returns. The light stays as the step had it."""
    light(step.light == "lit")
    request = step.request
    if isinstance(request, BiasedVnaSweep):
        measured = _s_parameters(rack, step, request, meta)
    elif isinstance(request, SmuSweep):
        measured = _currents(rack, step, request, meta)
    else:
        measured = _capacitance(rack, step, request, meta, light)
    if rack.light:
        rack.light.confirm()  # an LED that died during the sweep must not leave a dark curve labelled lit
    return measured


def _capacitance(
    rack: Rack, step: Step, request: CvSweep | CfSweep, meta: Mapping[str, Any], light: Callable[[bool], None]
) -> Measured:
    def presoak() -> None:
        light(True)
        rack.clock.sleep(step.presoak)
        light(False)

    curve = need(rack.cvu, "CVU").sweep(request, presoak if step.light == "presoak" else None)
    values = {"c": curve.capacitance, "g": curve.conductance}
    header, warning = dict(curve.settings), None
    if curve.soaked:
        header |= {"presoak_light_seconds": step.presoak, "presoak_c": list(curve.soaked)}
        if warning := _lost_presoak(curve, *curve.soaked):
            meta = {**meta, "light": "dark"}  # or an extraction would trust its Cmin
    if isinstance(request, CfSweep):
        return Measured(Sweep({"f": curve.frequency} | values, step.fixed, meta, curve.status, header), {})
    used = {"f": float(np.median(curve.frequency))}  # the CVU rounds the frequency that it is given
    return Measured(Sweep({"v": curve.volts} | values, used, meta, curve.status, header), {}, warning)


def _lost_presoak(curve: CvuCurve, dark: float, soaked: float) -> str | None:
    """The light raises C out of deep depletion. Any break in the bias lets the charge recombine, and C fall back."""
    swept = float(curve.capacitance[np.abs(curve.volts - curve.settings["soak"]).argmin()])
    if not (soaked - dark > _LEAST_PRESOAK_GAIN * abs(soaked) and swept < (dark + soaked) / 2):
        return None
    before, after, then = (format_quantity(float(f"{c:.4g}"), "F") for c in (dark, soaked, swept))
    return (
        f"the presoak raised C from {before} to {after}, but the sweep read {then}, so it is stored as dark. "
        'Start the sweep in inversion; if it does, the CVU drops its bias in between, so use light = "lit".'
    )


def _currents(rack: Rack, step: Step, request: SmuSweep, meta: Mapping[str, Any]) -> Measured:
    (curve,) = need(rack.smu, "SMU").sweep(request)
    if step.kind == "iv":
        columns = {"v": curve.volts, "i": curve.currents["gate"]}
    else:
        currents = {name: curve.currents[end] for end, name in _CURRENTS.items() if end in curve.currents}
        columns = {step.kind.removeprefix("id"): curve.volts} | currents
    limited = {terminal: status & Status.COMPLIANCE != 0 for terminal, status in curve.statuses.items()}
    return Measured(Sweep(columns, step.fixed, meta, curve.status, curve.settings), limited)


def _s_parameters(rack: Rack, step: Step, request: BiasedVnaSweep, meta: Mapping[str, Any]) -> Measured:
    smu, vna = need(rack.smu, "SMU"), need(rack.vna, "VNA")
    smus = need(rack.station.analyzer, "parameter analyzer").smus
    biases = {terminal: bias for terminal, bias in request.biases.items() if terminal in smus}
    if biases:
        smu.force(biases, request.speed)
        if request.hold:
            rack.clock.sleep(request.hold)
    network = vna.measure(request.vna)
    # Read after the sweep, the currents have settled, and show that the bias was on throughout.
    readings = {terminal: smu.current(terminal) for terminal in biases}
    if biases:
        smu.release()
    names = {"gate": "i"} if "v" in step.fixed else _CURRENTS
    currents = {names[end]: got.value for end, got in readings.items() if end in names and math.isfinite(got.value)}
    # In compliance the device was not at the stated bias, so no point of the sweep can be trusted.
    flags = np.bitwise_or.reduce([0, *(reading.status for reading in readings.values())])
    columns = {"f": network.frequency} | to_columns(network.s)
    status = np.full(len(network.frequency), flags, np.uint8)
    limited = {terminal: np.array([reading.status & Status.COMPLIANCE != 0]) for terminal, reading in readings.items()}
    return Measured(Sweep(columns, {**step.fixed, **currents}, meta, status, network.settings), limited)
