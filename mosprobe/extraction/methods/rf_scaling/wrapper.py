"""The scalable RF subcircuit around a core model, and the elements that it must add to match the measurements.

A core model already holds overlap and junction capacitance and perhaps series resistance, and adding the measured
totals would count those twice. So the core is simulated at the measured biases, and only the difference is added.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.deembedding import Network
from mosprobe.extraction.curves.twoport.naming import bias_of
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.methods.rf.limits import element_curves, main_elements
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel
from mosprobe.extraction.methods.rf_scaling.law_fit import solve
from mosprobe.extraction.methods.rf_scaling.laws import Coefficients, Size, elements_at
from mosprobe.extraction.methods.rf_scaling.members import measured_ft
from mosprobe.models.network import current_gain
from mosprobe.models.rf_circuit import SERIES
from mosprobe.simulators.admittance import Instance, simulate_y

ADDED = {"cfs_w": "F/m", "cfd_w": "F/m", "cfb_finger": "F", "cfo_w": "F/m", "cjx_w": "F/m", "ldiff": "m"}
_LOW_FREQUENCY = np.array([1e7])
_LONGEST_DIFFUSION = 2e-6

# A measured sweep, and the size of its device.
Point = tuple[Size, Network]


def wrapper_lines(name: str, core: str, settings: Coefficients, size: Size) -> list[str]:
    """`settings` and `size` become the defaults of the subcircuit's parameters."""
    pairs = [f"{key}={value:.8g}" for key, value in {**size._asdict(), **settings}.items()]
    return [
        f".subckt {name} d g s b params: {' '.join(pairs[:4])}",
        *(f"+ {' '.join(pairs[start : start + 5])}" for start in range(4, len(pairs), 5)),
        "Rg g gi {max((rsh_gate*wf/(3*ngcon*ngcon*l) + r_contact)/nf, 1m)}",
        "Rd d di {max(rd_w/(wf*nf), 1m)}",
        "Rs s si {max(rs_w/(wf*nf), 1m)}",
        "Rsub b bi {max(rsub_w/(wf*nf), 1m)}",
        f"M1 di gi si bi {core} l={{l}} w={{wf}} m={{nf}} nrd=0 nrs=0",
        "+ ad={wf*ldiff} as={wf*ldiff} pd={junctions*(wf + 2*ldiff)} ps={junctions*(wf + 2*ldiff)}",
        "Cfs gi si {cfs_w*wf*nf}",
        "Cfd gi di {cfd_w*wf*nf}",
        "Cfb gi bi {cfb_finger*nf}",
        "Cfo di si {cfo_w*wf*nf}",
        "Cjd di bi {cjx_w*wf*nf}",
        "Cjs si bi {cjx_w*wf*nf}",
        f".ends {name}",
    ]


def first_settings(laws: Coefficients, core: CoreModel) -> dict[str, float]:
    """All that can be said without running the core: its junctions are switched off, and the measured ones added."""
    total = laws["rs_w"] + laws["rd_w"]
    outside = max(1 - core.resistance_width / total, 0.0) if total else 0.0
    return {
        "rsh_gate": laws["rsh_gate"],
        "r_contact": laws["r_contact"],
        "rs_w": laws["rs_w"] * outside,
        "rd_w": laws["rd_w"] * outside,
        "rsub_w": laws.get("rsub_w") or _effective_rsub(laws),
        **dict.fromkeys(ADDED, 0.0),
        "cjx_w": laws.get("cj_w") or laws.get("cds_w", 0.0) + laws.get("cdb_w", 0.0),
        "junctions": 0.0,
    }


def _effective_rsub(laws: Coefficients) -> float:
    """With no off bias: the resistance that gives the whole output capacitance the loss that Rdb gives Cdb."""
    cdb = laws.get("cdb_w", 0.0)
    return laws.get("rdb_w", 0.0) * (cdb / (cdb + laws.get("cds_w", 0.0))) ** 2 if cdb else 0.0


