"""Doping against depth: W = εs·(1/C − 1/Cox) and N(W) = 2/(q·εs·d(1/C²)/dV), corrected for interface traps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.figure import Axis, Figure, Series
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.curve import CvCurve
from mosprobe.extraction.curves.noise import scatter_by_level
from mosprobe.extraction.display import evenly, rounded
from mosprobe.extraction.fitting import Fit, line_fit, x_intercept
from mosprobe.extraction.methods.moscap.body import Body
from mosprobe.models.mos_capacitor import CHARGE, EPS_SI, MosCapacitor

# Nearer the surface than so many Debye lengths, the depletion layer has no edge. There a uniform body reads high by
# the second figure, and the third is the power of the depth by which that fades.
DEBYE_LENGTHS, EDGE_BIAS, EDGE_FADING = 3.0, 0.04, 6
# Above this share of Cox, the width is mostly the error of Cox.
ACCUMULATED = 0.97
# Minority carriers show from this share of the largest width, unless the sweep ends while the width still grows by
# the second share of its usual rate.
BEFORE_INVERSION, STILL_DEPLETING = 0.85, 0.3
# Depths are this share apart. Each takes the points within one of these shares of itself: the first that brings the
# doping's relative error under PRECISE. It is dropped if none brings it under VAGUE.
DEPTH_STEP, REACHES, PRECISE, VAGUE, FEWEST_ON_LINE = 0.04, (0.03, 0.06, 0.12, 0.25), 0.02, 0.25, 4
# A profile is level if it stays within this ratio, beyond its errors. The substrate is its deepest quarter, if level.
LEVEL_RATIO, SUBSTRATE, SUBSTRATE_RATIO = 1.25, 0.75, 1.1
LISTED_DEPTHS = 12
NEEDS = "Sweep through depletion in the dark, at a high frequency and in steps of 50 mV or less."


@dataclass(frozen=True)
class _Depletion:
    """A curve's points in depletion: volts from the stack's flat band less the traps' share, the layer's width (m),
    and the relative noise of C.
    """

    x: Array
    width: Array
    noise: Array
    stack: MosCapacitor

    def line(self, points: Array) -> Fit:
        """(Cox/C)² against x, whose slope is 2·Cox²/(q·εs·N)."""
        squared = (1 + self.stack.cox * self.width[points] / EPS_SI) ** 2
        return line_fit(self.x[points], squared, sigma=2 * squared * self.noise[points])

    def doping(self, points: Array) -> tuple[float, float]:
        """The mean doping over these points, and its relative error."""
        line = self.line(points)
        if not (slope := line.values["slope"]) > 0:
            return math.nan, math.inf
        return 2 * self.stack.cox**2 / (CHARGE * EPS_SI * slope), line.stderr["slope"] / slope

    def around(self, depth: float) -> tuple[float, float, float]:
        """The mean depth of the points around a depth, their doping and its relative error."""
        # They are chosen on a width that never falls, so that noise does not pick them.
        apart = np.abs(np.log(np.sort(self.width) / depth))
        for reach in REACHES:
            near = apart <= max(reach, np.sort(apart)[FEWEST_ON_LINE - 1])
            doping, share = self.doping(near)
            if share < PRECISE:
                break
        return float(self.width[near].mean()), doping, share


@dataclass(frozen=True)
class Profile:
    """`doping` (m⁻³) and its `stderr` at each `depth` (m). `possible_stray` is the body's."""

    depth: Array
    doping: Array
    stderr: Array
    points: _Depletion
    possible_stray: float

    def is_level(self, beyond: float = 0.0, ratio: float = LEVEL_RATIO) -> bool:
        deep = self.depth >= beyond
        return bool((self.doping - 2 * self.stderr)[deep].max() < ratio * (self.doping + 2 * self.stderr)[deep].min())

    def pad_error(self, depth: float) -> float:
        """The doping's relative error from pads that cannot be ruled out. It goes as C³/(dC/dV)."""
        return 3 * self.possible_stray * (depth / EPS_SI + 1 / self.points.stack.cox)

    @property
    def nch(self) -> Parameter:
        """The substrate's doping if the profile reaches it, and else the mean over the depths that it shows."""
        start, width = SUBSTRATE * self.depth[-1], self.points.width
        substrate = start > self.depth[0] and np.sum(width >= start) >= FEWEST_ON_LINE and not self.is_level()
        start = start if substrate and self.is_level(start, SUBSTRATE_RATIO) else self.depth[0]
        doping, share = self.points.doping(width >= start)
        spread, pads = float(np.std(np.log(self.doping[self.depth >= start]))), self.pad_error(self.depth[-1])
        if not (share := math.hypot(share, spread, pads)) <= 1:
            cause = "It trades against a stray capacitance: measure an open dummy." if pads > spread else ""
            return Parameter.undetermined("m^-3", cause or "It changes too much with depth: see the profile.")
        note = f"the mean from {rounded(start, 'm', 2)} to {rounded(self.depth[-1], 'm', 2)} deep"
        return Parameter.fitted(doping, doping * share, "m^-3", note)

    @property
    def flat_band(self) -> float:
        """Where flat band lies, as an `x`, if the doping of the profile goes on to the surface (Mott and Schottky)."""
        line = self.points.line(self.points.width >= self.depth[0])
        return x_intercept(line)[0] + 1 / line.values["slope"] - self.points.stack.body_layer.phit


