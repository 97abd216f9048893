"""The `dc` method: the figures of merit of each transistor. See docs/methods/dc.md.

A group is a family, so that each transistor can be held against its siblings and the oxide is fitted once.
"""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, Parameter, Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.oxide import CV_NEEDS
from mosprobe.extraction.curves.grouping import folder, grouped, polarity, surroundings
from mosprobe.extraction.curves.iv.accuracy import revised
from mosprobe.extraction.curves.iv.member import Member, read_member
from mosprobe.extraction.curves.iv.oxide import OXIDE_OPTIONS, FamilyOxide, find_oxide, own_capacitors
from mosprobe.extraction.curves.iv.readings import BIAS_OPTIONS
from mosprobe.extraction.curves.iv.siblings import Outliers, find_outliers
from mosprobe.extraction.curves.iv.transistor import (
    KINDS,
    Transistor,
    by_transistor,
    read_transistor,
    transistor_name,
    with_source,
)
from mosprobe.extraction.display import sentence
from mosprobe.extraction.fitting import goal_option
from mosprobe.extraction.method import Method, Options, refusal
from mosprobe.extraction.methods.dc import linear_law
from mosprobe.extraction.methods.dc.analysis import HEADLINE, analyse
from mosprobe.extraction.options import quantity
from mosprobe.extraction.verdict import NOT_NEGATIVE, FitLimits, Range

PER_SIZE = ("kp_lin", "mobility", "jg")


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    families = grouped(by_transistor(sweeps), lambda own: (_kin(own[0]), polarity(own)))
    return [[sweep for own in family for sweep in own] for family in families]


def _kin(sweep: Sweep) -> Hashable:
    """Without a family, only the devices of one folder are taken for siblings."""
    return surroundings(sweep), None if "family" in sweep.meta else folder(sweep)


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """A result for each transistor. One that gives nothing is refused, and the others go on."""
    devices = by_transistor(sweeps)
    read = [_read(own, options) for own in devices]
    oxide, siblings = FamilyOxide(), []
    if sized := _sized(read):
        oxide = find_oxide(sized[0], support, options)
        siblings = [_read(own, options) for own in by_transistor(_unselected(sweeps, support))]
    members = _members([*read, *siblings], options)
    outliers = find_outliers(list(members.values()))
    results = []
    for own, item in zip(devices, read, strict=True):
        try:
            if isinstance(item, ExtractionError):
                raise item
            results.append(_judged(analyse(item, oxide, options), item, members.get(item), outliers))
        except ExtractionError as error:
            if len(devices) == 1:
                raise
            results.append(refusal(own, error))
    return results


def _read(sweeps: Sequence[Sweep], options: Options) -> Transistor | ExtractionError:
    try:
        return read_transistor(with_source(sweeps, options["vs"]), options["vd"])
    except ExtractionError as error:
        return error


def narrow(sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Sweep]:
    return [*own_capacitors(sweeps, support), *_unselected(sweeps, support)]


def _unselected(sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Sweep]:
    """The Id-Vg sweeps of the siblings that `--where` did not pick, so that a verdict does not depend on it."""
    ids, kin = {sweep.id for sweep in sweeps}, _kin(sweeps[0])
    rest = [s for s in support if s.id not in ids and s.kind == "idvg" and "role" not in s.meta and _kin(s) == kin]
    if not rest:
        return []
    names, channel = {transistor_name(sweep) for sweep in sweeps}, polarity(by_transistor(sweeps)[0])
    sized = by_transistor(s for s in rest if s.device.l and s.device.w and transistor_name(s) not in names)
    return [sweep for own in sized if polarity(own) == channel for sweep in own]


def _members(read: Sequence[Transistor | ExtractionError], options: Options) -> dict[Transistor, Member]:
    """Those that have a size, are not broken and show a threshold."""
    members = {}
    for transistor in _sized(read):
        if not transistor.broken:
            with suppress(ExtractionError):
                members[transistor] = read_member(transistor, options["vd"], options["vb"], linear=True)
    return members


def _sized(read: Sequence[Transistor | ExtractionError]) -> list[Transistor]:
    return [item for item in read if isinstance(item, Transistor) and item.device.l and item.device.w]


def _judged(result: Result, transistor: Transistor, member: Member | None, outliers: Outliers) -> Result:
    """With what its own curves and its siblings say against it. A broken measurement keeps its plots, but no value."""
    faults = [*transistor.faults, *([outliers.odd[member]] if member in outliers.odd else [])]
    concerns = [*(replace(fault, reason=sentence(fault.reason)) for fault in faults), *result.concerns]
    if member and not outliers.settled:
        concerns.append(Concern("doubtful", outliers.populations))
    if broken := [concern for concern in concerns if concern.verdict == "poor"]:
        empty = _without(result, list(result.parameters), "The measurement is broken; measure it again.")
        return replace(empty, concerns=broken[:1], warnings=[], fit={})
    if member in outliers.wrong_gain and outliers.settled:
        result = _without(result, PER_SIZE, "Its current does not go with its size; see the warning.")
    return replace(result, concerns=concerns)


def _without(result: Result, names: Sequence[str], why: str) -> Result:
    return revised(result, {name: Parameter.undetermined(result.parameters[name].unit, why) for name in names})


METHOD = Method(
    version=2,
    summary="Peak gm, threshold, swing, mobility, DIBL, body effect and currents of each transistor.",
    kinds=KINDS,
    options=(
        *BIAS_OPTIONS,
        *OXIDE_OPTIONS,
        quantity("delta_l", "m", "what the channel is shorter than drawn, for the mobility; by default 0"),
        *(row.option() for row in linear_law.TABLE),
        goal_option("the linear region's law"),
    ),
    split=split,
    extract=extract,
    needs=({"kind": "idvg"}, *CV_NEEDS),
    narrow=narrow,
    headline=HEADLINE,
    picture="Transfer curve",
    fit_limits={"lin_rms": FitLimits("the linear region", doubtful=0.05, poor=0.2)},
    # A long device's DIBL is about zero, and a few millivolts of drift between its sweeps may take that below.
    physical=dict.fromkeys(("gm_max", "ss", "kp_lin", "mobility", "body_effect", "gamma"), NOT_NEGATIVE)
    | {"dibl": Range(-0.02)},
)
