"""Runs an outside program in a scratch folder, and reads the raw files that simulators write."""

import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mosprobe.core.errors import SimulatorError
from mosprobe.core.sweep import Array

# One analysis: its vectors, by lower-case name.
Plot = dict[str, Array]

# Seconds. The longest of our runs takes a few; a solver that cannot meet its tolerances never ends.
TIMEOUT = 300.0


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as name:
        yield Path(name)


def run_program(command: Sequence[str], folder: Path, files: Mapping[str, str]) -> tuple[bool, list[str]]:
    """Writes `files` into `folder` and runs `command` there. Gives whether it ended well, and the lines of its log."""
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    # OpenMP threads only spin on circuits this small.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1"}
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=TIMEOUT, env=environment
        )
    except (subprocess.TimeoutExpired, OSError) as error:
        raise SimulatorError(f"{Path(command[0]).stem} did not finish: {error}") from error
    lines = (done.stdout + done.stderr).decode("utf-8", "replace").splitlines()
    return done.returncode == 0, [line.strip() for line in lines if line.strip()]


def read_raw(content: bytes) -> list[Plot]:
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
