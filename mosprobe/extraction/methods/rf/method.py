"""The `rf` method: a transistor's small-signal circuit at every hot bias, from its S-parameters.

After Voinigescu, Tazlauanu, Ho and Yang, "Direct Extraction Methodology for Geometry-Scalable RF-CMOS Models".
"""

from collections.abc import Sequence
from dataclasses import replace

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import pooling_warnings
from mosprobe.extraction.curves.twoport.naming import bias_of, conditions_of, identity, origin
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.rf.card import SYNTAXES
from mosprobe.extraction.methods.rf.circuit_fit import POOR_FIT
from mosprobe.extraction.methods.rf.hot import HotFit, fit_hot
from mosprobe.extraction.methods.rf.resistances import Resistances, find_resistances
from mosprobe.extraction.methods.rf.settings import SHARED_OPTIONS, given_values, resistance
from mosprobe.extraction.methods.rf.steps import bias_steps, device_steps, over_bias_step
from mosprobe.extraction.methods.rf.transistors import (
    NEEDS,
    Transistor,
    devices,
    families,
    is_hot,
    load_transistor,
    relatives,
)
from mosprobe.extraction.methods.rf.two_lengths import Degradation, degradation_of
from mosprobe.extraction.methods.rf.verify import verify
from mosprobe.models.rf_circuit import ELEMENTS, SERIES


def split(sweeps: Sequence[Sweep], options: Options) -> list[list[Sweep]]:
    """One group for each transistor that has a hot bias."""
    return [group for family in families(sweeps) for group in devices(family) if any(map(is_hot, group))]


def extract(sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    others = [sweep for sweep in relatives(sweeps, support) if not is_hot(sweep)]
    own = [*sweeps, *(sweep for sweep in others if identity(sweep) == identity(sweeps[0]))]
    transistor = load_transistor(own, support, options["deembed"], options["band"])
    if not transistor.hot:
        reasons = dict.fromkeys(
            item.reason for item in transistor.left_out if item.sweep in {sweep.id for sweep in sweeps}
        )
        raise ExtractionError(f"No hot sweep is usable: {'; '.join(reasons) or 'none has a valid point'}.")
    given = given_values(options, SERIES)
    # θ is of no use when every resistance is given.
    neighbours = _neighbours(own, others) if len(given) < len(SERIES) else []
    degradation = degradation_of([transistor], neighbours, support, options)
    found = find_resistances(transistor, given, degradation)
    fits = [fit_hot(network, found.values, found.spreads) for network in transistor.hot]
    conditions = conditions_of([network.sweep for network in transistor.hot], support)
    pooled = pooling_warnings([*own, *neighbours]) if degradation.pair else []
    shared = device_steps(transistor, found, degradation)
    results: list[Result] = []
    for hot, own_conditions in zip(fits, conditions, strict=True):
        steps = bias_steps(hot, bool(found.values))
        # The plots that are the same for all of a device's biases go on its first result.
        if results:
            steps = [*(replace(step, figures=()) for step in shared), *steps]
        else:
            steps = [*shared, *steps, *over_bias_step(fits)]
        result = _result(transistor, found, degradation, hot, options["deembed"])
        results.append(replace(result, conditions=own_conditions, steps=steps, warnings=[*pooled, *result.warnings]))
    return results


def _neighbours(own: Sequence[Sweep], others: Sequence[Sweep]) -> list[Sweep]:
    """The sweeps of the other devices. Another set of files may be another process, so it is a last resort."""
    rest = [sweep for sweep in others if sweep not in own]
    near = [sweep for sweep in rest if origin(sweep) == origin(own[0])]
    has_other_length = any(sweep.device.l not in (None, own[0].device.l) for sweep in near)
    return near if has_other_length and "family" not in own[0].meta else rest


def _result(transistor: Transistor, found: Resistances, degradation: Degradation, hot: HotFit, mode: str) -> Result:
    sweep, deembedding = hot.network.sweep, transistor.deembedding
    cold = found.data.networks if found.data else ()
    paired = [network for item in degradation.pair for network in item.cold if cold]
    used = [sweep, *(network.sweep for network in (*cold, *transistor.off, *paired)), *deembedding.dummies]
    ids = list(dict.fromkeys(item.id for item in used))
    left_out = [*(item for item in deembedding.left_out if item.sweep in ids), *transistor.left_out, *found.left_out]
    if spikes := int(hot.fit.spikes[0].sum()):
        left_out.append(LeftOut(sweep.id, "a spike in the S-parameters", spikes))
    usable = hot.fit.values["cgs"] > 0 and hot.fit.values["cgd"] > 0
    model = {
        "elements": {name: max(float(hot.fit.values[name]), 0.0) for name in ELEMENTS},
        "sweep": sweep.id,
        "deembed": mode,
        "bias": bias_of(sweep),
        "band": [float(hot.network.f[0]), float(hot.network.f[-1])],
    }
    return Result(
        devices=[transistor.name],
        parameters={**found.parameters, **hot.parameters},
        fit={"s_rms": hot.fit.s_rms} | ({"cold_s_rms": found.fit.s_rms} if found.fit else {}),
        warnings=[*deembedding.warnings, *found.warnings, *_cautions(hot, found)],
        sweeps=ids,
        left_out=left_out,
        model=model if usable else {},
    )


def _cautions(hot: HotFit, found: Resistances) -> list[str]:
    cautions = []
    if not found.complete:
        cautions.append(
            "gm, gds, cgs and cgd are apparent values with the unknown series resistances left in, typically 5 to "
            "20 % off; ri, rgd, tau, cds, cdb and rdb cannot be determined. The card absorbs the resistances in them."
        )
    elif not hot.within_noise:
        cautions.append(
            "The circuit does not describe this device to within the noise, so ri, rgd, tau, cds, cdb and rdb are "
            "effective values, and the standard errors leave that out."
        )
    if hot.parameters["gm"].value is None:
        cautions.append("The device shows no gain at this bias. If it should, check that the bias reached it.")
    if hot.fit.s_rms > POOR_FIT:
        cautions.append(
            f"Poor fit: the circuit misses S by {hot.fit.s_rms:.0%} rms. Check the calibration and the dummies, "
            "or narrow the band with --set band=."
        )
    return cautions


METHOD = Method(
    version=1,
    summary="A transistor's small-signal circuit at each hot bias, from off, cold and hot S-parameters.",
    kinds=("sparam",),
    options=(
        resistance("rg", "ohm", "gate resistance, in place of the cold fit's"),
        resistance("rs", "ohm", "source resistance, in place of the cold fit's"),
        resistance("rd", "ohm", "drain resistance, in place of the cold fit's"),
        *SHARED_OPTIONS,
    ),
    split=split,
    extract=extract,
    needs=NEEDS,
    cards=SYNTAXES,
    verify=verify,
)
