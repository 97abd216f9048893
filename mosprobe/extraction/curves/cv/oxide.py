"""The oxide and the body doping from a stored C-V, for methods that see only currents."""

from collections.abc import Sequence
from dataclasses import dataclass

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.curve import LEVEL, OPENS, SHORT_GATE, is_mostly_edge
from mosprobe.extraction.curves.cv.fit import POOR_FIT, THIN_OXIDE, StackFit
from mosprobe.extraction.curves.cv.misfit import best_fit
from mosprobe.extraction.curves.cv.reading import read_curve
from mosprobe.extraction.curves.cv.survey import OTHER_TYPE, survey

CV_NEEDS = ({"kind": "cv"}, *OPENS)
# An oxide with a larger relative error is not worth borrowing.
VAGUEST_OXIDE = 0.07


@dataclass(frozen=True)
class Oxide:
    """`cox`, `tox` and `nbody` are the exact model's; `nbody` is None if the sweep does not determine it.

    `c_inversion` is the capacitance per area at the sweep's inversion end, or None without an inversion branch. It is
    below `cox` by the gate's depletion and the channel's thickness.
    """

    sweep: Sweep
    cox: float
    tox: float
    tox_stderr: float | None
    nbody: float | None
    c_inversion: float | None

    @property
    def c_channel(self) -> float | None:
        """The capacitance per area that sets a channel's charge, by one rule for n and p.

        Under a thin oxide that is the one measured in inversion, up to a fifth below εox/tox. Nothing stands in for it.
        """
        return self.c_inversion if self.tox < THIN_OXIDE else self.cox

    @property
    def c_channel_error(self) -> float:
        """Relative. A stray capacitance is as uncertain in the inversion value as in the oxide."""
        return (self.tox_stderr or 0.0) / self.tox

    @property
    def basis(self) -> str:
        """What `c_channel` is, or else what to measure for it."""
        source = f"the C-V of {self.sweep.label}"
        if self.c_channel is None:
            return f"The oxide is thin, and {source} does not reach inversion. Measure a long transistor's gate C-V."
        return f"from {source}" + (", in inversion, since the oxide is thin" if self.tox < THIN_OXIDE else "")


def measured_oxide(support: Sequence[Sweep], polarity: str, family: str | None = None) -> Oxide | None:
    """From a MOS curve of this very family and channel type; None if no stored curve gives one.

    Transistors come first, then the longest gates, on which overlap matters least. A curve that gives `c_channel` wins
    over one that gives only the oxide and the doping.
    """

    def rank(sweep: Sweep) -> tuple[bool, float]:
        return sweep.meta.get("structure") != "transistor", -(sweep.device.l or SHORT_GATE)

    candidates = [
        sweep
        for sweep in support
        if sweep.kind == "cv"
        and "role" not in sweep.meta
        and sweep.meta.get("family") == family
        and sweep.meta.get("structure") not in ("varactor", "junction")
        and sweep.meta.get("connection", "gate") in ("gate", "body")
        and sweep.meta.get("polarity", polarity) == polarity
        and not is_mostly_edge(sweep.device)
    ]
    partial = None
    for oxide in filter(None, (_oxide(sweep, support, polarity) for sweep in sorted(candidates, key=rank))):
        if oxide.c_channel:
            return oxide
        partial = partial or oxide
    return partial


def _oxide(sweep: Sweep, support: Sequence[Sweep], polarity: str) -> Oxide | None:
    try:
        exact = best_fit(survey(read_curve(sweep, support), {}))
    except (ExtractionError, InputError):
        return None
    stack, found = exact.stack, exact.parameters()
    if not _is_mos(exact) or stack.body != OTHER_TYPE[polarity]:
        return None
    if found["tox"].value is None or (found["tox"].stderr or 0.0) > VAGUEST_OXIDE * stack.tox:
        return None
    inversion = float(exact.curve.c[exact.x.argmax()] - exact.stray) if exact.shows_inversion else None
    return Oxide(sweep, stack.cox, stack.tox, found["tox"].stderr, found["nbody"].value, inversion)


def _is_mos(exact: StackFit) -> bool:
    """Only depletion proves that there is silicon under the oxide."""
    return exact.c_rms <= POOR_FIT and exact.curve.smooth.min() < LEVEL * exact.curve.smooth.max()
