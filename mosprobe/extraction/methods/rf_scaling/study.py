"""The order of work for one family: cold fits, series laws, then the off and hot elements and their laws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.twoport.naming import identity
from mosprobe.extraction.method import Options, group_by
from mosprobe.extraction.methods.rf.settings import given_values
from mosprobe.extraction.methods.rf.transistors import Transistor, is_hot, polarity, relatives
from mosprobe.extraction.methods.rf.two_lengths import Degradation, degradation_of
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel, pick_core
from mosprobe.extraction.methods.rf_scaling.core_theta import core_degradation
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
)

_RESISTANCE_OF = {"rsh_gate": "rg", "r_contact": "rg", "rs_w": "rs", "rd_w": "rd"}
GIVEN_LAWS = tuple(_RESISTANCE_OF)


@dataclass(frozen=True, eq=False)
class Study:
    """`members` are the family's own devices; `pool` adds those of the flavours that share its parasitics."""

    members: Sequence[Member]
    pool: Sequence[Member]
    bias: Bias
    l_ref: float
    core: CoreModel
    degradation: Degradation
    series: Laws
    off: Laws
    hot: Laws
    all_given: bool
    left_out: Sequence[LeftOut]

    @property
    def values(self) -> dict[str, float]:
        return {"l_ref": self.l_ref, **(self.series | self.off | self.hot).values}


def study_family(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> Study:
    picked = {identity(sweep) for sweep in sweeps}
    # A device that --where left out stays out, so that it can serve as a test of the laws.
    missing = [sweep for sweep in relatives(sweeps, support) if identity(sweep) in picked and not is_hot(sweep)]
    own, left_out = load_family([*sweeps, *missing], support, options)
    if not any(item.hot for item in own):
        raise ExtractionError(left_out[0].reason if left_out else "No hot sweep is usable; the rf method says why.")
    flavours = [own, *(_other_flavours(sweeps, support, options) if options["parasitics"] == "shared" else ())]
    core = _core_of(own, options["core"])
    degradations = _degradations(flavours, core, options)
    cold = [[cold_member(item, theta) for item in group] for group, theta in zip(flavours, degradations, strict=True)]
    l_ref = min(item.device.l or 0.0 for item in own if item.hot)
    given = given_values(options, GIVEN_LAWS)
    series = series_laws([member for group in cold for member in group], given, l_ref)
    groups = [_completed(group, series, l_ref, [_RESISTANCE_OF[name] for name in given]) for group in cold]
    pool = [member for group in groups for member in group]
    hot = hot_laws(groups[0], l_ref, shared_gate_bulk(groups, l_ref) if len(groups) > 1 else {})
    bias, all_given = reference_bias(own), len(given) == len(GIVEN_LAWS)
    return Study(
        groups[0], pool, bias, l_ref, core, degradations[0], series, off_laws(pool, l_ref), hot, all_given, left_out
    )


def _core_of(transistors: Sequence[Transistor], models: Sequence[CoreModel] | None) -> CoreModel:
    channel = polarity([network.sweep for item in transistors for network in item.deembedding.networks])
    core = pick_core(models or [CoreModel("core")], channel, transistors[0].meta.get("family", ""))
    return replace(core, polarity=channel)


def _other_flavours(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[list[Transistor]]:
    """The die's other families of the same polarity and temperature."""
    same = {sweep.id for sweep in relatives(sweeps, support)}
    others = [sweep for sweep in relatives(sweeps, support, ("temperature",)) if sweep.id not in same]
    return [loaded for group in group_by(others, "family") if (loaded := load_family(group, support, options)[0])]


def _degradations(flavours: Sequence[Sequence[Transistor]], core: CoreModel, options: Options) -> list[Degradation]:
    """Each flavour's θ. One that has a single length borrows another's, or else the core model's."""
    found = [degradation_of(group, (), (), options) for group in flavours]
    known = [item for item in found if item.theta.value is not None]
    if not known and (from_core := core_degradation(core, flavours[0])):
        known = [from_core]
    return [known[0] if known and item.theta.value is None else item for item in found]


def _completed(members: Sequence[Member], series: Laws, l_ref: float, preferred: Sequence[str]) -> list[Member]:
    bias = reference_bias([member.transistor for member in members]) if any(m.transistor.hot for m in members) else ()
    unknown = {element for name, element in _RESISTANCE_OF.items() if name not in series.values}
    done = []
    for member in members:
        by_law = elements_at({**series.values, "l_ref": l_ref}, member.size)
        known = {name: max(by_law[name], 0.0) for name in _RESISTANCE_OF.values() if name not in unknown}
        done.append(completed(member, known, preferred, bias))
    return done
