"""The `twoport` method: fT, fMAX and the terminal capacitances of any device, at each of its biases."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.figure import Axis
from mosprobe.core.result import Parameter, Result, Step
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.curves.twoport.deembedding import (
    DEEMBED,
    SAME_FREQUENCY,
    Deembedding,
    Network,
    deembed,
    describe_band,
)
from mosprobe.extraction.curves.twoport.dummies import ports
from mosprobe.extraction.curves.twoport.naming import bias_of, conditions_of, device_name, identity, origin
from mosprobe.extraction.curves.twoport.pads import plateau
from mosprobe.extraction.method import DUMMIES, Method, Options
from mosprobe.extraction.methods.twoport.figures import bias_figures, frequency_figure
from mosprobe.extraction.options import quantity
from mosprobe.models.network import current_gain, entries, unilateral_gain

SPOT_FREQUENCY = 10e9
CAPACITANCE_BAND = (2e9, 10e9)


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    """One group for each device, temperature and way of measuring it."""

    def sitting(sweep: Sweep) -> Hashable:
        setup = origin(sweep), ports(sweep), frozenset(bias_of(sweep))
        return identity(sweep), sweep.meta.get("temperature"), setup

    return grouped(sweeps, sitting)


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    deembedding = deembed(sweeps, support, options["deembed"])
    conditions = conditions_of([network.sweep for network in deembedding.networks], support)
    results = [
        _result(network, deembedding, own, options["f"])
        for network, own in zip(deembedding.networks, conditions, strict=True)
    ]
    # What is the same for all of a device's biases goes on its first result.
    pads = deembedding.step()
    first = replace(results[0], steps=[pads, *results[0].steps, *_over_bias(deembedding.networks, results)])
    return [first, *(replace(item, steps=[replace(pads, figures=()), *item.steps]) for item in results[1:])]


def spot_frequency(f: Array, wanted: float | None) -> tuple[float, list[str]]:
    """The frequency asked for, which must be in the band; or else the usual one, or the band's nearest end."""
    if wanted is not None and not f[0] * (1 - SAME_FREQUENCY) <= wanted <= f[-1] * (1 + SAME_FREQUENCY):
        raise InputError(f"f={format_quantity(wanted, 'Hz')} is outside the de-embedded band, {describe_band(f)}.")
    spot = wanted or float(np.clip(SPOT_FREQUENCY, f[0], f[-1]))
    moved = f"10 GHz is outside the band, so ft and fmax are taken at {format_quantity(spot, 'Hz')}; see --set f=."
    return spot, [moved] if spot != (wanted or SPOT_FREQUENCY) else []


def transit_frequency(f: Array, y: Array, spot: float) -> Parameter:
    """f·|h21| at the spot frequency."""
    if y.shape[-1] == 1:
        return Parameter.undetermined("Hz", "A one-port has no gain. Measure both ports.")
    gain = current_gain(y)
    if not np.median(gain[:3]) > 1:
        return Parameter.undetermined("Hz", "There is no current gain in this band. Bias the device on.")
    value, stderr = _spot(f, f * gain, spot)
    return Parameter.fitted(
        value, stderr, "Hz", "overstated, as the gain is below one at f; choose a lower one" if value < spot else ""
    )


def oscillation_frequency(f: Array, y: Array, spot: float) -> Parameter:
    """f·√U at the spot frequency. U passes through infinity to turn negative, so it is 1/U that is interpolated."""
    if y.shape[-1] == 1 or not np.median(np.abs(unilateral_gain(y[:3]))) > 1 or not np.median(current_gain(y[:3])) > 1:
        return Parameter.undetermined("Hz", "There is no power gain in this band.")
    with np.errstate(all="ignore"):
        loss, stderr = _spot(f, 1 / (f**2 * unilateral_gain(y)), spot)
    if not loss > 0:
        return Parameter.undetermined(
            "Hz", "Mason's U is negative at this frequency. Choose a higher one with --set f=."
        )
    note = "U is barely resolved here; choose a higher f" if stderr > loss / 2 else ""
    return Parameter.fitted(loss**-0.5, loss**-1.5 * stderr / 2, "Hz", note)


