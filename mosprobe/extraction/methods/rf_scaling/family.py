"""The order of work for one family: cold fits, series laws, then the off and hot elements and their laws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import identity, polarity
from mosprobe.extraction.fitting import skips
from mosprobe.extraction.method import Options, group_by
from mosprobe.extraction.methods import rf
from mosprobe.extraction.methods.rf_scaling.core_model import CoreModel, pick_core
from mosprobe.extraction.methods.rf_scaling.core_stages import low_frequency_elements
from mosprobe.extraction.methods.rf_scaling.family_laws import hot_laws, off_laws, series_laws, shared_gate_bulk
from mosprobe.extraction.methods.rf_scaling.law_fit import Laws
from mosprobe.extraction.methods.rf_scaling.laws import Size, elements_at
from mosprobe.extraction.methods.rf_scaling.members import (
    Bias,
    FamilyMember,
    cold_member,
    load_family,
    reference_bias,
    temperature_of,
    with_off_and_hot,
)
from mosprobe.extraction.methods.rf_scaling.wrapper import Subcircuit, first_settings
from mosprobe.models.rf_circuit import SERIES
from mosprobe.simulators.ngspice import has_ngspice

# The coefficients that a card needs and that the user may give, each with its element.
SERIES_LAWS = {"rsh_gate": "rg", "r_contact": "rg", "rs_w": "rs", "rd_w": "rd"}


@dataclass(frozen=True, eq=False)
class FamilyFit:
    """`members` are the family's own devices; `pool` adds those of the flavours that share its parasitics."""

    members: Sequence[FamilyMember]
    pool: Sequence[FamilyMember]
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
        """Vt of the shortest devices' cold channels, in V, counted positive for an enhancement device."""
        fits = [member.resistances.fit for member in self.members if member.size.l == self.l_ref]
        found = [fit.values["vt"] if self.core.polarity == "n" else -fit.values["vt"] for fit in fits if fit]
        return median(found) if found else None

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

    thetas = _degradations(flavours, core, options)
    cold = [[cold_member(fet, theta, options) for fet in fets] for fets, theta in zip(flavours, thetas, strict=True)]
    series = series_laws([member for members in cold for member in members], options, l_ref)

    biases = [reference_bias(fets) for fets in flavours]
    whole = [_behind_resistances(members, series, bias, options) for members, bias in zip(cold, biases, strict=True)]
    pool = [member for members in whole for member in members]
    off = off_laws(pool, options, l_ref)
    hot = hot_laws(whole[0], options, l_ref, shared_gate_bulk(whole, l_ref) if len(whole) > 1 else {})
    by_stage = {"cold": series, "off": off, "hot": hot}
    series, off, hot = (laws.skipped(stage) if skips(options, stage) else laws for stage, laws in by_stage.items())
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


def _degradations(flavours: Sequence[Sequence[rf.Fet]], core: CoreModel, options: Options) -> list[rf.Degradation]:
    """Each flavour's θ. One with a single length borrows another's, or else the core's unless the user frees it."""
    found = [_own_degradation(fets, options) for fets in flavours]
    known = next((own for own in found if own.theta.value is not None), None)
    if not (known or options["theta"]):
        known = _core_degradation(core, flavours[0])
    return [known if known and own.theta.value is None else own for own in found]


def _own_degradation(fets: Sequence[rf.Fet], options: Options) -> rf.Degradation:
    loaded = {network.sweep: fet for fet in fets for network in fet.cold}
    return rf.find_degradation([[own.sweep for own in fet.cold] for fet in fets], lambda own: loaded[own[0]], options)


def _core_degradation(core: CoreModel, fets: Sequence[rf.Fet]) -> rf.Degradation | None:
    """θ of the bare core's channel at the first usable device's cold biases, for a family with one gate length.

    Any of it that ended up in Rs and Rd would be held twice by the subcircuit: there and in the core.
    A card fitted to the same transistors' currents cannot tell θ from Rs + Rd any better than the cold fit can.
    """
    bare = first_settings(dict.fromkeys(SERIES_LAWS, 0.0), core)
    for fet in (fet for fet in fets if core.bins and not core.origin and rf.has_cold_series(fet.cold)):
        try:
            data = rf.read_cold(fet.cold)
        except ExtractionError:
            continue
        points = [(Size.of(fet), network) for network in data.networks]
        gds = low_frequency_elements(Subcircuit(core, bare, temperature_of(fet)), points)["gds"]
        channel = 1 / gds - core.resistance_width / fet.width
        vt, k = rf.channel_law(data.vg, channel)
        theta = float(np.mean(channel / k - 1 / np.abs(data.vg - vt)))
        found = Parameter.fixed(theta, "1/V", f"from the core model {core.name}")
        return rf.Degradation(found) if 0 <= theta < rf.LARGEST_THETA else None
    return None


def _behind_resistances(
    members: Sequence[FamilyMember], series: Laws, bias: Bias, options: Options
) -> list[FamilyMember]:
    """The members with their off and hot elements."""
    given = [SERIES_LAWS[name] for name in rf.fixed_values(options, SERIES_LAWS)]
    unknown = {element for name, element in SERIES_LAWS.items() if name not in series.values}
    done = []
    for member in members:
        elements = elements_at(series.values, member.size)
        by_law = {name: max(elements[name], 0.0) for name in SERIES if name not in unknown}
        done.append(with_off_and_hot(member, by_law, given, bias, options))
    return done
