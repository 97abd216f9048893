"""Decides which of a family's curves a card is fitted to. No model is involved yet."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.core.result import LeftOut, Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.curve import left_out
from mosprobe.extraction.curves.grouping import grouped, pooling_warnings, recorded
from mosprobe.extraction.display import ASSUMED_TEMPERATURE
from mosprobe.extraction.fitting import skips
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar import screening
from mosprobe.extraction.methods.mosvar.curves import (
    LIGHTS,
    RF,
    SAME_TEMPERATURE,
    BiasCurve,
    in_use,
    in_use_at,
    near_temperature,
    sweeps_used,
)
from mosprobe.extraction.methods.mosvar.grouping import TYPES, well_type
from mosprobe.extraction.methods.mosvar.outliers import outliers
from mosprobe.extraction.methods.mosvar.probe_resistance import without_probe_resistance
from mosprobe.extraction.methods.mosvar.reading import read
from mosprobe.extraction.methods.mosvar.table import NOT_CHOSEN, RESISTANCES
from mosprobe.extraction.options import Constraint

# Relative noise above which an analyser's band is of no use for the loss.
NOISY_G = 0.2
# From this frequency up, resistance rules the loss.
GIGAHERTZ = 1e9
# The loss at a frequency this many times lower is leakage alone, since that of the resistance goes as f².
LEAKAGE_ONLY = 20
# A conductance that is positive at a smaller share of its biases was over-corrected, and holds no resistance.
MOSTLY_POSITIVE = 0.7


@dataclass(frozen=True)
class Selection:
    """`curves` keeps what was left out, marked. `superseded` are the C(V) curves that a better lit one replaces.

    `well` is TYPE, −1 for an N-well, and `temperature` the one at which most sizes were measured. `blank` is the
    result so far: its conditions, the dummies used, and what reading the curves gave to say.
    """

    curves: list[BiasCurve]
    superseded: list[BiasCurve]
    well: int
    temperature: float
    blank: Result

    def only_main_temperature(self, reason: str) -> "Selection":
        here = [c.without(abs(c.temperature - self.temperature) > SAME_TEMPERATURE, reason) for c in self.curves]
        return replace(self, curves=here)

    def blank_result(self, fitted: Sequence[BiasCurve], unused: Iterable[LeftOut]) -> Result:
        """All that a result says of its data, for a card that was fitted to these curves."""
        return replace(
            self.blank,
            devices=list(dict.fromkeys(curve.device for curve in in_use(fitted))),
            sweeps=sorted({*sweeps_used(fitted), *self.blank.sweeps}),
            left_out=sorted(dict.fromkeys([*self.blank.left_out, *unused]), key=lambda item: item.sweep),
        )


def select(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> Selection:
    """Reads the curves, screens each alone, keeps the best lit of each device, and then compares the devices."""
    reading = read(sweeps, support, options["deembed"], options["f"])
    capacitance = screening.screen_capacitances([curve for curve in reading.curves if curve.quantity == "c"])
    currents, signs = screening.screen_currents([curve for curve in reading.curves if curve.quantity == "i"])
    if not capacitance:
        raise ExtractionError("There is gate current but no C(V), on which its parameters depend. Measure C(V) too.")
    capacitance, done, concerns = without_probe_resistance(capacitance, _given_rs(options), bool(in_use(currents)))
    capacitance, superseded = _best_lit(capacitance)
    capacitance, currents, bad = _without_bad_devices(capacitance, _darkest(currents))
    if not in_use(capacitance):
        reasons = Counter(reason for curve in capacitance for reason in curve.why).most_common(2)
        raise ExtractionError(f"No C(V) curve is usable ({'; '.join(reason for reason, _ in reasons)}).")
    kelvin = _main_temperature(in_use(capacitance))
    well = _well(plainest(in_use_at(capacitance, "c", kelvin)))
    curves = [*capacitance, *(curve.without(skips(options, "leakage"), NOT_CHOSEN) for curve in currents)]
    blank = Result(
        devices=[],
        parameters={},
        conditions=recorded(sweeps[0], ["family"]) | {"well": "n" if well < 0 else "p", "temperature": kelvin},
        warnings=[*pooling_warnings(sweeps), *reading.warnings, *signs, *bad, *done, *_about_metadata(sweeps, well)],
        sweeps=list(reading.dummies),
        left_out=reading.left_out,
        steps=reading.steps,
        concerns=[*reading.concerns, *concerns],
    )
    return Selection(curves, superseded, well, kelvin, blank)


def plainest(curves: Sequence[BiasCurve]) -> list[BiasCurve]:
    """The capacitance curves that resistance and noise disturb least: those of one setup, as far as it covers."""
    setups = grouped(curves, lambda curve: curve.setup)

    def disturbance(curve: BiasCurve) -> float:
        return math.hypot(curve.noise / math.sqrt(curve.used.sum()), curve.loss_tangent**2 if curve.f >= RF else 0)

    def rank(setup: list[BiasCurve]) -> tuple[float, ...]:
        light = max(LIGHTS.index(curve.light) for curve in setup)
        return -len({curve.device for curve in setup}), light, float(np.median(list(map(disturbance, setup))))

    chosen = min(setups, key=rank)
    covered = {curve.device for curve in chosen}
    others = grouped([curve for curve in curves if curve.device not in covered], lambda curve: curve.device)
    return [without_series_loss(curve) for curve in (*chosen, *(min(own, key=disturbance) for own in others))]


def loss_curves(
    curves: Sequence[BiasCurve], options: Options, leakage_modelled: bool
) -> tuple[list[BiasCurve], list[LeftOut]]:
    """The conductance of the RF curves, and the sweeps whose contact is bad.

    Leakage that the card lacks is taken off, if a low frequency shows it.
    """
    lossy = [curve for curve in in_use(curves, "c") if curve.other is not None and not math.isnan(curve.f)]
    conductances = [replace(curve, quantity="g", y=np.asarray(curve.other), other=curve.y) for curve in lossy]
    found = []
    for curve, loss in zip(lossy, conductances, strict=True):
        if curve.f < RF or skips(options, "resistance"):
            continue
        if curve.source == "analyser":
            # g goes as C², which judges each point without favouring those that noise happened to raise.
            c = curve.y / np.median(curve.y[curve.used])
            noisy = curve.noise > NOISY_G * curve.loss_tangent * c**2 / c[curve.used].max()
            loss = loss.without(noisy, screening.UNDER_THE_FLOOR)
        own = [item for item in conductances if (item.device, item.temperature) == (loss.device, loss.temperature)]
        slowest = min(own, key=lambda item: item.f)
        if not leakage_modelled and slowest.f < min(RF, loss.f / LEAKAGE_ONLY):
            loss = replace(loss, y=loss.y - slowest.at(loss.v))
            loss = loss.without(np.isnan(loss.y), "its leakage is unknown")
        if loss.used.any() and np.mean(loss.y[loss.used] > 0) > MOSTLY_POSITIVE:
            found.append(loss)
    return _without_bad_contacts(found)


def without_series_loss(curve: BiasCurve, lowest: float = GIGAHERTZ) -> BiasCurve:
    """From the frequency `lowest` up, the series capacitance, C·(1 + 1/Q²), is the device's own."""
    if curve.other is None or not curve.f >= lowest:
        return curve
    tangent = curve.other / curve.susceptance
    return replace(curve, y=curve.y * (1 + tangent**2), f=math.nan, other=None)


