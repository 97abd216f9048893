"""The `rf-scaling` method: the small-signal circuit's laws over finger width, finger count and gate length."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, LeftOut, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import origin, pooling_warnings, recorded
from mosprobe.extraction.curves.twoport.naming import set_of
from mosprobe.extraction.fitting import missed_goal, not_run, rms, skips, stages_option
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.rf import (
    NEEDS,
    SHARED_OPTIONS,
    STAGES,
    families,
    fixed_values,
    is_hot,
    misread,
)
from mosprobe.extraction.methods.rf_scaling import figures
from mosprobe.extraction.methods.rf_scaling.card import SYNTAXES, ScalingRecord
from mosprobe.extraction.methods.rf_scaling.comparison import LIMITS
from mosprobe.extraction.methods.rf_scaling.core_matching import MATCHING_STAGES, Match, match_core
from mosprobe.extraction.methods.rf_scaling.core_model import parse_core
from mosprobe.extraction.methods.rf_scaling.evaluate import evaluate
from mosprobe.extraction.methods.rf_scaling.family import SERIES_LAWS, FamilyFit, fit_family
from mosprobe.extraction.methods.rf_scaling.family_laws import derived
from mosprobe.extraction.methods.rf_scaling.laws import UNITS, Size
from mosprobe.extraction.methods.rf_scaling.members import is_sized, temperature_of
from mosprobe.extraction.methods.rf_scaling.verify import verify
from mosprobe.extraction.methods.rf_scaling.wrapper import ADDED
from mosprobe.extraction.options import Option, choice, parameter
from mosprobe.extraction.verdict import NOT_NEGATIVE, FitLimits
from mosprobe.models.network import S_NAMES

LAWS_FIT = FitLimits("the devices' fT", doubtful=0.05, poor=0.15)
_INCOMPLETE = (
    "The series resistances are not all known, so the other laws are apparent ones and there is no card. "
    f"Measure cold biases, or give {', '.join(SERIES_LAWS)} with --set."
)
_OTHER_BIAS = "Not measured at the reference bias, so used for the parasitics only."
_MEANINGS = {
    "rsh_gate": "gate sheet resistance, per square",
    "r_contact": "gate contact resistance of one finger",
    "rs_w": "source resistance times width",
    "rd_w": "drain resistance times width",
}
_REPORTED = (
    *("rsh_gate", "r_contact", "rs_w", "rd_w", "c_overlap", "c_area", "cgb_finger", "w_half"),
    *("cj_w", "rsub_w", "cgs_w", "cgd_w", "gm_w", "gds_w", "ri_w", "rgd_w", "cds_w", "cdb_w", "rdb_w"),
)


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    """One group for each family, temperature and polarity that has a hot sweep of a known size."""
    return [family for family in families(sweeps) if any(is_hot(sweep) and is_sized(sweep) for sweep in family)]


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """The family's laws, and then the subcircuit around its core, which needs all the series resistances."""
    family = fit_family(sweeps, support, options)
    laws, fets = family.values, [member.fet for member in family.members]
    has_hot = all(laws.get(name) for name in ("gm_w", "cgs_w", "cgd_w"))
    if not (has_hot or skips(options, "hot")):
        raise ExtractionError("The hot sweeps do not determine gm, cgs and cgd; see what the rf method says of them.")
    has_series = all(name in laws for name in SERIES_LAWS)
    match = match_core(family, options) if has_series and has_hot else Match()
    found, fit = _parameters(family, options), _ft_error(family)
    place = recorded(sweeps[0], ("family", "temperature", "polarity"))
    if len(set(map(origin, sweeps))) == 1:
        place |= set_of(sweeps[0], support)
    sizes, bias, mode, band = list(map(Size.of, fets)), dict(family.bias), options["deembed"], options["band"]
    record = ScalingRecord(laws, [*sizes], bias, mode, band, family.core, match.settings, temperature_of(fets[0]))
    warnings, concerns = _device_warnings(family, options)
    concerns += [] if has_series else [Concern("doubtful", _INCOMPLETE)]
    warnings += _cautions(found, fit, has_series) if has_hot else [f"{not_run('hot')} So there is no card."]
    result = Result(
        devices=[fet.name for fet in fets],
        parameters={name: found[name] for name in _REPORTED} | {"l_ref": Parameter.fixed(family.l_ref, "m")},
        conditions=place | bias,
        fit=fit | dict(match.fit),
        warnings=[*pooling_warnings(sweeps), *warnings, *match.warnings],
        concerns=[*concerns, *missed_goal(options, _s_error(family, match))],
        sweeps=_sweeps_used(family),
        left_out=[*family.left_out, *_points_left_out(family)],
        steps=[*_steps(family, found), *match.steps],
        model=record.to_json() if match.settings else {},
    )
    return [result]


