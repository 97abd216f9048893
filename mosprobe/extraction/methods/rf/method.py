"""The `rf` method: a transistor's small-signal circuit at every hot bias, from its S-parameters.

After Voinigescu, Tazlauanu, Ho and Yang, "Direct Extraction Methodology for Geometry-Scalable RF-CMOS Models".
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import Concern, Parameter, Result, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import bias_of, by_device, identity, origin, pooling_warnings
from mosprobe.extraction.curves.twoport.naming import conditions_of
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.fitting import missed_goal, not_run, skips
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.rf.card import SYNTAXES, RfRecord
from mosprobe.extraction.methods.rf.circuit_fit import S_FIT
from mosprobe.extraction.methods.rf.evaluate import evaluate
from mosprobe.extraction.methods.rf.hot import HotFit, body_corrected, fit_hot
from mosprobe.extraction.methods.rf.options import OPTIONS, fixed_values
from mosprobe.extraction.methods.rf.resistances import COLD_FIT, Resistances, find_resistances
from mosprobe.extraction.methods.rf.steps import bias_steps, device_steps
from mosprobe.extraction.methods.rf.transistors import NEEDS, Fet, families, is_hot, load_fet, relatives
from mosprobe.extraction.methods.rf.two_lengths import find_degradation
from mosprobe.extraction.methods.rf.verify import verify
from mosprobe.extraction.verdict import NOT_NEGATIVE
from mosprobe.models.rf_circuit import ELEMENTS, INNER, SERIES

_CLOSER_FIT = "For a closer fit, check the calibration and the dummies, or narrow the band with --set band=."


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
    fits_cold = len(fixed_values(options, SERIES)) < len(SERIES) and not skips(options, "cold")
    neighbours = _neighbours(own, others)
    degradation = find_degradation([own, *by_device(neighbours, ())] if fits_cold else [], load, options)
    found = find_resistances(fet, degradation, options)

    pooled = pooling_warnings([*own, *neighbours]) if degradation.pair else []
    shared = device_steps(fet, found, degradation.theta, options)
    # The plots that are the same for all of a device's biases go on its first result.
    without_plots = [replace(step, figures=()) for step in shared]
    conditions = conditions_of([network.sweep for network in fet.hot], support)
    results: list[Result] = []
    for network, own_conditions in zip(fet.hot, conditions, strict=True):
        result = _cold_result(fet, found, degradation.pair, network, options)
        steps, warnings = without_plots if results else shared, [*pooled, *result.warnings]
        results.append(replace(result, conditions=own_conditions, steps=steps, warnings=warnings))
    if not skips(options, "hot"):
        fits = [fit_hot(network, found.values, found.errors, options, found.has_body) for network in fet.hot]
        fits = [body_corrected(hot, options) for hot in fits] if found.has_body else fits
        each_bias = zip(results, fits, bias_steps(fits, removed=bool(found.values)), strict=True)
        results = [_with_inner(result, hot, steps, found, options) for result, hot, steps in each_bias]
    return [result.with_concerns(*missed_goal(options, max(result.fit.values(), default=0.0))) for result in results]


def _neighbours(own: Sequence[Sweep], others: Sequence[Sweep]) -> list[Sweep]:
    """The sweeps of the other devices. Another set of files may be another process, so it is a last resort."""
    rest = [sweep for sweep in others if sweep not in own]
    near = [sweep for sweep in rest if origin(sweep) == origin(own[0])]
    has_other_length = any(sweep.device.l not in (None, own[0].device.l) for sweep in near)
    return near if has_other_length and "family" not in own[0].meta else rest


def _cold_result(fet: Fet, found: Resistances, pair: Sequence[Fet], network: TwoPort, options: Options) -> Result:
    """The result at one hot bias, before its inner elements are fitted."""
    deembedding, cold = fet.deembedding, found.data.networks if found.data else ()
    paired = [other for partner in pair for other in partner.cold if cold]
    used = [*(item.sweep for item in (network, *cold, fet.off, *paired) if item), *deembedding.dummies]
    ids = list(dict.fromkeys(sweep.id for sweep in used))
    inner = {name: Parameter.undetermined(unit, not_run("hot")) for name, unit in INNER.items()}
    inner |= {name: Parameter.fixed(value, INNER[name]) for name, value in fixed_values(options, INNER).items()}
    return Result(
        devices=[fet.name],
        parameters={**found.parameters, **inner},
        fit={"cold_s_rms": found.fit.s_rms} if found.fit else {},
        warnings=deembedding.warnings,
        concerns=[*deembedding.concerns, *found.concerns],
        sweeps=ids,
        left_out=[*(item for item in deembedding.left_out if item.sweep in ids), *fet.left_out, *found.left_out],
    )


def _with_inner(result: Result, hot: HotFit, steps: Sequence[Step], found: Resistances, options: Options) -> Result:
    sweep, f, values = hot.network.sweep, hot.network.f, hot.fit.values
    elements = {name: max(values[name], 0.0) for name in ELEMENTS}
    record = RfRecord(elements, sweep.id, options["deembed"], bias_of(sweep), (f[0], f[-1]))
    return replace(
        result,
        parameters={**result.parameters, **hot.parameters},
        fit={"s_rms": hot.fit.s_rms, **result.fit},
        warnings=[*result.warnings, *([_CLOSER_FIT] if hot.fit.s_rms > S_FIT.doubtful else [])],
        concerns=[*result.concerns, *_concerns(hot, found)],
        steps=[*result.steps, *steps],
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


METHOD = Method(
    version=2,
    summary="A transistor's small-signal circuit at each hot bias, from off, cold and hot S-parameters.",
    kinds=("sparam",),
    options=OPTIONS,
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
