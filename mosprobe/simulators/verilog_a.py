"""Compiles a two-terminal Verilog-A module with OpenVAF and sweeps its capacitance in VACASK."""

import os
import tempfile
from pathlib import Path

import numpy as np

from mosprobe.core.errors import SimulatorError
from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.simulators.ngspice import read_raw
from mosprobe.simulators.vacask import COMPILER, SIMULATOR, locate, run_program

_FREQUENCY = 1e5


def installed() -> bool:
    """Whether both programs are there. A setting that names a missing file is an error, not an absence."""
    for need in (SIMULATOR, COMPILER):
        try:
            locate(need)
        except SimulatorError:
            if os.environ.get(need.setting):
                raise
            return False
    return True


def verilog_a_capacitance(source: str, module: str, v: Array, temperature: float) -> Array:
    """Farads at each voltage, with the module's default parameters."""
    biases = ", ".join(f"{bias:.12e}" for bias in v)
    deck = f"""mosprobe
load "card.osdi"
model source vsource
model device {module}
vg (gate 0) source dc=0 mag=1
c1 (gate 0) device
control
abort always
options temp={temperature - ZERO_CELSIUS:.9f} rawfile="binary" reltol=1e-6
sweep bias instance="vg" parameter="dc" values=[{biases}]
analysis signal ac values=[{_FREQUENCY:.1e}]
endc
"""
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as scratch:
        folder = Path(scratch)
        (folder / "card.va").write_text(source, encoding="utf-8")
        (folder / "deck.sim").write_text(deck, encoding="utf-8")
        run_program([str(locate(COMPILER)), "card.va", "-o", "card.osdi"], folder, [folder / "card.osdi"])
        run_program([str(locate(SIMULATOR)), "--quiet-progress", "deck.sim"], folder, [folder / "signal.raw"])
        current = read_raw((folder / "signal.raw").read_bytes())[0]["vg:flow(br)"]
    if len(current) != len(v):
        raise SimulatorError("VACASK did not converge at every bias.")
    return -current.imag / (2 * np.pi * _FREQUENCY)
