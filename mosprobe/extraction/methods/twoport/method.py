"""The `twoport` method: fT, fMAX and the terminal capacitances of any device, at each of its biases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Result, Step
from mosprobe.core.sweep import Array, Sweep
from mosprobe.core.units import format_quantity
from mosprobe.extraction.curves.grouping import bias_of, by_device, grouped, origin
from mosprobe.extraction.curves.twoport.bands import describe_band, plateau
from mosprobe.extraction.curves.twoport.deembedding import DEEMBED, Deembedding, deembed
from mosprobe.extraction.curves.twoport.figures import MOST_LINES, bias_axis, frequency_figures
from mosprobe.extraction.curves.twoport.gains import (
    SPOT_FREQUENCY,
    oscillation_frequency,
    transit_frequency,
    usual_spot,
)
from mosprobe.extraction.curves.twoport.naming import conditions_of, device_name
from mosprobe.extraction.curves.twoport.sweeps import TwoPort, in_band, ports
from mosprobe.extraction.method import DUMMIES, Method, Options
from mosprobe.extraction.options import quantity
from mosprobe.extraction.verdict import NOT_NEGATIVE
from mosprobe.models.network import current_gain, entries, unilateral_gain

# Hz. Above the noise, and below where series resistance makes Im Y/ω fall.
CAPACITANCE_BAND = (2e9, 10e9)
_OVER_BIAS = (
    ("fT and fMAX over bias", Axis("Frequency", "GHz"), ("ft", "fmax")),
    ("Capacitances over bias", Axis("Capacitance", "fF"), ("c11", "c12")),
)


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    """One group for each device, temperature and way of measuring it."""
    setups = grouped(sweeps, lambda sweep: (origin(sweep), ports(sweep), frozenset(bias_of(sweep))))
    return [device for setup in setups for device in by_device(setup, ("temperature",))]


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """One result for each of a device's sweeps. The plots that all its biases share go on the first."""
    deembedding = deembed(sweeps, support, options["deembed"])
    conditions = conditions_of([network.sweep for network in deembedding.networks], support)
    results = [
        _result(network, deembedding, own, options["f"])
        for network, own in zip(deembedding.networks, conditions, strict=True)
    ]
    pads = deembedding.step()
    first = replace(results[0], steps=[pads, *results[0].steps, *_over_bias(deembedding.networks, results)])
    return [first, *(replace(item, steps=[replace(pads, figures=()), *item.steps]) for item in results[1:])]


def capacitances(f: Array, y: Array) -> dict[str, Array]:
    """Im Y/ω in F: each port's whole capacitance, the one between the ports, and what that leaves to ground."""
    omega = 2 * np.pi * f
    if y.shape[-1] == 1:
        return {"c11": y[:, 0, 0].imag / omega}
    c11, c12, _, c22 = (entry.imag / omega for entry in entries(y))
    return {"c11": c11, "c12": -c12, "c22": c22, "c1": c11 + c12, "c2": c22 + c12}


def _spot_frequency(f: Array, wanted: float | None) -> tuple[float, list[str]]:
    """The frequency asked for, which must be in the band; or else the usual one, with a warning if it had to move."""
    if wanted and not in_band(wanted, (f[0], f[-1])):
        raise InputError(f"f={format_quantity(wanted, 'Hz')} is outside the de-embedded band, {describe_band(f)}.")
    spot = wanted or usual_spot(f)
    moved = f"10 GHz is outside the band, so ft and fmax are taken at {format_quantity(spot, 'Hz')}; see --set f=."
    return spot, [] if spot in (wanted, SPOT_FREQUENCY) else [moved]


def _result(
    network: TwoPort, deembedding: Deembedding, conditions: Mapping[str, object], wanted: float | None
) -> Result:
    f, y, sweep = network.f, network.y, network.sweep
    spot, warnings = _spot_frequency(f, wanted)
    found = {"ft": transit_frequency(f, y, spot), "fmax": oscillation_frequency(f, y, spot)}
    curves = capacitances(f, y)
    found |= {name: plateau(f, curve, "F", CAPACITANCE_BAND) for name, curve in curves.items()}
    found.setdefault("c12", Parameter.undetermined("F", "Measure both ports."))
    drawn: dict[str, Array] = {name: curves[name] for name in ("c11", "c12", "c22") if name in curves}
    caption = "Im Y/ω, with c12 counted positive. Lines are the medians from 2 to 10 GHz."
    figures = frequency_figures("Capacitances", Axis("Capacitance", "fF"), f, drawn, found, caption)
    gain = [] if found["ft"].value is None else [_gain_step(network, spot, found)]
    return Result(
        devices=[device_name(sweep)],
        parameters=found,
        conditions={**conditions, "f": spot},
        warnings=[*deembedding.warnings, *warnings],
        concerns=deembedding.concerns,
        sweeps=[sweep.id, *(dummy.id for dummy in deembedding.dummies)],
        left_out=network.curve.left_out,
        steps=[*gain, Step("Capacitances from Y", figures=figures)],
    )


@np.errstate(invalid="ignore")
def _gain_step(network: TwoPort, spot: float, found: Mapping[str, Parameter]) -> Step:
    f, y, raw_y = network.f, network.y, network.raw_y
    curves = {"ft": f * current_gain(y), "fmax": f * np.sqrt(unilateral_gain(y))}
    caption = "f·|h21| and f·√U, flat if the gain falls at 20 dB a decade. Lines are the values at the spot frequency."
    axis = Axis("Extrapolated frequency", "GHz", log=True)
    raw = {"ft_raw": transit_frequency(f, raw_y, spot), "fmax_raw": oscillation_frequency(f, raw_y, spot)}
    summary = f"At {format_quantity(spot, 'Hz')}. The raw values include the pads and leads."
    return Step("Gain", summary, raw, frequency_figures("fT and fMAX", axis, f, curves, found, caption))


def _over_bias(networks: Sequence[TwoPort], results: Sequence[Result]) -> list[Step]:
    """The peaks of fT and fMAX, and plots along the longest lines of bias."""
    biases = [bias_of(network.sweep) for network in networks]
    if (axis := bias_axis(biases)) is None:
        return []
    swept, lines = axis
    longest = sorted(lines, key=lambda label: -len(lines[label]))[:MOST_LINES]
    figures = []
    for title, y, names in _OVER_BIAS:
        series = []
        for name, label in product(names, longest):
            points = [(biases[k][swept], results[k].parameters[name].value) for k in lines[label]]
            x, values = np.array(points, float).T
            if np.isfinite(values).any():
                series.append(Series(f"{name}, {label}" if label else name, x, values, "joined"))
        figures += [Figure(title, Axis(swept, "V"), y, series)] if series else []
    peaks = {
        f"{name}_peak": max(found, key=lambda parameter: parameter.value or 0.0)
        for name in ("ft", "fmax")
        if (found := [replace(item.parameters[name], note="") for item in results if item.parameters[name].value])
    }
    return [Step("Over bias", "All biases of this device.", peaks, figures)]


METHOD = Method(
    version=2,
    summary="fT, fMAX and capacitances of any device at each bias, from its S-parameters.",
    kinds=("sparam",),
    options=(quantity("f", "Hz", "the spot frequency for ft and fmax; 10 GHz by default", positive=True), DEEMBED),
    split=split,
    extract=extract,
    needs=DUMMIES,
    headline=("ft", "fmax", "c11", "c12"),
    picture="fT and fMAX",
    # Feedback can make a transistor's output inductive, so c22 and the two differences may have either sign.
    physical=dict.fromkeys(("ft", "fmax", "c11", "c12"), NOT_NEGATIVE),
)