def _parameters(family: FamilyFit, options: Options) -> dict[str, Parameter]:
    found = dict((family.hot | family.off | family.series).parameters)
    found |= _biases(family, found)
    if found["c_overlap"].value is None and found["cgd_w"].value is not None and not skips(options, "off"):
        found["c_overlap"] = replace(found["cgd_w"], note="cgd_w in saturation, since there is no off bias")
    return found | derived(found, family.l_ref)


def _s_error(family: FamilyFit, match: Match) -> float:
    """What a goal is set for: the worst relative rms error in S, of any device's circuit or of the subcircuit."""
    cold = [member.resistances.fit.s_rms for member in family.members if member.resistances.fit]
    hot = [member.hot.fit.s_rms for member in family.members if member.hot]
    return max([*cold, *hot, *(match.fit.get(f"subcircuit_{name}_rms", 0.0) for name in S_NAMES)])


def _biases(family: FamilyFit, found: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """A law misreads its coefficient as all its devices misread the element."""
    marked = {}
    for name in found:
        element = SERIES_LAWS.get(name, name.removesuffix("_w"))
        own = [member.found[element] for member in family.members if element in member.found]
        if len(biases := {item.bias for item in own if item.value}) == 1:
            marked[name] = found[name].biased(biases.pop())
    if found["cgb_finger"].status == "fitted" and any(member.resistances.has_body for member in family.members):
        # Its current goes to the body and not through Rs, so taking Rs off overstates it by gm·Rs.
        share = family.values.get("gm_w", 0.0) * family.values.get("rs_w", 0.0)
        marked["cgb_finger"] = misread(found["cgb_finger"], share, f"reads about {100 * share:.0f} % high")
    return marked


def _ft_error(family: FamilyFit) -> dict[str, float]:
    """The laws' relative rms error in fT, over the devices that have one."""
    misses = figures.ft_misses(family.members, family.values)
    return {"ft_rms": rms(misses[np.isfinite(misses)])} if np.isfinite(misses).any() else {}


def _steps(family: FamilyFit, found: Mapping[str, Parameter]) -> list[Step]:
    def shown(names: Iterable[str]) -> dict[str, Parameter]:
        return {name: found[name] for name in names}

    laws, own, pool = family.values, family.members, family.pool
    hot = [*figures.law_figures(figures.HOT_PLOTS, own, laws), *figures.length_figure(own, laws)]
    return [
        Step(
            "Series resistances",
            "Rg = (rsh_gate·Wf/(3·ngcon²·L) + r_contact)/N + rg_w/W, whose last term is leftover channel resistance.",
            shown(family.series.parameters) | {"theta": family.theta},
            figures.law_figures(figures.SERIES_PLOTS, pool, laws),
        ),
        Step("Channel off", "", shown(family.off.parameters), figures.law_figures(figures.OFF_PLOTS, pool, laws)),
        Step(
            "At the reference bias",
            "Cgs = W·(cgs_w + c_area·(L − l_ref)) + N·cgb_finger. Each x_w is multiplied by (L/l_ref)^x_exp.",
            shown([*family.hot.parameters, "cgs_overlap", "w_half"]),
            [*hot, *figures.speed_figure(own, laws)],
        ),
    ]


def _sweeps_used(family: FamilyFit) -> list[int]:
    fets = [member.fet for member in family.pool]
    sweeps = [network.sweep for fet in fets for network in (fet.off, *fet.cold, *fet.hot) if network]
    sweeps += [dummy for fet in fets for dummy in fet.deembedding.dummies]
    unused = {item.sweep for member in family.pool for item in member.resistances.left_out}
    return sorted({sweep.id for sweep in sweeps} - unused)


def _points_left_out(family: FamilyFit) -> list[LeftOut]:
    parts = [(member.fet.deembedding, member.fet, member.resistances) for member in family.members]
    return [item for sources in parts for source in sources for item in source.left_out]


def _device_warnings(family: FamilyFit, options: Options) -> tuple[list[str], list[Concern]]:
    """The devices' warnings and concerns: each once, with the names of those that have it unless all do."""
    named: dict[str, list[str]] = {}
    serious: set[str] = set()
    all_given = len(fixed_values(options, SERIES_LAWS)) == len(SERIES_LAWS)
    for member in family.members:
        deembedding = member.fet.deembedding
        cold = [] if all_given else [concern.reason for concern in member.resistances.concerns]
        missing = [] if member.hot or skips(options, "hot") else [_OTHER_BIAS]
        # A device without resistances of its own takes them from the laws, and does those no harm.
        serious.update(
            (concern.reason for concern in deembedding.concerns), cold if member.resistances.complete else ()
        )
        for warning in (*deembedding.warnings, *cold, *missing):
            named.setdefault(warning, []).append(member.fet.name)
    texts = {
        text: text if len(names) == len(family.members) else f"{', '.join(names)}: {text}"
        for text, names in named.items()
    }
    warnings = [*texts.values(), *dict.fromkeys(item.reason for item in family.left_out)]
    return warnings, [Concern("doubtful", full) for text, full in texts.items() if text in serious]


def _cautions(found: Mapping[str, Parameter], fit: Mapping[str, float], complete: bool) -> Iterator[str]:
    if found["c_area"].value is None:
        yield "There is one gate length, so the laws hold at that length only."
    if found["cgb_finger"].value is None or (complete and found["rsh_gate"].value is None):
        yield (
            "The sizes do not part what goes with width from what goes with each finger: "
            "the laws hold at the measured finger widths only."
        )
    if negative := [name for name in _REPORTED if (found[name].value or 0.0) < 0]:
        yield f"The laws keep a negative {', '.join(negative)} to match the devices: stay within the measured sizes."
    if fit.get("ft_rms", 0.0) > LAWS_FIT.doubtful:
        yield "For a closer fit, check the sizes, and set each flavour's family."


def _coefficient(name: str, unit: str) -> Option:
    low = -math.inf if name.endswith(("_exp", "_area")) or name == "rg_w" else 0.0
    # A sheet resistance is typed in ohms.
    return parameter(name, unit.removesuffix("/sq"), _MEANINGS.get(name, "a coefficient of the laws"), low)


METHOD = Method(
    version=2,
    summary="RF laws over finger width, finger count and length, and a scalable subcircuit around a BSIM3v3 core.",
    kinds=("sparam",),
    options=(
        Option("core", "the BSIM3v3 core, as @FILE or by name alone; by default the family's bsim3 card", parse_core),
        choice(
            "parasitics", ("separate", "shared"), "whether the families of a die share their parasitics", "separate"
        ),
        *(_coefficient(name, unit) for name, unit in UNITS.items()),
        *(parameter(name, unit, "an element of the subcircuit") for name, unit in ADDED.items() if name not in UNITS),
        *SHARED_OPTIONS,
        stages_option([*STAGES, *MATCHING_STAGES]),
    ),
    split=split,
    extract=extract,
    needs=NEEDS,
    cards=SYNTAXES,
    verify=verify,
    evaluate=evaluate,
    headline=("rsh_gate", "r_contact", "rs_w", "c_overlap", "gm_w"),
    picture="fT",
    borrows={"core": "bsim3"},
    fit_limits={
        "ft_rms": LAWS_FIT,
        **{f"subcircuit_{name}_rms": replace(own, what=f"{own.what} around the core") for name, own in LIMITS.items()},
    },
    physical=dict.fromkeys(_REPORTED, NOT_NEGATIVE),
)
