"""Where a fit of currents gets its oxide and doping: from the user, or from a C-V of the same family."""

import math
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from mosprobe.core.errors import InputError
from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv import oxide as cv_oxide
from mosprobe.extraction.curves.grouping import folder
from mosprobe.extraction.curves.iv.transistor import Transistor
from mosprobe.extraction.display import rounded
from mosprobe.extraction.method import Options
from mosprobe.extraction.options import plausible
from mosprobe.models.level3 import EPS_OXIDE

MOBILITY = "m^2/(V*s)"
OTHER_OXIDE = 0.15  # two C-V curves whose oxides differ by more are of two processes
MOST_RIVALS = 3  # C-V curves to fit beside the chosen one: enough to show a database that mixes processes


OXIDE_OPTIONS = (
    plausible("cox", "F/m^2", "gate capacitance per area; by default from a stored C-V", 1e-6, 0.2, "4.5fF/um2"),
    plausible("TOX", "m", "oxide thickness, as another way to give cox", 2e-10, 3e-5, "7.6n"),
)


@dataclass(frozen=True)
class FamilyOxide:
    """In SI, and None where unknown. `cox_error` is relative, and the notes say where each value came from."""

    cox: float | None = None
    cox_error: float = 0.0
    cox_note: str = "Measure a C-V of this family, give a stored one this family, or give --set cox= or TOX=."
    doping: float | None = None
    doping_note: str = "Measure a C-V of this family, or give --set NSUB=."
    sweeps: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def parameter(self) -> Parameter:
        if self.cox is None:
            return Parameter.undetermined("F/m^2", self.cox_note)
        return Parameter.fixed(self.cox, "F/m^2", self.cox_note)

    def mobility(self, kp: Parameter) -> Parameter:
        """µ = KP/Cox in m²/Vs, with the errors of both."""
        if kp.value is None:
            return Parameter.undetermined(MOBILITY, kp.note)
        if self.cox is None:
            return Parameter.undetermined(MOBILITY, "Needs Cox: measure a C-V of this family, or give --set cox=.")
        if kp.status == "fixed":
            return Parameter.fixed(kp.value / self.cox, MOBILITY, "given")
        error = math.hypot(kp.stderr or 0.0, kp.value * self.cox_error)
        return Parameter.fitted(kp.value / self.cox, error / self.cox, MOBILITY, kp.note).biased(kp.bias)


def own_capacitors(sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Sweep]:
    """The support that can give these transistors their oxide: the C-V curves of their family, and the dummies."""
    family = sweeps[0].meta.get("family")
    return [s for s in support if "role" in s.meta or (s.kind == "cv" and s.meta.get("family") == family)]


def find_oxide(
    transistor: Transistor, support: Sequence[Sweep], options: Options, *, with_doping: bool = False
) -> FamilyOxide:
    """A Cox that the user gives comes first. Then no C-V is fitted, unless the doping is wanted too."""
    if options["cox"] and options["TOX"]:
        raise InputError("cox and TOX say the same thing; give only one of them.")
    cox = options["cox"] or (options["TOX"] and EPS_OXIDE / options["TOX"])
    oxide = _measured(transistor, support) if with_doping or not cox else FamilyOxide()
    return replace(oxide, cox=cox, cox_error=0.0, cox_note="given") if cox else oxide


def _measured(transistor: Transistor, support: Sequence[Sweep]) -> FamilyOxide:
    family = transistor.meta.get("family")
    curves = [s for s in support if s.kind == "cv" and "role" not in s.meta and _belongs(s, transistor)]
    if not curves:
        return FamilyOxide()
    with_dummies = [*curves, *(sweep for sweep in support if "role" in sweep.meta)]
    found = _fitted(_Curves(pickle.dumps(with_dummies), with_dummies), transistor.polarity, family)
    if found is None:
        unfit = "No stored C-V is a long MOS gate of this family and polarity that fits well"
        return FamilyOxide(cox_note=f"{unfit}. Measure one, or give --set cox= or TOX=.")
    sweep, warnings = found.sweep, []
    die = f" on die {sweep.meta['die']}" if sweep.meta.get("die") not in (None, transistor.meta.get("die")) else ""
    source = f"from the C-V of {sweep.label}{die}"
    if family is None:
        if rival := _rival(found, with_dummies, transistor.polarity):
            clash = f"The C-V curves of {sweep.label} and {rival.label} disagree, and no family says which applies."
            return FamilyOxide(cox_note=f"{clash} Give --set cox= or TOX=.", doping_note=f"{clash} Give --set NSUB=.")
        warnings.append(
            f"The oxide is taken {source}, which was measured with these transistors, though no shared family says "
            "that it is theirs. If it is not, give --set cox=."
        )
    note = found.basis + (die if found.c_channel else "")
    if found.c_inversion and found.c_channel != found.c_inversion:
        note += f", which gives {rounded(found.c_inversion, 'F/m^2')} in inversion"
    oxide = FamilyOxide(found.c_channel, found.c_channel_error, note, sweeps=(sweep.id,), warnings=tuple(warnings))
    return replace(oxide, doping=found.nbody, doping_note=source) if found.nbody else oxide


@dataclass(frozen=True)
class _Curves:
    """Sweeps that are equal if their `content` is, though each job loads its own."""

    content: bytes
    sweeps: Sequence[Sweep] = field(compare=False)


@lru_cache(maxsize=8)
def _fitted(curves: _Curves, polarity: str, family: str | None) -> cv_oxide.Oxide | None:
    """The fit takes longer than a die's transistors do, and one C-V may serve every die, temperature and method."""
    return cv_oxide.measured_oxide(curves.sweeps, polarity, family)


def _belongs(sweep: Sweep, transistor: Transistor) -> bool:
    """Of the same family. Where neither has one: the same device, a wafer or die that both name, or the same folder."""
    meta = transistor.meta
    if "family" in meta or "family" in sweep.meta:
        return sweep.meta.get("family") == meta.get("family")
    named_alike = any(key in meta and sweep.meta.get(key) == meta[key] for key in ("device", "wafer", "die"))
    return named_alike or folder(sweep) == transistor.folder


def _rival(found: cv_oxide.Oxide, related: Sequence[Sweep], polarity: str) -> Sweep | None:
    """A C-V with as good a claim as the one found, but another oxide."""
    rest = [sweep for sweep in related if sweep.id != found.sweep.id]
    for _ in range(MOST_RIVALS):
        other = cv_oxide.measured_oxide(rest, polarity)
        if other is None:
            break
        if abs(other.tox / found.tox - 1) > OTHER_OXIDE:
            return other.sweep
        rest.remove(other.sweep)
    return None
