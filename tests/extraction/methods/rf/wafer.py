"""RF transistors in pads, simulated by ngspice from netlists that share nothing with the product's equations."""

from dataclasses import dataclass, field, replace

import numpy as np

from mosprobe.core.sweep import Sweep
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method
from mosprobe.simulators.ngspice import run_ngspice
from tests.needs import program

CARD = {
    **{"level": 8, "version": "3.3.0", "capmod": 2, "tox": 3.9e-9, "xj": 1e-7, "nch": 4e17, "vth0": 0.42, "k1": 0.5},
    **{"k2": 0, "k3": 0, "dvt0": 0.2, "dvt1": 0.5, "nlx": 0, "u0": 380, "ua": 4e-10, "ub": 1.2e-18, "uc": 0},
    **{"vsat": 9e4, "lint": 2e-8, "dlc": 2e-8, "eta0": 0.02, "pclm": 1.0, "pdiblc1": 0.03, "pdiblc2": 0.005},
    **{"cgso": 4.1e-10, "cgdo": 4.1e-10, "cgbo": 8e-10, "cf": 0, "cj": 9e-4, "cjsw": 1.5e-10, "cjswg": 2.5e-10},
    **{"rdsw": 0, "xpart": 0},
}
LAWS = {"rsh_gate": 6.0, "r_contact": 18.0, "rs_w": 1.6e-4, "rd_w": 1.9e-4, "rsub_w": 3e-3, "cgb_finger": 2e-16}
SIZES = ((0.18e-6, 1.5e-6, 12), (0.18e-6, 2.5e-6, 20), (0.18e-6, 5e-6, 8), (0.35e-6, 2.5e-6, 20))
PADS = """
C1 p1 0 22f
C2 p2 0 19f
C12 p1 p2 0.8f
R1 p1 a 1.1
L1 a g 28p
R2 p2 b 0.7
L2 b d 51p
R3 s c 0.2
L3 c 0 7p
"""


def card_text(card=CARD, name="nch", polarity="n"):
    return f".model {name} {polarity}mos\n" + "".join(f"+ {key}={value}\n" for key, value in card.items())


