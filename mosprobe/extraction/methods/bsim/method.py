"""The `bsim4` and `bsim3` methods: one scalable, unbinned card for a family of transistors. See docs/methods/bsim.md.

`reading` picks the points that count, `problem` the parameters that they can show, `procedure` fits them in the
chosen `stages` and has `soundness` check the card, and `judgement` and `figures` report it. `parts` adds charge,
junctions and gate current.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mosprobe.core.progress import announce
from mosprobe.core.result import Concern, LeftOut, Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.grouping import pooling_warnings
from mosprobe.extraction.curves.iv.family import Family, reading_warnings, sized_families
from mosprobe.extraction.curves.iv.transistor import KINDS
from mosprobe.extraction.fitting import missed_goal, search_options
from mosprobe.extraction.method import Method, Options
from mosprobe.extraction.methods.bsim import judgement
from mosprobe.extraction.methods.bsim.card import SYNTAXES, BsimRecord
from mosprobe.extraction.methods.bsim.catalogue import Scales, catalogue
from mosprobe.extraction.methods.bsim.evaluate import evaluate
from mosprobe.extraction.methods.bsim.figures import PICTURE, figure_steps
from mosprobe.extraction.methods.bsim.parts.assembly import FIT_LIMITS, Assembly, options_of_parts
from mosprobe.extraction.methods.bsim.parts.sources import SUPPORT, relevant
from mosprobe.extraction.methods.bsim.problem import at_nominal_temperature
from mosprobe.extraction.methods.bsim.procedure import solve
from mosprobe.extraction.methods.bsim.reading import Measured, read_devices
from mosprobe.extraction.methods.bsim.reference import run_reference
from mosprobe.extraction.methods.bsim.stages import TEMPERATURE, is_chosen, stage_options
from mosprobe.extraction.methods.bsim.verify import verify, verify_together
from mosprobe.extraction.options import Option, parameter, quantity
from mosprobe.models.bsim import BSIM3, BSIM4, Version
from mosprobe.simulators.foreign import TransistorCard

_OXIDES = (5e-10, 3e-6)  # m: a value outside has lost its unit


def extract(version: Version, sweeps: Sequence[Sweep], support: Sequence[Sweep], options: Options) -> list[Result]:
    """Reads the family, fits its drain current, adds the other parts, and judges the card."""
    announce("reading the curves")
    family, devices = read_devices(sweeps)
    if not is_chosen(TEMPERATURE, options):
        devices = _without_other_temperatures(family, devices)
    assembly, reference = Assembly.of(version, devices, support, options), None
    problem, points = assembly.problem, assembly.problem.points
    if options["reference"]:
        announce("simulating the reference card")
        reference = run_reference(options["reference"], points)
    solution = assembly.complete(solve(problem))
    record = _record(assembly, solution.card)
    model = points.modelled(version, solution.card)

    transistors = [device.transistor for device in devices]
    curves = [curve for device in devices for curve in device.curves]
    fit = judgement.errors(problem, solution, model, reference)
    warnings = [
        *pooling_warnings(sweeps),
        *family.warnings,
        *judgement.warnings(problem, solution, devices, model),
        *reading_warnings(transistors),
    ]
    if reference and reference.refusal:
        missing = int(np.sum(~reference.ran))
        warnings.append(f"The reference card is scored without {missing} of the devices: {reference.refusal}")
    result = Result(
        list(dict.fromkeys(transistor.name for transistor in transistors)),
        judgement.parameters(problem, solution),
        conditions={key: value for key, value in transistors[0].conditions.items() if key != "temperature"},
        fit=fit,
        warnings=warnings,
        sweeps=sorted({id for curve in curves for id in curve.sweeps}),
        left_out=family.unused(transistors, curves),
        steps=[
            *judgement.steps(problem, solution, model, reference),
            *figure_steps(record, problem, devices, model, reference),
        ],
        model=record.to_json(),
        concerns=[
            *family.concerns,
            *(Concern("poor", f"The card fails its check: {fault}.") for fault in solution.faults),
            *missed_goal(options, fit["id_rms"]),
        ],
    )
    return [assembly.report(result)]


def _without_other_temperatures(family: Family, devices: Sequence[Measured]) -> list[Measured]:
    nominal = at_nominal_temperature(devices)
    others = [id for device in devices if device not in nominal for id in device.transistor.sweeps]
    family.left_out += [LeftOut(id, "the stage temperature was not chosen") for id in others]
    return nominal


def _record(assembly: Assembly, card: dict[str, float]) -> BsimRecord:
    version, points = assembly.problem.version, assembly.problem.points
    l, w, temperature = ((float(values.min()), float(values.max())) for values in points.places)
    bias = {name: float(np.abs(getattr(points, name)).max()) for name in ("vgs", "vds", "vbs")}
    return BsimRecord(version.name, points.polarity, card, l, w, temperature, bias, assembly.scope, assembly.keys)


def _method(version: Version) -> Method:
    fitted = catalogue(version, Scales())
    return Method(
        version=1,
        summary=f"One scalable {version.name} card fitted to the I-V and any C-V curves of a family of transistors.",
        kinds=KINDS,
        options=(
            Option("reference", "somebody else's card, as @FILE, to score on the same curves", TransistorCard.read),
            parameter(version.oxide, "m", "oxide thickness; by default from C-V or the gate bias", *_OXIDES),
            quantity("size_weight", "", "how stiffly size terms are held; by default cross-validated", positive=True),
            *stage_options(fitted),
            *search_options(),
            *(parameter(entry.name, entry.unit, f"{version.name} parameter") for entry in fitted),
            *options_of_parts(version),
        ),
        split=lambda sweeps, options: sized_families(sweeps, keys=("family", "light")),
        extract=partial(extract, version),
        needs=SUPPORT,
        narrow=relevant,
        cards=SYNTAXES,
        verify=verify,
        evaluate=evaluate,
        verify_together=verify_together,
        headline=("VTH0", "K1", "U0", "VSAT", "RDSW", "LINT", "WINT"),
        picture=PICTURE,
        fit_limits=judgement.FIT_LIMITS | FIT_LIMITS,
    )


BSIM4_METHOD, BSIM3_METHOD = _method(BSIM4), _method(BSIM3)
