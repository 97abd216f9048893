"""The paper's explicit model beside the exact one: its oxide charge, its capacitance, and the charge for its card."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.cv.figures import cv_figure
from mosprobe.extraction.curves.cv.fit import SHARED, StackFit, stack_with
from mosprobe.extraction.curves.cv.misfit import DEEP
from mosprobe.extraction.curves.cv.result import named
from mosprobe.extraction.fitting import Noise, Objective, Values, fit, not_run, propagate, rms, skips
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.accumulation.distortion import CurveModel
from mosprobe.extraction.methods.accumulation.record import ExplicitCharge
from mosprobe.extraction.options import choice, quantity
from mosprobe.models import accumulation
from mosprobe.models.accumulation import GateTerm
from mosprobe.models.mos_capacitor import MosCapacitor

NAMES = {"nbody": "nwell", "ngate": "npoly"}
EXPLICIT_OPTIONS = (
    quantity("phi_ms", "V", "work-function difference of gate and well; by default from their dopings"),
    choice("gate_term", ("corrected", "published"), "the gate depletion of the explicit cards", "corrected"),
)
# The Fermi level of a degenerate gate lies this far from midgap (eq. 11); real polysilicon differs by the second.
HALF_GAP, GATE_LEVEL_ERROR = 0.56, 0.03
# Twice as many points as a form has unknowns.
FEWEST_DEEP = 4
_GATE_TERMS: dict[GateTerm, str] = {
    "ideal": "with an ideal gate",
    "published": "as published",
    "corrected": "with the corrected gate term",
}
_Form = Callable[[MosCapacitor, Array, GateTerm], Array]


@dataclass(frozen=True, eq=False)
class Explicit:
    """The fitted forms by name, with their rms errors, and the `charge` that the explicit cards hold."""

    steps: list[Step]
    curves: dict[str, CurveModel] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    charge: ExplicitCharge | None = None


def oxide_charge(exact: StackFit, headline: dict[str, Parameter], options: Options) -> dict[str, Parameter]:
    """φms, and Q'o = Cox·(φms − Vfb) by eq. 5."""
    phi_ms = _work_function_difference(exact, headline, options["phi_ms"])
    if phi_ms.value is None:
        return {"phi_ms": phi_ms, "qox": Parameter.undetermined("C/m^2", phi_ms.note)}
    if unknown := [name for name in ("tox", "vfb") if headline[name].value is None]:
        return {"phi_ms": phi_ms, "qox": Parameter.undetermined("C/m^2", headline[unknown[0]].note)}
    cox = exact.stack.cox
    stderr = cox * math.hypot(phi_ms.stderr or 0.0, headline["vfb"].stderr or 0.0)
    return {"phi_ms": phi_ms, "qox": Parameter.fitted(cox * (phi_ms.value - exact.stack.vfb), stderr, "C/m^2")}


def _work_function_difference(exact: StackFit, headline: dict[str, Parameter], given: float | None) -> Parameter:
    if given is not None:
        return Parameter.fixed(given, "V")
    stack, depletes = exact.stack, headline["npoly"].value is not None
    if headline["nwell"].value is None or not (depletes or "gate" in exact.curve.sweep.meta):
        return Parameter.undetermined("V", "Needs the well's doping and a silicon gate; or give --set phi_ms=.")
    if depletes:
        value, stderr = propagate(exact.found, lambda values: stack_with(stack, values).phi_ms)
        return Parameter.fitted(value, math.hypot(stderr, GATE_LEVEL_ERROR), "V", "from the two dopings")
    value = (HALF_GAP if stack.gate == "p" else -HALF_GAP) - stack.sign * stack.body_layer.phib / 2
    return Parameter.fitted(value, GATE_LEVEL_ERROR, "V", f"for a degenerate {stack.gate} gate")


def explicit_models(exact: StackFit, qox: Parameter, options: Options) -> Explicit:
    """Each form is fitted for oxide and gate doping. The rest is held at the exact model's values."""
    if skips(options, "explicit"):
        return Explicit([Step("Explicit model", not_run("explicit"))])
    used = exact.x < -DEEP
    if used.sum() < FEWEST_DEEP:
        return Explicit([Step("Explicit model", f"Skipped: it needs points more than {DEEP} V into accumulation.")])
    depletes = exact.stack.gate == exact.stack.body and exact.parameters()["ngate"].value is not None
    terms: tuple[GateTerm, ...] = ("published", "corrected") if depletes else ("ideal",)
    card_term: GateTerm = options["gate_term"] if depletes else "ideal"
    # Each by its key among the errors: the title of its step, its name in a plot, and its equations.
    forms: dict[str, tuple[str, str, _Form, GateTerm]] = {
        term: (f"Explicit model {_GATE_TERMS[term]}", f"explicit, {term}", accumulation.capacitance, term)
        for term in terms
    }
    forms["charge"] = f"Explicit charge {_GATE_TERMS[card_term]}", "explicit card", accumulation.charge_slope, card_term
    start, v = replace(exact.stack, qox=qox.value or 0.0), exact.curve.v[used]
    steps, curves, errors = [], {}, {}
    for key, (title, label, form, term) in forms.items():
        stack, found = _fit_form(exact, used, start, form, term)
        curves[label] = _curve(stack, exact.stray, form, term)
        errors[f"c_rms_{key}"] = error = rms(curves[label](v) / exact.curve.c[used] - 1)
        summary = f"Well doping, flat band and oxide charge are held. The rms error is {100 * error:.2g} %."
        steps.append(Step(title, summary, named(found, NAMES)))
    shown = {"exact model": exact.capacitance(v)} | {label: curve(v) for label, curve in curves.items()}
    figure = cv_figure("The models in accumulation", exact.curve.between(v[0], v[-1]), shown)
    steps[-1] = replace(steps[-1], figures=[figure])
    return Explicit(steps, curves, errors, ExplicitCharge(stack, card_term, (float(v[0]), float(v[-1]))))


def _curve(stack: MosCapacitor, stray: float, form: _Form, term: GateTerm) -> CurveModel:
    return lambda v: form(stack, v, term) + stray


def _fit_form(
    exact: StackFit, used: Array, start: MosCapacitor, form: _Form, term: GateTerm
) -> tuple[MosCapacitor, dict[str, Parameter]]:
    def misfit(values: Values) -> Array:
        return _curve(stack_with(start, values), exact.stray, form, term)(v) / c - 1

    v, c = exact.curve.v[used], exact.curve.c[used]
    table = [exact.found.table[name] for name in (["tox"] if term == "ideal" else ["tox", "ngate"])]
    table = [row.at(getattr(start, row.name), prior=None) for row in table]
    # An oxide that is held only because another curve of the capacitor gave it is the exact model's, not this form's.
    shared = exact.constraints.get(SHARED, {})
    own = {row.name: exact.constraints[row.name] for row in table if row.name not in shared}
    found = fit(Objective(misfit, noise=Noise(serial=True)), table, options=own, step=1e-4)
    effective = "of this form alone, whose approximations it makes up for"
    return stack_with(start, found.values), {row.name: found.parameter(row.name, effective) for row in table}