@dataclass(frozen=True)
class Bench:
    """Simulates the wrapper at measured sizes and biases."""

    core: CoreModel
    temperature: float

    def y(self, settings: Coefficients, points: Sequence[Point], f: Array) -> Array:
        library = [*self.core.statements("core"), *wrapper_lines("wrapped", "core", settings, points[0][0])]
        return simulate_y("\n".join(library), instances("wrapped", points), f, self.temperature)

    def excess(self, settings: Coefficients, points: Sequence[Point]) -> tuple[dict[str, Array], dict[str, Array]]:
        """The measured and the simulated elements at ω = 0, both behind the wrapper's resistances."""
        measured, simulated = [], []
        for (size, network), y in zip(points, self.y(settings, points, _LOW_FREQUENCY), strict=True):
            outer = elements_at({**settings, "l_ref": size.l}, size)
            series = {name: max(outer[name], 0.0) for name in SERIES}
            measured.append(main_elements(network.f, network.y, series, {})[0])
            simulated.append({name: curve[0] for name, curve in element_curves(_LOW_FREQUENCY, y, series).items()})
        return _columns(measured), _columns(simulated)


def instances(name: str, points: Sequence[Point]) -> list[Instance]:
    return [Instance(name, size._asdict(), bias_of(network.sweep), body=True) for size, network in points]


def _columns(rows: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@dataclass(frozen=True, eq=False)
class Calibration:
    """`ft` is the finished wrapper's at each hot point, and `gm_rms` how far the core's own gm is from the measured."""

    settings: Coefficients
    parameters: Mapping[str, Parameter]
    ft: Array
    gm_rms: float


def calibrate(bench: Bench, settings: Coefficients, hot: Sequence[Point], off: Sequence[Point]) -> Calibration:
    settings = _with_junctions(bench, settings, off or hot)
    measured, simulated = bench.excess(settings, hot)
    sizes = Size(*np.array([size for size, _ in hot], float).T)
    # What grows with the length is the core's own error. It is fitted so that it passes for no fringe, and dropped.
    area = {"area": sizes.width * (sizes.l - sizes.l.min())}
    terms = {
        "cgs": {"cfs_w": sizes.width, **area, "cfb_finger": sizes.nf},
        "cgd": {"cfd_w": sizes.width, **area},
        "cout": {"cfo_w": sizes.width, **area},
    }
    parameters = {name: Parameter.fitted(settings[name], None, ADDED[name]) for name in ("ldiff", "cjx_w")}
    for element, own in terms.items():
        values, stderr = solve(own, measured[element] - simulated[element], np.zeros(len(hot)), 1 / sizes.width)
        del values["area"]
        settings |= values
        for name, value in values.items():
            unknown = Parameter.undetermined(ADDED[name], "Measure a second finger width.")
            parameters[name] = unknown if stderr[name] == np.inf else Parameter.fitted(value, stderr[name], ADDED[name])
    spots = np.array([measured_ft(network)[0] for _, network in hot])
    ft = spot_ft(bench.y(settings, hot, np.unique(spots)), spots)
    return Calibration(settings, parameters, ft, rms(simulated["gm"] - measured["gm"]) / rms(measured["gm"]))


def spot_ft(y: Array, spots: Array) -> Array:
    """Each instance's fT at its own spot frequency, from Y at `np.unique(spots)`."""
    return spots * current_gain(y[np.arange(len(spots)), np.searchsorted(np.unique(spots), spots)])


def _with_junctions(bench: Bench, settings: Coefficients, points: Sequence[Point]) -> dict[str, float]:
    """The diffusion length at which the core's own junctions match, so that they keep their bias dependence."""
    own = {**settings, "junctions": 1.0, "cjx_w": 0.0}
    widths = np.array([size.width for size, _ in points])
    # The perimeter must exceed the width for its side walls to count, so neither trial is zero.
    trials = (0.1e-6, 0.5e-6)
    gaps = []
    for ldiff in trials:
        measured, simulated = bench.excess(own | {"ldiff": ldiff}, points)
        gaps.append(float(np.mean((measured["cout"] - simulated["cout"]) / widths)))
    slope = (gaps[0] - gaps[1]) / (trials[1] - trials[0])
    ldiff = float(np.clip(trials[0] + gaps[0] / slope, 0.0, _LONGEST_DIFFUSION)) if slope > 1e-6 else trials[0]
    rest = gaps[0] - slope * (ldiff - trials[0])
    return own | {"ldiff": ldiff, "cjx_w": rest if abs(rest) > 1e-15 else 0.0}
