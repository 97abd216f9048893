"""The order of work for one family: cold fits, series laws, then the off and hot elements and their laws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import identity, polarity
from mosprobe.extraction.method import Options, group_by
from mosprobe.extraction.methods import rf
from mosprobe.extraction.methods.rf_scaling.core_matching import core_degradation
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel, pick_core
from mosprobe.extraction.methods.rf_scaling.family_laws import hot_laws, off_laws, series_laws, shared_gate_bulk
from mosprobe.extraction.methods.rf_scaling.law_fit import Laws
from mosprobe.extraction.methods.rf_scaling.laws import UNITS, elements_at
from mosprobe.extraction.methods.rf_scaling.members import (
    Bias,
    Member,
    cold_member,
    completed,
    load_family,
    reference_bias,
)  # fmt: skip
from mosprobe.simulators.ngspice import has_ngspice

# The coefficients that a card needs and that the user may give, each with its element.
SERIES_LAWS = {"rsh_gate": "rg", "r_contact": "rg", "rs_w": "rs", "rd_w": "rd"}


@dataclass(frozen=True, eq=False)
class FamilyFit:
    """`members` are the family's own devices; `pool` adds those of the flavours that share its parasitics."""

    members: Sequence[Member]
    pool: Sequence[Member]
    bias: Bias
    l_ref: float
    core: CoreModel
    theta: Parameter
    series: Laws
    off: Laws
    hot: Laws
    left_out: Sequence[LeftOut]

    @property
    def threshold(self) -> float | None:
        """|Vt| of the shortest devices' cold channels, in V."""
        fits = [member.resistances.fit for member in self.members if member.size.l == self.l_ref]
        return median(found) if (found := [fit.values["vt"] for fit in fits if fit]) else None

    @property
    def values(self) -> dict[str, float]:
        return {"l_ref": self.l_ref, **(self.series | self.off | self.hot).values}


def fit_family(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> FamilyFit:
    """In each list over threshold flavours, the family's own comes first."""
    flavours, left_out = _load_flavours(sweeps, support, options)
    own = flavours[0]
    channel = polarity([network.sweep for fet in own for network in fet.deembedding.networks])
    core = pick_core(options["core"] or [CoreModel("core")], channel, own[0].sweep.meta.get("family", ""))
    # A card that was borrowed unasked must not cost a user without a simulator the laws.
    core = replace(core if has_ngspice() or not core.origin else CoreModel("core"), polarity=channel)
    l_ref = min(fet.device.l or 0.0 for fet in own if fet.hot)
    constraints = {name: options[name] for name in UNITS if options[name]}

    thetas = _degradations(flavours, core, options["theta"])
    cold = [[cold_member(fet, theta) for fet in fets] for fets, theta in zip(flavours, thetas, strict=True)]
    series = series_laws([member for members in cold for member in members], constraints, l_ref)

    biases = [reference_bias(fets) for fets in flavours]
    given = given_laws(options)
    whole = [_behind_resistances(members, series, given, bias) for members, bias in zip(cold, biases, strict=True)]
    pool = [member for members in whole for member in members]
    off = off_laws(pool, constraints, l_ref)
    hot = hot_laws(whole[0], constraints, l_ref, shared_gate_bulk(whole, l_ref) if len(whole) > 1 else {})
    return FamilyFit(whole[0], pool, biases[0], l_ref, core, thetas[0].theta, series, off, hot, left_out)


def given_laws(options: Options) -> list[str]:
    """Those coefficients of the series resistances that the user fixed."""
    return [name for name in SERIES_LAWS if options[name] and options[name].value is not None]


def _load_flavours(
    sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options
) -> tuple[list[list[rf.Fet]], list[LeftOut]]:
    """The picked devices; and, to share parasitics, the die's other families of the same polarity and temperature."""
    picked, relatives = {identity(sweep) for sweep in sweeps}, rf.relatives(sweeps, support)
    # A device that --where left out stays out, so that it can serve as a test of the laws.
    cold_and_off = [sweep for sweep in relatives if identity(sweep) in picked and not rf.is_hot(sweep)]
    own, left_out = load_family([*sweeps, *cold_and_off], support, options["deembed"], options["band"])
    if not any(fet.hot for fet in own):
        raise ExtractionError(left_out[0].reason if left_out else "No hot sweep is usable; the rf method says why.")
    if options["parasitics"] == "separate":
        return [own], left_out
    same = {sweep.id for sweep in relatives}
    others = group_by(
        (item for item in rf.relatives(sweeps, support, ("temperature",)) if item.id not in same), "family"
    )
    loaded = (load_family(group, support, options["deembed"], options["band"])[0] for group in others)
    return [own, *filter(None, loaded)], left_out


def _degradations(flavours: Sequence[Sequence[rf.Fet]], core: CoreModel, given: float | None) -> list[rf.Degradation]:
    """Each flavour's θ. One that has a single length borrows another's, or else the core model's."""
    found = [_own_degradation(fets, given) for fets in flavours]
    known = next((own for own in found if own.theta.value is not None), None) or core_degradation(core, flavours[0])
    return [known if known and own.theta.value is None else own for own in found]


def _own_degradation(fets: Sequence[rf.Fet], given: float | None) -> rf.Degradation:
    loaded = {network.sweep: fet for fet in fets for network in fet.cold}
    return rf.find_degradation([[own.sweep for own in fet.cold] for fet in fets], lambda own: loaded[own[0]], given)


def _behind_resistances(members: Sequence[Member], series: Laws, given: Sequence[str], bias: Bias) -> list[Member]:
    """The members with their off and hot elements."""
    unknown = {element for name, element in SERIES_LAWS.items() if name not in series.values}
    known = [element for element in SERIES_LAWS.values() if element not in unknown]
    done = []
    for member in members:
        by_law = {
            name: max(value, 0.0) for name, value in elements_at(series.values, member.size).items() if name in known
        }
        done.append(completed(member, by_law, [SERIES_LAWS[name] for name in given], bias))
    return done
