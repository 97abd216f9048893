"""Runs driver.cir in ngspice with the bare core and with the RF model: its gain over frequency, and its eye.

    python simulate.py mosprobe-demo/bsim3.lib mosprobe-demo/rf-scaling.lib driver.html

It uses nothing of mosprobe but the two cards.
"""

import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from plotly.subplots import make_subplots

BIT, EDGE, STEP = 100e-12, 25e-12, 2e-12  # s
MIDDLE, SWING = 0.95, 0.1  # V at each input; the sources give twice the swing, since they are terminated
SETTLING_BITS = 7


@dataclass(frozen=True)
class Response:
    """`gain` is the single-ended S21 in dB at `f`, and `out` the differential output in volts at the times `t`."""

    f: np.ndarray
    gain: np.ndarray
    t: np.ndarray
    out: np.ndarray

    @property
    def bandwidth(self) -> float:
        """Where the gain has fallen by 3 dB."""
        last = np.flatnonzero(self.gain > self.gain[0] - 3)[-1]
        return float(np.interp(3 - self.gain[0], -self.gain[last : last + 2], self.f[last : last + 2]))

    def crossings(self, level: float) -> np.ndarray:
        above = self.out - level
        k = np.flatnonzero(above[:-1] * above[1:] < 0)
        return self.t[k] + np.diff(self.t)[k] * above[k] / (above[k] - above[k + 1])

    def from_clock(self, t: np.ndarray) -> np.ndarray:
        """Times from the mean zero crossing, folded into half a bit either way."""
        mean = np.angle(np.exp(2j * np.pi * self.crossings(0.0) / BIT).mean()) / (2 * np.pi) * BIT
        return (t - mean + BIT / 2) % BIT - BIT / 2

    @property
    def eye(self) -> dict[str, float]:
        """The opening in mid-bit (V), the peak-to-peak jitter, and the median 20 to 80 % edge (s)."""
        levels = np.abs(self.out[np.abs(self.from_clock(self.t)) > 0.45 * BIT])
        zeros = self.crossings(0.0)
        low, high = (self.crossings(share * levels.mean()) for share in (-0.6, 0.6))
        start, end = (own[np.abs(own - zeros[:, None]).argmin(axis=1)] for own in (low, high))
        edge = np.median(np.abs(end - start))
        return {"opening": 2 * levels.min(), "jitter": np.ptp(self.from_clock(zeros)), "edge": edge}


def prbs7() -> list[int]:
    """All 127 bits of x⁷ + x⁶ + 1, after a few for the circuit to settle."""
    bits = [1, 0, 1, 0, 1, 0, 1]
    while len(bits) < 127 + SETTLING_BITS:
        bits.append(bits[-7] ^ bits[-6])
    return bits


def source(node: str, sign: int) -> str:
    levels = [MIDDLE + sign * SWING * (2 * bit - 1) for bit in prbs7()]
    corners = "".join(f"+ {k * BIT + EDGE:.6g} {v:.4g} {(k + 1) * BIT:.6g} {v:.4g}\n" for k, v in enumerate(levels))
    return f"V{node} {node} 0 dc {MIDDLE} ac {2 * sign} pwl(0 {MIDDLE}\n{corners}+ )\n"


def transistor(card: str) -> str:
    """The card with the subcircuit `fet`: its own RF subcircuit if it has one, and else its bare model."""
    wrapped, bare = (re.search(rf"^\.{kind} (\S+)", card, re.MULTILINE) for kind in ("subckt", "model"))
    if wrapped:
        inside = f"X1 d g s b {wrapped[1]} l={{l}} wf=2u nf={{nf}}"
    elif bare:
        inside = f"M1 d g s b {bare[1]} l={{l}} w=2u m={{nf}}"
    else:
        raise SystemExit("The card holds neither a subcircuit nor a model.")
    return f"{card}\n.subckt fet d g s b params: nf=1 l=0.13u\n{inside}\n.ends fet\n"


def simulate(card: Path) -> Response:
    circuit = Path(__file__).with_name("driver.cir").read_text(encoding="utf-8")
    analyses = (
        ".control\nset num_threads=1\nac dec 30 0.1G 50G\nwrdata gain.txt db(v(outp))\n"
        f"tran {STEP} {len(prbs7()) * BIT} {SETTLING_BITS * BIT} {STEP}\n"
        "wrdata out.txt v(outp,outn)\nquit\n.endc\n.end\n"
    )
    deck = circuit + transistor(card.read_text(encoding="utf-8")) + source("inp", 1) + source("inn", -1) + analyses
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "deck.cir").write_text(deck, encoding="utf-8")
        done = subprocess.run(["ngspice", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True, check=False)
        if not (folder / "out.txt").exists():
            raise SystemExit(f"ngspice did not run the circuit:\n{done.stderr}")
        return Response(*np.loadtxt(folder / "gain.txt").T, *np.loadtxt(folder / "out.txt").T)


def draw(responses: dict[str, Response], page: Path) -> None:
    figure = make_subplots(
        1, 3, horizontal_spacing=0.08, subplot_titles=["Single-ended gain", *(f"Eye, {name}" for name in responses)]
    )
    for column, (name, own) in enumerate(responses.items(), 2):
        line = {"color": ("#777777", "#0b62a4")[column - 2]}
        figure.add_scatter(x=own.f / 1e9, y=own.gain, name=name, line=line, row=1, col=1)
        time = own.from_clock(own.t)
        wraps = np.flatnonzero(np.diff(time) < 0) + 1
        x, y = (np.insert(values, wraps, np.nan) for values in (time * 1e12, own.out))
        figure.add_scatter(x=x, y=y, line=line | {"width": 0.7}, showlegend=False, row=1, col=column)
        figure.update_xaxes(title="Time (ps)", row=1, col=column)
        figure.update_yaxes(
            title="Differential output (V)" if column == 2 else "", range=[-0.35, 0.35], row=1, col=column
        )
    figure.update_xaxes(title="Frequency (GHz)", type="log", dtick=1, row=1, col=1)
    figure.update_yaxes(title="Gain (dB)", range=[-10, 15], row=1, col=1)
    figure.update_layout(template="simple_white", height=380, legend={"x": 0.01, "y": 0.05}, margin={"t": 40, "r": 10})
    figure.write_html(page)


def main(core: str, rf_model: str, page: str = "driver.html") -> dict[str, Response]:
    responses = {"bare core": simulate(Path(core)), "RF model": simulate(Path(rf_model))}
    print(f"{'':10}{'gain':>9}{'bandwidth':>12}{'opening':>10}{'jitter':>9}{'edge':>9}")
    for name, own in responses.items():
        eye = own.eye
        small_signal = f"{own.gain[0]:6.1f} dB{own.bandwidth / 1e9:8.1f} GHz"
        times = f"{eye['jitter'] * 1e12:6.2f} ps{eye['edge'] * 1e12:6.1f} ps"
        print(f"{name:10}{small_signal}{eye['opening'] * 1e3:7.0f} mV{times}")
    draw(responses, Path(page))
    return responses


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
