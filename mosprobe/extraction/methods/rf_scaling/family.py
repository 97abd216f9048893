"""The order of work for one family: cold fits, series laws, then the off and hot elements and their laws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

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
from mosprobe.extraction.methods.rf_scaling.laws import elements_at
from mosprobe.extraction.methods.rf_scaling.members import (
    Bias,
    Member,
    cold_member,
    completed,
    load_family,
    reference_bias,
)  # fmt: skip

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
    def values(self) -> dict[str, float]:
        return {"l_ref": self.l_ref, **(self.series | self.off | self.hot).values}


def fit_family(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> FamilyFit:
    """In each list over threshold flavours, the family's own comes first."""
    flavours, left_out = _load_flavours(sweeps, support, options)
    own = flavours[0]
    channel = polarity([network.sweep for fet in own for network in fet.deembedding.networks])
    core = pick_core(options["core"] or [CoreModel("core")], channel, own[0].sweep.meta.get("family", ""))
    core = replace(core, polarity=channel)
    l_ref = min(fet.device.l or 0.0 for fet in own if fet.hot)
    given = {name: options[name] for name in SERIES_LAWS if options[name] is not None}

    thetas = _degradations(flavours, core, options["theta"])
    cold = [[cold_member(fet, theta) for fet in fets] for fets, theta in zip(flavours, thetas, strict=True)]
    series = series_laws([member for members in cold for member in members], given, l_ref)

    biases = [reference_bias(fets) for fets in flavours]
    whole = [_behind_resistances(members, series, given, bias) for members, bias in zip(cold, biases, strict=True)]
    pool = [member for members in whole for member in members]
    off = off_laws(pool, l_ref)
    hot = hot_laws(whole[0], l_ref, shared_gate_bulk(whole, l_ref) if len(whole) > 1 else {})
    return FamilyFit(whole[0], pool, biases[0], l_ref, core, thetas[0].theta, series, off, hot, left_out)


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
    found = [rf.find_degradation(fets, given) for fets in flavours]
    known = next((own for own in found if own.theta.value is not None), None) or core_degradation(core, flavours[0])
    return [known if known and own.theta.value is None else own for own in found]


def _behind_resistances(
    members: Sequence[Member], series: Laws, given: Mapping[str, float], bias: Bias
) -> list[Member]:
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
