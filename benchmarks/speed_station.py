"""The host's share of a run: the demo's measurements against a simulator in another process."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mosprobe
from benchmarks.timing import Work
from mosprobe.mocks.station import SimulatedStation
from mosprobe.pipeline.running.run import run_recipe
from mosprobe.sequences.templates import DEMO_RECIPE

_TWO_SWEEPS = """
dies = ["0,0"]
devices.var = {{ site = 4, l = "600n", w = "4u", m = 24, structure = "varactor", max_voltage = 2, max_current = "1m" }}
[[measure]]
kind = "cv"
devices = "var"
v = {{ start = -1, stop = 1, step = {step} }}
f = "1MHz"
[[measure]]
kind = "leakage"
devices = "var"
v = {{ start = -1, stop = 1, step = {step} }}
"""


def _measurements(folder: Path) -> Path:
    """The demo recipe without its extractions, which run in another process and do not hold up the station."""
    recipe = folder / "measurements.toml"
    recipe.write_text(DEMO_RECIPE.read_text(encoding="utf-8").partition("[[extract]]")[0], encoding="utf-8")
    return recipe


@contextmanager
def _simulator(station: Path) -> Iterator[None]:
    station.unlink(missing_ok=True)
    command = [sys.executable, "-m", "mosprobe", "sim", "--station-out", str(station)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            while not station.exists() and process.poll() is None:
                time.sleep(0.05)
            yield
        finally:
            process.terminate()


def host(folder: Path) -> Work:
    recipe, station = _measurements(folder), folder / "station.toml"
    with SimulatedStation() as simulated:
        sweeps = run_recipe(recipe, simulated, folder / "host.db", yes=True).sweeps
        facts = {"sweeps": sweeps, "instrument_seconds": simulated.now}

    def work() -> dict[str, float]:
        with _simulator(station):
            cpu, wall = time.process_time(), time.perf_counter()
            mosprobe.run(recipe, station, folder / "host.db", yes=True)
            return facts | {"cpu": time.process_time() - cpu, "wall": time.perf_counter() - wall}

    return work


def bus_messages(folder: Path, points: int) -> int:
    """Messages to the analyzer for one C(V) and one leakage sweep of this many points."""
    recipe = folder / "two.toml"
    recipe.write_text(_TWO_SWEEPS.format(step=json.dumps(2 / (points - 1))), encoding="utf-8")
    with SimulatedStation() as simulated:
        run_recipe(recipe, simulated, folder / "messages.db", yes=True)
        return sum(message["instrument"] == "analyzer" for message in simulated.messages)
