"""Runs ngspice, an optional outside program, for fits with the simulator in the loop and for `verify`."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mosprobe.core.errors import SimulatorError
from mosprobe.core.sweep import Array

SETTING = "MOSPROBE_NGSPICE"


def find_ngspice() -> str:
    program = shutil.which(os.environ.get(SETTING) or "ngspice")
    if program is None:
        raise SimulatorError(
            "ngspice was not found. Install it (Debian and Ubuntu: apt install ngspice; Windows: the ngspice "
            f"project's archive), and put it on PATH or set {SETTING} to the program."
        )
    return program


def run_ngspice(
    netlist: str, commands: str, files: Mapping[str, str] | None = None, timeout: float = 120.0
) -> list[dict[str, Array]]:
    """Runs `commands` on `netlist` (no title line, no `.end`) in a scratch folder that also holds `files`.

    Each `write out.raw ...` among the commands gives one item of the list: its vectors by lower-case name.
    """
    program = find_ngspice()
    control = f".control\nset filetype=binary\nset appendwrite\n{commands}\nquit\n.endc"
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as scratch:
        folder = Path(scratch)
        for name, text in {**(files or {}), "deck.cir": f"mosprobe\n{netlist}\n{control}\n.end\n"}.items():
            (folder / name).write_text(text, encoding="utf-8")
        try:
            done = subprocess.run(
                [program, "-n", "-b", "deck.cir"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=timeout,
                # Its OpenMP threads only spin on circuits this small.
                env=os.environ | {"OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1"},
            )
        except (subprocess.TimeoutExpired, OSError) as error:
            raise SimulatorError(f"ngspice did not finish: {error}") from error
        log = (done.stderr + done.stdout).decode("utf-8", "replace").splitlines()
        complaints = [line.strip() for line in log if "error" in line.lower() or "aborted" in line.lower()]
        raw = folder / "out.raw"
        if done.returncode or complaints or not raw.exists():
            raise SimulatorError(f"ngspice failed: {'; '.join(complaints[:3]) or 'it wrote no data'}")
        return read_raw(raw.read_bytes())


def read_raw(content: bytes) -> list[dict[str, Array]]:
    """The plots of a binary SPICE raw file."""
    plots, start = [], 0
    while (marker := content.find(b"Binary:", start)) >= 0:
        head, _, listing = content[start:marker].decode("latin-1").rpartition("Variables:")
        fields = dict(line.partition(":")[::2] for line in head.splitlines())
        names = [line.split()[1].lower() for line in listing.strip().splitlines()]
        kind = np.dtype("<c16" if "complex" in fields["Flags"] else "<f8")
        count, offset = len(names) * int(fields["No. Points"]), content.index(b"\n", marker) + 1
        table = np.frombuffer(content, kind, count, offset).reshape(-1, len(names))
        plots.append(dict(zip(names, table.T, strict=True)))
        start = offset + count * kind.itemsize
    return plots
