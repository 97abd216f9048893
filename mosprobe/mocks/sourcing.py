"""Where source-measure units settle against a load, compliance included."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mosprobe.core.sweep import Array

INSULATION = 1e-14  # S, of each cable to ground
_SECTIONS = np.linspace(0, 1, 33)[:, None]

# Currents into the terminals, for voltages of shape (terminal, ..., point).
Load = Callable[[Array], Array]


class Drive(NamedTuple):
    """Forces volts (`V`) or amps (`I`), with the other quantity limited. `level` is one value, or one per point."""

    forces: str
    level: Any
    compliance: float


class Settled(NamedTuple):
    """Each is (terminal, point)."""

    volts: Array
    amps: Array
    limited: Array


def settle(drives: Mapping[int, Drive], load: Load, terminals: int, points: int) -> Settled:
    """Terminals without a drive are at ground."""

    def loaded(volts: Array) -> Array:
        return load(volts) + INSULATION * volts

    volts, limited = np.zeros((terminals, points)), np.zeros((terminals, points), bool)
    for terminal, drive in drives.items():
        volts[terminal] = drive.level if drive.forces == "V" else 0.0
    amps = loaded(volts)
    # The tightest current limit acts first, and often spares the others theirs.
    order = sorted(drives, key=lambda terminal: (drives[terminal].forces == "V", drives[terminal].compliance))
    current_sources = [terminal for terminal in order if drives[terminal].forces == "I"]
    for terminal in order + current_sources[:-1]:
        drive = drives[terminal]
        if drive.forces == "I":
            reach = np.full(points, drive.compliance)
            volts[terminal] = _voltage_for(drive.level, loaded, volts, terminal, -reach, reach)
            limited[terminal] = np.abs(volts[terminal]) > drive.compliance * (1 - 1e-6)
        elif (over := np.abs(amps[terminal]) > drive.compliance).any():
            low, high = np.minimum(volts.min(axis=0), 0), np.maximum(volts.max(axis=0), 0)
            backed_off = _voltage_for(np.sign(amps[terminal]) * drive.compliance, loaded, volts, terminal, low, high)
            volts[terminal], limited[terminal] = np.where(over, backed_off, volts[terminal]), over
        else:
            continue
        amps = loaded(volts)
    for terminal, drive in drives.items():
        regulated = drive.level if drive.forces == "I" else np.sign(amps[terminal]) * drive.compliance
        amps[terminal] = np.where(limited[terminal] == (drive.forces == "V"), regulated, amps[terminal])
    return Settled(volts, amps, limited)


def _voltage_for(current: Any, load: Load, volts: Array, terminal: int, low: Array, high: Array) -> Array:
    """The voltage, within bounds, at which a terminal takes this current. Many trials a call, since calls cost most."""
    trial = np.repeat(volts[:, None], len(_SECTIONS), axis=1)
    for _ in range(6):
        trial[terminal] = low + (high - low) * _SECTIONS
        section = np.clip((load(trial)[terminal] < current).sum(axis=0) - 1, 0, len(_SECTIONS) - 2)
        width = (high - low) / (len(_SECTIONS) - 1)
        low = low + section * width
        high = low + width
    return (low + high) / 2