def _given_rs(options: Options) -> Constraint | None:
    """Resistors that the user put on the card account for the loss themselves."""
    on_the_card = any(options.get(name) and options[name].value for name in RESISTANCES)
    return Constraint.fixed(0.0) if on_the_card and options.get("rs") is None else options.get("rs")


def _well(curves: Sequence[BiasCurve]) -> int:
    """TYPE, by a vote of the devices."""
    votes = sum(well_type(*curve.kept) for curve in curves)
    if not votes:
        raise ExtractionError("The curves do not show the well's type. Sweep from depletion into accumulation.")
    return 1 if votes > 0 else -1


def _about_metadata(sweeps: Sequence[Sweep], well: int) -> Iterable[str]:
    metas = [sweep.meta for sweep in sweeps]
    if any(TYPES[meta["well"]] != well for meta in metas if "well" in meta):
        yield (
            "The curves show the other type of well than the metadata say, and were believed. If v was recorded as "
            "well minus gate, use --set connection=body."
        )
    elif any(meta.get("structure") == "transistor" and TYPES.get(meta.get("polarity", "")) == well for meta in metas):
        yield (
            "C rises where these transistors invert, so it is probably that from gate to channel. The rise was taken "
            "for accumulation, and the well for one of the other type."
        )
    if any("temperature" not in meta for meta in metas):
        yield ASSUMED_TEMPERATURE


