"""The sweeps that a family's card may draw on beside its drain currents, and an account of those that it cannot."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from mosprobe.core.describe import listed
from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.result import Concern, LeftOut
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.curve import OPENS, CvCurve
from mosprobe.extraction.curves.cv.reading import OVERRIDE, read_curve
from mosprobe.extraction.display import ASSUMED_TEMPERATURE
from mosprobe.extraction.methods.bsim.reading import Measured

SUPPORT: tuple[Mapping[str, str], ...] = ({"kind": "cv"}, {"structure": "junction"}, *OPENS)


def relevant(group: Sequence[Sweep], support: Sequence[Sweep]) -> list[Sweep]:
    """The support of this group's own family, and the open dummies."""
    families = {sweep.meta.get("family") for sweep in group}
    return [sweep for sweep in support if sweep.meta.get("family") in families or sweep.meta.get("role") == "open"]


@dataclass
class Sources:
    """`nominal` are the `devices` at the card's temperature, `tnom`. The rest fill up as curves are read."""

    devices: Sequence[Measured]
    nominal: Sequence[Measured]
    support: Sequence[Sweep]
    curves: dict[int, CvCurve] = field(default_factory=dict)
    left_out: list[LeftOut] = field(default_factory=list)
    refused: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def sign(self) -> float:
        return self.devices[0].transistor.sign

    @property
    def tnom(self) -> float:
        return self.nominal[0].temperature

    def of_family(self, structure: str) -> list[Sweep]:
        """Those of the transistors' own family and polarity. With no family, a sweep must say what it is."""
        transistor = self.devices[0].transistor
        family = transistor.meta.get("family")
        assumed = {"structure": "transistor", "polarity": transistor.polarity}
        names = {device.transistor.name for device in self.devices}

        def belongs(meta: Mapping[str, object]) -> bool:
            known = {**assumed, **meta} if family or meta.get("device") in names else meta
            wanted = {"family": family, "structure": structure, "polarity": transistor.polarity, "role": None}
            return all(known.get(key) == value for key, value in wanted.items())

        return [sweep for sweep in self.support if belongs(sweep.meta)]

    def capacitances(self, sweeps: Sequence[Sweep]) -> Iterator[CvCurve]:
        opens = [sweep for sweep in self.support if sweep.meta.get("role") == "open"]
        for sweep in sweeps:
            try:
                self.curves[sweep.id] = read_curve(sweep, opens)
            except (ExtractionError, InputError) as error:
                # --set does not reach these sweeps, so the reader's advice to use it would not help.
                self.refuse(sweep, str(error).partition(OVERRIDE)[0])
            else:
                yield self.curves[sweep.id]

    def refuse(self, sweep: Sweep, reason: str) -> None:
        self.left_out.append(LeftOut(sweep.id, reason))
        self.refused.setdefault(reason, []).append(sweep.label)

    def remarks(self, used: set[int]) -> tuple[list[str], list[Concern]]:
        """All warnings, with what reading found on the C-V curves that are `used`."""
        curves = [curve for id, curve in self.curves.items() if id in used]
        warnings = [
            text if text == ASSUMED_TEMPERATURE else f"In {curve.sweep.label}: {text}"
            for curve in curves
            for text in curve.warnings
        ]
        concerns = [Concern(c.verdict, f"In {own.sweep.label}: {c.reason}") for own in curves for c in own.concerns]
        refusals = [f"The card leaves out {listed(labels)}. {reason}" for reason, labels in self.refused.items()]
        return [*refusals, *self.warnings, *warnings], concerns
