"""The `rf-scaling` method: the small-signal circuit's laws over finger width, finger count and gate length."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import pooling_warnings
from mosprobe.extraction.curves.twoport.naming import origin, set_of
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.rf.settings import SHARED_OPTIONS, resistance
from mosprobe.extraction.methods.rf.transistors import NEEDS, families, is_hot
from mosprobe.extraction.methods.rf_scaling import figures
from mosprobe.extraction.methods.rf_scaling.card import SYNTAXES
from mosprobe.extraction.methods.rf_scaling.core_model import parse_core
from mosprobe.extraction.methods.rf_scaling.family_laws import derived
from mosprobe.extraction.methods.rf_scaling.laws import UNITS
from mosprobe.extraction.methods.rf_scaling.members import is_sized, measured_ft
from mosprobe.extraction.methods.rf_scaling.study import GIVEN_LAWS, Study, study_family
from mosprobe.extraction.methods.rf_scaling.subcircuit import POOR_FT, Subcircuit, wrap_core
from mosprobe.extraction.methods.rf_scaling.verify import verify
from mosprobe.extraction.options import Option, choice

_HEADLINE = (
    *("rsh_gate", "r_contact", "rs_w", "rd_w", "c_overlap", "c_area", "cgb_finger", "w_half"),
    *("cj_w", "rsub_w", "cgs_w", "cgd_w", "gm_w", "gds_w", "ri_w", "rgd_w", "cds_w", "cdb_w", "rdb_w"),
)


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    """One group for each family, temperature and polarity that has a hot sweep of a known size."""
    return [family for family in families(sweeps) if any(is_hot(sweep) and is_sized(sweep) for sweep in family)]


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    study = study_family(sweeps, support, options)
    laws, transistors = study.values, [member.transistor for member in study.members]
    if not all(laws.get(name) for name in ("gm_w", "cgs_w", "cgd_w")):
        raise ExtractionError("The hot sweeps do not determine gm, cgs and cgd; see what the rf method says of them.")
    complete = all(name in laws for name in GIVEN_LAWS)
    wrapped = wrap_core(transistors, laws, study.core) if complete else Subcircuit({})
    found = {**study.hot.parameters, **study.off.parameters, **study.series.parameters}
    found |= derived(found, study.l_ref)
    if found["c_overlap"].value is None and found["cgd_w"].value is not None:
        found["c_overlap"] = replace(found["cgd_w"], note="cgd_w in saturation, since there is no off bias")
    fit = _fit(study)
    place = {key: sweeps[0].meta[key] for key in ("family", "temperature", "polarity") if key in sweeps[0].meta}
    if len(set(map(origin, sweeps))) == 1:
        place |= set_of(sweeps[0], support)
    result = Result(
        devices=[item.name for item in transistors],
        parameters={name: found[name] for name in _HEADLINE} | {"l_ref": Parameter.fixed(study.l_ref, "m")},
        conditions=place | dict(study.bias),
        fit=fit | dict(wrapped.fit),
        warnings=[
            *pooling_warnings(sweeps),
            *_device_warnings(study),
            *_cautions(study, found, fit, complete),
            *wrapped.warnings,
        ],
        sweeps=_sweeps_used(study),
        left_out=[*study.left_out, *_points_left_out(study)],
        steps=[*_steps(study), *wrapped.steps],
        model={**_card_data(study, options), **wrapped.model} if complete else {},
    )
    return [result]


def _fit(study: Study) -> dict[str, float]:
    errors = []
    for member in study.members:
        spot, ft = measured_ft(member.hot.network) if member.hot else (0.0, None)
        if ft is not None and ft.value:
            errors.append(figures.law_ft(study.values, member.size, spot) / ft.value - 1)
    return {"ft_rms": rms(np.array(errors))} if errors else {}


def _steps(study: Study) -> list[Step]:
    laws, own, pool = study.values, study.members, study.pool
    series = {**study.series.parameters, "theta": study.degradation.theta}
    hot = [*figures.law_figures(figures.HOT_PLOTS, own, laws), *figures.length_figure(own, laws)]
    return [
        Step(
            "Series resistances",
            "Rg = (rsh_gate·Wf/(3·ngcon²·L) + r_contact)/N + rg_w/W, whose last term is leftover channel resistance.",
            series,
            figures.law_figures(figures.SERIES_PLOTS, pool, laws),
        ),
        Step("Channel off", "", study.off.parameters, figures.law_figures(figures.OFF_PLOTS, pool, laws)),
        Step(
            "At the reference bias",
            "Cgs = W·(cgs_w + c_area·(L − l_ref)) + N·cgb_finger. Each x_w is multiplied by (L/l_ref)^x_exp.",
            {**study.hot.parameters, **derived(study.hot.parameters, study.l_ref)},
            [*hot, figures.speed_figure(own, laws)],
        ),
    ]


def _card_data(study: Study, options: Options) -> dict[str, Any]:
    sizes = [member.size for member in study.members]
    return {
        "laws": {name: float(value) for name, value in study.values.items()},
        "sizes": [list(size) for size in sizes],
        "bias": dict(study.bias),
        "deembed": options["deembed"],
        "band": options["band"],
    }


def _sweeps_used(study: Study) -> list[int]:
    transistors = [member.transistor for member in study.pool]
    sweeps = [network.sweep for item in transistors for network in (*item.off, *item.cold, *item.hot)]
    sweeps += [dummy for item in transistors for dummy in item.deembedding.dummies]
    unused = {item.sweep for member in study.pool for item in member.resistances.left_out}
    return sorted({sweep.id for sweep in sweeps} - unused)


def _points_left_out(study: Study) -> list[LeftOut]:
    parts = [(member.transistor.deembedding, member.transistor, member.resistances) for member in study.members]
    return [item for sources in parts for source in sources for item in source.left_out]


def _device_warnings(study: Study) -> list[str]:
    """Each warning once, with the devices that it concerns unless it concerns all."""
    named: dict[str, list[str]] = {}
    for member in study.members:
        cold = () if study.all_given else member.resistances.warnings
        missing = () if member.hot else ["Not measured at the reference bias, so used for the parasitics only."]
        for warning in (*member.transistor.deembedding.warnings, *cold, *missing):
            named.setdefault(warning, []).append(member.transistor.name)
    found = [
        text if len(names) == len(study.members) else f"{', '.join(names)}: {text}" for text, names in named.items()
    ]
    return [*found, *dict.fromkeys(item.reason for item in study.left_out)]


def _cautions(study: Study, found: Mapping[str, Parameter], fit: Mapping[str, float], complete: bool) -> list[str]:
    cautions = []
    if not complete:
        cautions.append(
            "The series resistances are not all known, so the other laws are apparent ones and there is no card. "
            f"Measure cold biases, or give {', '.join(GIVEN_LAWS)} with --set."
        )
    if found["c_area"].value is None:
        cautions.append("There is one gate length, so the laws hold at that length only.")
    if found["cgb_finger"].value is None or (complete and found["rsh_gate"].value is None):
        cautions.append(
            "The sizes do not part what goes with width from what goes with each finger: "
            "the laws hold at the measured finger widths only."
        )
    if negative := [name for name in UNITS if name in _HEADLINE and (found[name].value or 0.0) < 0]:
        cautions.append(
            f"Negative, so not physical: {', '.join(negative)}. Do not extrapolate beyond the measured sizes."
        )
    if fit.get("ft_rms", 0.0) > POOR_FT:
        cautions.append(
            f"Poor fit: the laws miss fT by {fit['ft_rms']:.0%} rms. Check the sizes, and set each flavour's family."
        )
    return cautions


METHOD = Method(
    version=1,
    summary="RF laws over finger width, finger count and length, and a scalable subcircuit around a BSIM3v3 core.",
    kinds=("sparam",),
    options=(
        Option("core", "the core BSIM3v3 model, as @FILE; or just its name, to leave it unmatched", parse_core),
        choice(
            "parasitics", ("separate", "shared"), "whether the families of a die share their parasitics", "separate"
        ),
        resistance("rsh_gate", "ohm", "gate sheet resistance, per square, in place of the fitted one"),
        resistance("r_contact", "ohm", "gate contact resistance of one finger, in place of the fitted one"),
        resistance("rs_w", "ohm*m", "source resistance times width, in place of the fitted one"),
        resistance("rd_w", "ohm*m", "drain resistance times width, in place of the fitted one"),
        *SHARED_OPTIONS,
    ),
    split=split,
    extract=extract,
    needs=NEEDS,
    cards=SYNTAXES,
    verify=verify,
)