def _spot(f: Array, curve: Array, spot: float) -> tuple[float, float]:
    """The curve at one frequency, and the scatter of its nine nearest points about a parabola (NaN if too few)."""
    value = float(np.interp(spot, f, curve))
    near = np.argsort(np.abs(f - spot), kind="stable")[:9]
    if len(near) < 5 or not np.isfinite(curve[near]).all():
        return value, float("nan")
    design = np.vander(f[near] / spot - 1, 3)
    residuals = curve[near] - design @ np.linalg.lstsq(design, curve[near], rcond=None)[0]
    return value, float(np.sqrt(residuals @ residuals / (len(near) - 3)))


def _capacitances(f: Array, y: Array) -> dict[str, Array]:
    """Each port's whole capacitance, the one between the ports, and what that leaves from each port to ground."""
    omega = 2 * np.pi * f
    if y.shape[-1] == 1:
        return {"c11": y[:, 0, 0].imag / omega}
    c11, c12, _, c22 = (entry.imag / omega for entry in entries(y))
    return {"c11": c11, "c12": -c12, "c22": c22, "c1": c11 + c12, "c2": c22 + c12}


def _result(
    network: Network, deembedding: Deembedding, conditions: Mapping[str, object], wanted: float | None
) -> Result:
    f, y, sweep = network.f, network.y, network.sweep
    spot, warnings = spot_frequency(f, wanted)
    gains = {"ft": transit_frequency(f, y, spot), "fmax": oscillation_frequency(f, y, spot)}
    curves = _capacitances(f, y)
    capacitances = {name: plateau(f, curve, "F", CAPACITANCE_BAND) for name, curve in curves.items()}
    capacitances.setdefault("c12", Parameter.undetermined("F", "Measure both ports."))
    drawn: dict[str, Array] = {name: curves[name] for name in ("c11", "c12", "c22") if name in curves}
    caption = "Im Y/ω, with c12 counted positive. Lines are the medians from 2 to 10 GHz."
    figures = frequency_figure("Capacitances", Axis("Capacitance", "fF"), f, drawn, capacitances, caption)
    steps = [Step("Capacitances from Y", figures=figures)]
    if gains["ft"].value is not None:
        steps.insert(0, _gain_step(network, spot, gains))
    return Result(
        devices=[device_name(sweep)],
        parameters=gains | capacitances,
        conditions={**conditions, "f": spot},
        warnings=[*deembedding.warnings, *warnings],
        sweeps=[sweep.id, *(dummy.id for dummy in deembedding.dummies)],
        left_out=[item for item in deembedding.left_out if item.sweep == sweep.id],
        steps=steps,
    )


def _gain_step(network: Network, spot: float, gains: Mapping[str, Parameter]) -> Step:
    f, y = network.f, network.y
    with np.errstate(invalid="ignore"):
        curves = {"ft": f * current_gain(y), "fmax": f * np.sqrt(unilateral_gain(y))}
    caption = "f·|h21| and f·√U, flat if the gain falls at 20 dB a decade. Lines are the values at the spot frequency."
    axis = Axis("Extrapolated frequency", "GHz", log=True)
    raw = {
        "ft_raw": transit_frequency(f, network.raw_y, spot),
        "fmax_raw": oscillation_frequency(f, network.raw_y, spot),
    }
    summary = f"At {format_quantity(spot, 'Hz')}. The raw values include the pads and leads."
    return Step("Gain", summary, raw, frequency_figure("fT and fMAX", axis, f, curves, gains, caption))


def _over_bias(networks: Sequence[Network], results: Sequence[Result]) -> list[Step]:
    figures = bias_figures([bias_of(network.sweep) for network in networks], [item.parameters for item in results])
    if not figures:
        return []
    peaks = {
        f"{name}_peak": max(found, key=lambda parameter: parameter.value or 0.0)
        for name in ("ft", "fmax")
        if (found := [replace(item.parameters[name], note="") for item in results if item.parameters[name].value])
    }
    return [Step("Over bias", "All biases of this device.", peaks, figures)]


METHOD = Method(
    version=1,
    summary="fT, fMAX and capacitances of any device at each bias, from its S-parameters.",
    kinds=("sparam",),
    options=(quantity("f", "Hz", "the spot frequency for ft and fmax; 10 GHz by default", positive=True), DEEMBED),
    split=split,
    extract=extract,
    needs=DUMMIES,
)
