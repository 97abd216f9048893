"""Whether a sweep can hold the pads and leads that are about to be taken off it.

Data that were de-embedded already lose them twice, which leaves a negative capacitance, conductance or inductance.
"""

from collections.abc import Sequence

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.fixture import Fixture
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.display import sampled
from mosprobe.extraction.fitting import Fit, linear_fit

# A dummy is never this share larger than the device's own pads and leads, so a greater deficit is not its mismatch.
DEFICIT = 0.4
# With a smaller dissipation factor, a pad's loss is mostly noise.
LOSSY = 0.2
# A port whose conductance is so many times the susceptance of its pad may truly be inductive.
CONDUCTS_WELL = 10.0
# Standard errors by which a deficit must stand out of the noise.
CLEAR = 5.0
# Fewer frequencies than this show no trend. Of a device's many biases, so many are asked.
FEWEST_POINTS, SWEEPS_ASKED = 6, 3


def taken_off_twice(networks: Sequence[TwoPort], fixture: Fixture) -> str:
    """What is unphysical in most of these de-embedded sweeps, and was not before; empty if nothing is."""
    asked = sampled([network for network in networks if len(network.f) >= FEWEST_POINTS], SWEEPS_ASKED)
    symptoms = [symptom for network in asked if (symptom := _symptom(network, *fixture.at(network.f)))]
    return symptoms[0] if 2 * len(symptoms) > len(asked) else ""


def _symptom(network: TwoPort, y_open: Array, z_leads: Array | None) -> str:
    for port in range(network.y.shape[-1]):
        if _lacks_pad(network, y_open, port):
            return f"a negative capacitance at port {port + 1}"
        if _lacks_loss(network, y_open, port):
            return f"a negative conductance at port {port + 1}"
    return "a negative inductance at port 1" if z_leads is not None and _lacks_lead(network, z_leads) else ""


def _lacks_pad(network: TwoPort, y_open: Array, port: int) -> bool:
    """Judged by the port's capacitance to ground, low in the band."""
    low = _lowest_quarter(network)
    f, (inner, raw, pad) = network.f[low], (_to_ground(y[low], port) for y in (network.y, network.raw_y, y_open))
    left = linear_fit({"share": pad.imag}, inner.imag)
    capacitive = raw.imag[-1] > 0 and np.median(inner.real / f) * f[-1] < CONDUCTS_WELL * pad.imag[-1]
    return bool(capacitive and left.values["share"] < -max(DEFICIT, CLEAR * left.stderr["share"]))


def _lacks_loss(network: TwoPort, y_open: Array, port: int) -> bool:
    """Judged by Re Y low in the band, where the pads are lossy enough to tell."""
    low = _lowest_quarter(network)
    inner, raw, pad = (y[low, port, port] for y in (network.y, network.raw_y, y_open))
    lossy = np.median(pad.real / pad.imag) > LOSSY
    return bool(lossy and np.median(raw.real) > 0 and np.median(inner.real / pad.real) < -DEFICIT)


def _lowest_quarter(network: TwoPort) -> slice:
    return slice(max(FEWEST_POINTS, len(network.f) // 4))


def _to_ground(y: Array, port: int) -> Array:
    """Y11 + Y12 or Y22 + Y12, which leave out the gain."""
    return y[:, port, port] + (y[:, 0, 1] if y.shape[-1] == 2 else 0.0)


def _lacks_lead(network: TwoPort, z_leads: Array) -> bool:
    """Judged by the input's reactance X at the top of the band, beyond that of its capacitance.

    Resistors and capacitors can mimic a negative inductance, but only if the resistance R then falls over the band by
    X²/R or more (Kramers and Kronig).
    """
    if not network.y[:, 0, 0].all():
        return False
    x = network.f / network.f[-1]
    z, lead = 1 / network.y[:, 0, 0], float(np.median(z_leads[:, 0, 0].imag / x))
    left = _reactance(x, z)
    excess = left.values["inductive"]
    if not excess < -max(DEFICIT * lead, CLEAR * left.stderr["inductive"]):
        return False
    resistance = linear_fit({"low": np.ones(len(x)), "fall": -(x**2)}, z.real, x**2)
    fall = max(resistance.values["fall"], 0.0) + resistance.stderr["fall"]
    never_there = _reactance(x, 1 / network.raw_y[:, 0, 0]).values["inductive"] < DEFICIT * lead
    return never_there and excess**2 > 2 * abs(resistance.values["low"]) * fall


def _reactance(x: Array, z: Array) -> Fit:
    """The noise in a capacitor's impedance falls as 1/ω²."""
    return linear_fit({"capacitive": -1 / x, "inductive": x}, z.imag, x**2)