@dataclass(frozen=True)
class Wafer:
    """`lumped` devices are the paper's circuit, with mobility degradation `theta`; the others are BSIM3v3."""

    lumped: bool = True
    sizes: tuple = SIZES
    cold: tuple = (0.8, 1.0, 1.3, 1.8)
    cold_vd: float = 0.01
    hot: tuple = ((0.8, 1.5), (1.2, 1.5))
    off: bool = True
    theta: float = 0.0
    vt: float = 0.42
    polarity: str = "n"
    sweep: str = "lin 80 0.25G 40G"
    laws: dict = field(default_factory=lambda: LAWS)
    card: dict = field(default_factory=lambda: CARD)
    rgd_w: float = 0.0  # of a hot BSIM3v3 device, before a drain overlap that its card must then lack

    def series(self, l, wf, nf):
        laws = self.laws
        rg = (laws["rsh_gate"] * wf / (3 * l) + laws["r_contact"]) / nf
        return {"rg": rg, "rs": laws["rs_w"] / (wf * nf), "rd": laws["rd_w"] / (wf * nf)}

    def elements(self, l, wf, nf, vg, vd):
        """The lumped circuit's values."""
        w, drive = wf * nf, abs(vg) - self.vt
        oxide, overlap, bulk = 8.8e-3 * w * l, 4e-10 * w, self.laws["cgb_finger"] * nf
        values = self.series(l, wf, nf) | {"cds": 2.5e-10 * w, "cdb": 6e-10 * w, "rdb": 5e-3 / w}
        if drive < 0:
            return values | {"gm": 0, "tau": 0, "gds": 1e-9, "cgs": overlap + bulk, "cgd": overlap, "ri": 1, "rgd": 1}
        if abs(vd) < 0.1:
            channel = l / (3e-4 * w) * (1 / drive + self.theta)
            halves = {"cgs": overlap + oxide / 2 + bulk, "cgd": overlap + oxide / 2}
            return values | halves | {"gm": 0, "tau": 0, "gds": 1 / channel, "ri": channel / 6, "rgd": channel / 6}
        gm = 700 * w * drive**0.4 * (0.18e-6 / l) ** 0.7
        gate = {"cgs": overlap + oxide * 2 / 3 + bulk, "cgd": 1.05 * overlap, "ri": 0.2 / gm, "rgd": 4e-4 / w}
        return values | gate | {"gm": gm, "gds": gm / 18, "tau": 6e-13 * l / 0.18e-6}

    def transistor(self, l, wf, nf, vg, vd):
        outer = "Rg g gi {rg}\nRs s si {rs}\nRd d di {rd}\n".format(**self.series(l, wf, nf))
        if not self.lumped:
            area, edge = wf * 0.4e-6, wf + 0.8e-6
            junctions = f"ad={area} as={area} pd={edge} ps={edge}"
            body = f"Rsub bi s {self.laws['rsub_w'] / (wf * nf)}"
            if self.rgd_w:
                ohms = self.rgd_w / (wf * nf) if abs(vd) > 0.1 else 1e-3
                body += f"\nRgd gi y {ohms}\nCgd y di {CARD['cgdo'] * wf * nf}"
            return f"{outer}M1 di gi si bi nch l={l} w={wf} m={nf} {junctions}\n{body}"
        values = self.elements(l, wf, nf, vg, vd)
        inner = (
            "Ri gi x {ri}\nCgs x si {cgs}\nRgd gi y {rgd}\nCgd y di {cgd}\nRds di si {rds}\nCds di si {cds}\n"
            "Rdb di z {rdb}\nCdb z si {cdb}\nE1 t1 0 x si 1\nT1 t1 0 t2 0 z0=1 td={delay}\nRt t2 0 1\n"
            "G1 di si t2 0 {gm}"
        )
        return outer + inner.format(rds=1 / values["gds"], delay=values["tau"] or 1e-18, **values)

    def measure(self):
        """The dummies, then each device's off, cold and hot sweeps, with ids from 1."""
        program("ngspice")
        sign = 1 if self.polarity == "n" else -1
        biases = [("off", 0.0, 0.0)] * self.off + [("cold", vg, self.cold_vd) for vg in self.cold]
        biases += [("hot", vg, vd) for vg, vd in self.hot]
        cases = [({"role": "open"}, {}, ""), ({"role": "short"}, {}, "Vg g s 0\nVd d s 0")]
        for l, wf, nf in self.sizes:
            meta = {"device": f"l{l * 1e9:.0f}_{nf}x{wf * 1e6:g}", "l": l, "w_finger": wf, "fingers": nf}
            for role, vg, vd in biases:
                bias = {"vg": sign * vg + 0.0, "vd": sign * vd + 0.0}
                cases.append((meta | {"role": role}, bias, self.transistor(l, wf, nf, vg, vd)))
        card = self.card | {"vth0": sign * self.vt}
        lines = [card_text(card, polarity=self.polarity), ".options reltol=1e-6"]
        for k, (_, bias, inside) in enumerate(cases):
            lines.append(f".subckt case{k} p1 p2{PADS}{inside}\n.ends")
            for driven in (1, 2):
                lines.append(f"X{k}_{driven} n{k}_{driven}_1 n{k}_{driven}_2 case{k}")
                for port, name in ((1, "vg"), (2, "vd")):
                    node = f"{k}_{driven}_{port}"
                    lines.append(f"V{node} n{node} 0 dc {bias.get(name, 0)} ac {int(port == driven)}")
        [plot] = run_ngspice("\n".join(lines), f"ac {self.sweep}\nwrite out.raw")
        sweeps = []
        for k, (meta, bias, _) in enumerate(cases):
            y = -50 * np.array([[plot[f"i(v{k}_{j}_{i})"] for j in (1, 2)] for i in (1, 2)]).transpose(2, 0, 1)
            s = np.linalg.solve(np.eye(2) + y, np.eye(2) - y)
            columns = {f"s{i + 1}{j + 1}": s[:, i, j] for i in (0, 1) for j in (0, 1)}
            sweeps.append(Sweep({"f": plot["frequency"].real, **columns}, bias, meta, id=k + 1))
        return sweeps

    def truth(self, result):
        size = next(s for s in self.sizes if result.devices[0] == f"l{s[0] * 1e9:.0f}_{s[2]}x{s[1] * 1e6:g}")
        return self.elements(*size, result.conditions["vg"], result.conditions["vd"])


def noisy(sweeps, rms, seed):
    """Complex noise of this rms size on every S-parameter, the dummies' included."""
    rng = np.random.default_rng(seed)

    def shaken(name, column):
        return column if name == "f" else column + rms * (rng.normal(size=(len(column), 2)) @ [1, 1j]) / np.sqrt(2)

    return [replace(sweep, columns={k: shaken(k, v) for k, v in sweep.columns.items()}) for sweep in sweeps]


def run(name, sweeps, pick=lambda sweep: True, **settings):
    """A method's results, with `pick` in the place of --where."""
    method = get_method(name)
    options = parse_options(method.options, {key: str(value) for key, value in settings.items()})
    devices = [sweep for sweep in sweeps if sweep.meta.get("role") not in ("open", "short") and pick(sweep)]
    return [result for group in method.split(devices, options) for result in method.run(group, sweeps, options)]


def errors(result, truth):
    """Each determined parameter's relative error."""
    found = result.parameters
    return {name: found[name].value / value - 1 for name, value in truth.items() if name in found and found[name].value}


def edited(sweep, keep=slice(None), **meta):
    """A copy with only the points to `keep`, and with metadata changed, or removed where None."""
    merged = {key: value for key, value in (sweep.meta | meta).items() if value is not None}
    return replace(sweep, columns={name: column[keep] for name, column in sweep.columns.items()}, meta=merged)


def first_device(sweep):
    return sweep.meta["device"] == "l180_12x1.5"


def one_bias(sweep):
    return first_device(sweep) and sweep.fixed == {"vg": 0.8, "vd": 1.5}


def step(result, name):
    return next(item for item in result.steps if item.name == name)


def says(result, words):
    return any(words in warning for warning in result.warnings)
