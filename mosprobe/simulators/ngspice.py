"""Finds and runs ngspice, and does not take its exit status at its word."""

import os
import re
import shutil

from mosprobe.core.errors import SimulatorError
from mosprobe.simulators.programs import Plot, read_raw, run_program, scratch_folder

SETTING = "MOSPROBE_NGSPICE"

# ngspice ends with status 0 after a model's fatal parameter check, and only warns of a name that it does not know.
_FAILURE = re.compile(r"fatal|error|aborted", re.IGNORECASE)
_UNKNOWN_NAME = re.compile(r"unrecognized parameter", re.IGNORECASE)


def _program() -> str | None:
    return shutil.which(os.environ.get(SETTING) or "ngspice")


def has_ngspice() -> bool:
    return _program() is not None


def find_ngspice() -> str:
    """The program's path. Raises SimulatorError, which says how to install it, if there is none."""
    if program := _program():
        return program
    raise SimulatorError(
        "ngspice was not found. Install it (Debian and Ubuntu: apt install ngspice; Windows: the ngspice "
        f"project's archive), and put it on PATH or set {SETTING} to the program."
    )


def run_ngspice(netlist: str, commands: str, foreign: bool = False) -> list[Plot]:
    """Runs `commands` on `netlist` (no title line, no `.end`) in a scratch folder.

    Each `write out.raw ...` among the commands gives one plot. A parameter that ngspice does not know is an error,
    unless the netlist holds a `foreign` card, which may have been written for another simulator.
    """
    control = f".control\nset filetype=binary\nset appendwrite\n{commands}\nquit\n.endc"
    deck = f"mosprobe\n{netlist}\n{control}\n.end\n"
    with scratch_folder() as folder:
        ended_well, log = run_program([find_ngspice(), "-n", "-b", "deck.cir"], folder, {"deck.cir": deck})
        complaints = [line for line in log if _FAILURE.search(line) or (_UNKNOWN_NAME.search(line) and not foreign)]
        complaints.sort(key=lambda line: not line.startswith("Fatal:"))  # these name the parameter at fault
        raw = folder / "out.raw"
        if not ended_well or complaints or not raw.exists():
            raise SimulatorError(f"ngspice failed: {'; '.join(complaints[:3]) or 'it wrote no data'}")
        return read_raw(raw.read_bytes())
