"""The `rf` method: a transistor's small-signal circuit at every hot bias, from its S-parameters.

After Voinigescu, Tazlauanu, Ho and Yang, "Direct Extraction Methodology for Geometry-Scalable RF-CMOS Models".
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import bias_of, by_device, identity, origin, pooling_warnings
from mosprobe.extraction.curves.twoport.naming import conditions_of
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.rf.card import SYNTAXES, RfRecord
from mosprobe.extraction.methods.rf.circuit_fit import S_FIT
from mosprobe.extraction.methods.rf.evaluate import evaluate
from mosprobe.extraction.methods.rf.hot import HotFit, fit_hot
from mosprobe.extraction.methods.rf.options import ELEMENT_OPTIONS, SHARED_OPTIONS
from mosprobe.extraction.methods.rf.resistances import COLD_FIT, Resistances, find_resistances, given_resistances
from mosprobe.extraction.methods.rf.steps import bias_steps, device_steps, over_bias_step
from mosprobe.extraction.methods.rf.transistors import NEEDS, Fet, families, is_hot, load_fet, relatives
from mosprobe.extraction.methods.rf.two_lengths import find_degradation
from mosprobe.extraction.methods.rf.verify import verify
from mosprobe.extraction.verdict import NOT_NEGATIVE
from mosprobe.models.rf_circuit import ELEMENTS, SERIES


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    """One group for each transistor that has a hot bias."""
    return [group for family in families(sweeps) for group in by_device(family, ()) if any(map(is_hot, group))]


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """θ from two lengths, then Rg, Rs and Rd from the cold biases, then the inner elements at each hot bias."""
    others = [sweep for sweep in relatives(sweeps, support) if not is_hot(sweep)]
    own = [*sweeps, *(sweep for sweep in others if identity(sweep) == identity(sweeps[0]))]
    load = partial(load_fet, support=support, mode=options["deembed"], band=options["band"])
    fet = load(own)
    if not fet.hot:
        reasons = dict.fromkeys(item.reason for item in fet.left_out if item.sweep in {sweep.id for sweep in sweeps})
        raise ExtractionError(f"No hot sweep is usable: {'; '.join(reasons) or 'none has a valid point'}.")
    constraints = {name: options[name] for name in ELEMENTS if options[name]}
    needs_theta = options["theta"] is None and len(given_resistances(constraints)) < len(SERIES)
    neighbours = _neighbours(own, others) if needs_theta else []
    degradation = find_degradation([own, *by_device(neighbours, ())] if needs_theta else [], load, options["theta"])
    found = find_resistances(fet, constraints, degradation)
    fits = [fit_hot(network, found.values, found.errors, constraints, found.has_body) for network in fet.hot]

    pooled = pooling_warnings([*own, *neighbours]) if degradation.pair else []
    shared = device_steps(fet, found, degradation.theta)
    results: list[Result] = []
    for hot, conditions in zip(fits, conditions_of([network.sweep for network in fet.hot], support), strict=True):
        steps = bias_steps(hot, bool(found.values))
        # The plots that are the same for all of a device's biases go on its first result.
        if results:
            steps = [*(replace(step, figures=()) for step in shared), *steps]
        else:
            steps = [*shared, *steps, *over_bias_step(fits)]
        result = _result(fet, found, degradation.pair, hot, options["deembed"])
        results.append(replace(result, conditions=conditions, steps=steps, warnings=[*pooled, *result.warnings]))
    return results


def _neighbours(own: Sequence[Sweep], others: Sequence[Sweep]) -> list[Sweep]:
    """The sweeps of the other devices. Another set of files may be another process, so it is a last resort."""
    rest = [sweep for sweep in others if sweep not in own]
    near = [sweep for sweep in rest if origin(sweep) == origin(own[0])]
    has_other_length = any(sweep.device.l not in (None, own[0].device.l) for sweep in near)
    return near if has_other_length and "family" not in own[0].meta else rest


def _result(fet: Fet, found: Resistances, pair: Sequence[Fet], hot: HotFit, mode: str) -> Result:
    network, values, deembedding = hot.network, hot.fit.values, fet.deembedding
    cold = found.data.networks if found.data else ()
    paired = [other for partner in pair for other in partner.cold if cold]
    used = [*(item.sweep for item in (network, *cold, fet.off, *paired) if item), *deembedding.dummies]
    ids = list(dict.fromkeys(sweep.id for sweep in used))
    elements = {name: max(values[name], 0.0) for name in ELEMENTS}
    record = RfRecord(elements, network.sweep.id, mode, bias_of(network.sweep), (network.f[0], network.f[-1]))
    return Result(
        devices=[fet.name],
        parameters={**found.parameters, **hot.reported},
        fit={"s_rms": hot.fit.s_rms} | ({"cold_s_rms": found.fit.s_rms} if found.fit else {}),
        warnings=[*deembedding.warnings, *_advice(hot)],
        concerns=[*deembedding.concerns, *found.concerns, *_concerns(hot, found)],
        sweeps=ids,
        left_out=[*(item for item in deembedding.left_out if item.sweep in ids), *fet.left_out, *found.left_out],
        model=record.to_json() if values["cgs"] > 0 and values["cgd"] > 0 else {},
    )


def _concerns(hot: HotFit, found: Resistances) -> Iterator[Concern]:
    if not found.complete:
        yield Concern(
            "doubtful",
            "gm, gds, cgs and cgd are apparent values with the unknown series resistances left in, typically 5 to "
            "20 % off; ri, rgd, tau, cds, cdb and rdb cannot be determined. The card absorbs the resistances in them.",
        )
    if hot.parameters["gm"].value is None:
        yield Concern(
            "doubtful", "The device shows no gain at this bias. If it should, check that the bias reached it."
        )


def _advice(hot: HotFit) -> Iterator[str]:
    if hot.fit.s_rms > S_FIT.doubtful:
        yield "For a closer fit, check the calibration and the dummies, or narrow the band with --set band=."


METHOD = Method(
    version=2,
    summary="A transistor's small-signal circuit at each hot bias, from off, cold and hot S-parameters.",
    kinds=("sparam",),
    options=(*ELEMENT_OPTIONS, *SHARED_OPTIONS),
    split=split,
    extract=extract,
    needs=NEEDS,
    cards=SYNTAXES,
    verify=verify,
    evaluate=evaluate,
    headline=("gm", "gds", "cgs", "cgd", "rg"),
    picture="Size of S",
    fit_limits={"s_rms": S_FIT, "cold_s_rms": COLD_FIT},
    physical=dict.fromkeys(ELEMENTS, NOT_NEGATIVE),
)