def doping_profile(curve: CvCurve, body: Body, cit: float, answering: Array | float = 0.0) -> Profile | None:
    """None if the curve shows too little depletion.

    `cit` = q·Dit stretches the voltage axis, and the part `answering` of it also follows the signal (both F/m²).
    """
    points = _depletion(curve, body, cit, answering)
    if points is None:
        return None
    widest, rows = points.width.max(), list[tuple[float, float, float]]()
    for count in range(math.ceil(math.log(widest / points.width.min()) / DEPTH_STEP)):
        depth, doping, share = points.around(widest * math.exp(-count * DEPTH_STEP))
        if share > VAGUE or (rows and depth >= rows[-1][0]):
            continue
        clearance = depth / (DEBYE_LENGTHS * replace(body.stack, nbody=doping).body_layer.debye_length)
        if clearance >= 1:
            rows.append((depth, doping, doping * math.hypot(share, EDGE_BIAS / clearance**EDGE_FADING)))
        elif rows:
            break
    if len(rows) < 2 or np.sum(points.width >= rows[-1][0]) < 3:
        return None
    depths, dopings, stderr = np.array(rows[::-1]).T
    return Profile(depths, dopings, stderr, points, body.possible_stray)


def _depletion(curve: CvCurve, body: Body, cit: float, answering: Array | float) -> _Depletion | None:
    stack = body.stack
    with np.errstate(all="ignore"):
        width = EPS_SI / (1 / (1 / (curve.c - body.stray) - 1 / stack.cox) - answering)
    x = stack.from_flat_band(curve.v)
    used = (x <= x[curve.smooth.argmin()]) & (width > 0) & (curve.smooth - body.stray < ACCUMULATED * stack.cox)
    order = np.flatnonzero(used)[:: stack.sign]
    if len(order) < 2 * FEWEST_ON_LINE:
        return None
    x = x - stack.solve(curve.v, "deep-depletion", cit).phi_body * cit / stack.cox
    if not _still_depleting(x[order], width[order]):
        order = order[: np.argmax(width[order] > BEFORE_INVERSION * width[order].max())]
    noise = scatter_by_level(curve.v, curve.c, curve.c) / (curve.c - body.stray)
    return _Depletion(x[order], width[order], noise[order], stack) if len(order) >= FEWEST_ON_LINE else None


def _still_depleting(x: Array, width: Array) -> bool:
    """Whether W² grows at the end of the sweep about as it did before."""
    last = max(len(x) // 10, FEWEST_ON_LINE)
    final, usual = (line_fit(x[part], width[part] ** 2).values["slope"] for part in (slice(-last, None), slice(None)))
    return bool(final > STILL_DEPLETING * usual)


def profile_step(profile: Profile | None, nch: Parameter) -> Step:
    """The doping at a dozen depths, and its plot."""
    if profile is None:
        return Step("Doping against depth", f"Undetermined. {NEEDS}")
    depth, doping = profile.depth, profile.doping
    stderr = np.hypot(profile.stderr, doping * [profile.pad_error(one) for one in depth])
    listed = {
        f"n_at_{1e9 * depth[k]:.0f}nm": Parameter.fitted(doping[k], stderr[k], "m^-3")
        for k in evenly(len(depth), LISTED_DEPTHS)
    }
    series = [Series("from the slope of 1/C²", depth, doping, stderr=profile.stderr)]
    if nch.value:
        series.append(Series("nch", depth[[0, -1]], np.full(2, nch.value), "dashed"))
    limits = float(doping.min()) / 2, float(doping.max()) * 2
    caption = "It follows the majority carriers, so a feature that is a few Debye lengths wide is smeared."
    axes = Axis("Depth", "nm"), Axis("Doping", "cm^-3", log=True, limits=limits)
    span = f"from {rounded(depth[0], 'm', 2)} to {rounded(depth[-1], 'm', 2)}"
    summary = f"The curve shows the doping {span}. Nothing shallower than three Debye lengths can be seen."
    return Step("Doping against depth", summary, listed, [Figure("Doping profile", *axes, series, caption=caption)])