def _best_lit(curves: Sequence[BiasCurve]) -> tuple[list[BiasCurve], list[BiasCurve]]:
    kept, superseded = list[BiasCurve](), list[BiasCurve]()
    for alike in grouped(curves, lambda curve: (curve.device, curve.setup)):
        best = min((LIGHTS.index(curve.light) for curve in in_use(alike)), default=len(LIGHTS))
        for curve in alike:
            replaced = LIGHTS.index(curve.light) > best and curve.used.any()
            (superseded if replaced else kept).append(curve)
    return kept, superseded


def _darkest(currents: Sequence[BiasCurve]) -> list[BiasCurve]:
    """Light adds photocurrent, so a lit I(V) is used only if there is no other."""
    unlit = {(curve.device, curve.setup) for curve in in_use(currents) if curve.light != "lit"}
    return [
        curve.without(curve.light == "lit" and (curve.device, curve.setup) in unlit, "lit, so it holds photocurrent")
        for curve in currents
    ]


def _without_bad_devices(
    capacitance: list[BiasCurve], currents: list[BiasCurve]
) -> tuple[list[BiasCurve], list[BiasCurve], list[str]]:
    """With a warning for each. A device whose capacitance is wrong is not trusted for its current either."""
    alive = {curve.device for curve in in_use(capacitance)}
    dead, faults = [curve for curve in capacitance if curve.device not in alive], screening.FAULTS
    bad = {curve.device: fault for curve in dead for fault in faults if fault in curve.why}

    def comparable(alike: Sequence[BiasCurve]) -> list[BiasCurve]:
        return [c.upper_half("unlit") if c.light in ("dark", "presoak") else c for c in plainest(alike)]

    capacitance, strays = _without_outliers(
        capacitance, "capacitance", lambda curve: (curve.source, round(curve.temperature)), comparable
    )
    currents = [_dropped(curve, bad | strays) for curve in currents]
    currents, leaky = _without_outliers(currents, "gate current", lambda curve: curve.setup)
    return capacitance, currents, [f"Left out {device}: {why}." for device, why in (bad | strays | leaky).items()]


def _without_bad_contacts(losses: list[BiasCurve]) -> tuple[list[BiasCurve], list[LeftOut]]:
    """Compares the devices' series resistances, Re(1/Y), each at its highest frequency."""

    def resistances(alike: Sequence[BiasCurve]) -> list[BiasCurve]:
        fastest = [max(own, key=lambda curve: curve.f) for own in grouped(alike, lambda curve: curve.device)]
        return [replace(loss, y=(1 / (loss.y + 1j * loss.susceptance)).real * loss.size.m**2) for loss in fastest]

    kept, _ = _without_outliers(losses, "series resistance", lambda curve: round(curve.temperature), resistances)
    earlier = {item.reason for item in left_out(losses)}
    return kept, [item for item in left_out(kept) if item.reason not in earlier]


def _without_outliers(
    curves: list[BiasCurve],
    quantity: str,
    setup: Callable[[BiasCurve], Hashable],
    comparable: Callable[[Sequence[BiasCurve]], list[BiasCurve]] = list,
) -> tuple[list[BiasCurve], dict[str, str]]:
    """Compares the devices within each `setup`, by their `comparable` curves. Gives each outlier's reason too."""
    reasons: dict[str, str] = {}
    for alike in grouped(in_use(curves), setup):
        strays = outliers(comparable(alike), quantity)
        curves = [_dropped(curve, strays) if curve in alike else curve for curve in curves]
        reasons |= strays
    return curves, reasons


def _dropped(curve: BiasCurve, reasons: dict[str, str]) -> BiasCurve:
    return curve.without(True, reasons[curve.device]) if curve.device in reasons else curve


def _main_temperature(curves: Sequence[BiasCurve]) -> float:
    """The one with the most sizes, and of those the nearest to room temperature."""

    def rank(kelvin: float) -> tuple[int, float]:
        return -len({curve.size[:2] for curve in near_temperature(curves, kelvin)}), abs(kelvin - ROOM_TEMPERATURE)

    return min(sorted({curve.temperature for curve in curves}), key=rank)
