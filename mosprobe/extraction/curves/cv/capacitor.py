"""All curves of one capacitor together: they share a body type, a series resistance, an oxide and a stray."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.result import Concern, Parameter, Result
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.cv.curve import FEWEST_POINTS, CvCurve, is_flat
from mosprobe.extraction.curves.cv.fit import SHARED, STACK, Constraints, StackFit
from mosprobe.extraction.curves.cv.misfit import best_fit, misses
from mosprobe.extraction.curves.cv.reading import corrected, read_as_metered, read_curve
from mosprobe.extraction.curves.cv.result import plain_result
from mosprobe.extraction.curves.cv.survey import NoModelError, accumulating_body, survey
from mosprobe.extraction.curves.grouping import folder, grouped, identity, surroundings
from mosprobe.extraction.method import refusal
from mosprobe.extraction.options import Constraint

# Curves of one capacitor reach the same capacitance in accumulation within this share, or something else differs.
SAME_ACCUMULATION = 0.05


def capacitors(
    sweeps: Sequence[Sweep], *choices: Collection[str | None], connections: Collection[str] = ("gate", "body")
) -> list[list[Sweep]]:
    """Each capacitor's sweeps at one temperature, by the `choices` of `structure`, up to the first that shows silicon.

    So metal capacitors keep out no varactor or transistor, and a capacitor that was not contacted is still reported.
    """
    wired = [sweep for sweep in sweeps if sweep.meta.get("connection", "gate") in connections]
    picked: list[Sweep] = []
    for choice in choices:
        picked += [sweep for sweep in wired if sweep.meta.get("structure") in choice]
        if any(map(_follows_bias, picked)):
            break
    keys = ("temperature", "connection", "well", "gate")
    alike = grouped(picked, lambda sweep: (identity(sweep), surroundings(sweep, keys)))
    return [own for group in alike for own in _by_folder(group)]


def _follows_bias(sweep: Sweep) -> bool:
    if sweep.kind != "cv":
        return False
    c = sweep["c"][sweep.usable("c")]
    return len(c) >= FEWEST_POINTS and not is_flat(c)


def _by_folder(sweeps: list[Sweep]) -> list[list[Sweep]]:
    """Folders that repeat a measurement under one device name may hold different wafers. Others add to each other."""
    places = {(sweep.level("f"), sweep.meta.get("light"), folder(sweep)) for sweep in sweeps}
    return grouped(sweeps, folder) if len({place[:2] for place in places}) < len(places) else [sweeps]


def ranked(curves: Sequence[CvCurve]) -> list[CvCurve]:
    """Those first that show the body type best: with one high side, dark, and at a high frequency."""

    def rank(curve: CvCurve) -> tuple[bool, bool, bool, float]:
        return curve.is_flat, accumulating_body(curve) is None, curve.lit, -(curve.frequency or 0.0)

    return sorted(curves, key=rank)


def read_capacitor(
    sweeps: Sequence[Sweep], support: Sequence[Sweep], rs: Constraint | None = None
) -> tuple[list[CvCurve], list[tuple[Sweep, Exception]]]:
    """The curves without their series resistance, and the reason for each sweep that gave none.

    Raises only if no sweep gives a curve. `rs` is what the user says of the resistance.
    """
    curves, refused = [], list[tuple[Sweep, Exception]]()
    for sweep in sweeps:
        try:
            curves.append(read_as_metered(sweep, support))
        except (ExtractionError, InputError) as error:
            refused.append((sweep, error))
            if len(refused) == len(sweeps):
                raise
    return corrected(curves, rs), refused


def each_curve(
    sweeps: Sequence[Sweep],
    support: Sequence[Sweep],
    options: Constraints,
    analyse: Callable[[StackFit], Result],
    names: Mapping[str, str],
    units: Mapping[str, str] | None = None,
) -> list[Result]:
    """A result for each sweep of a capacitor, which `analyse` makes from the curve's survey.

    `names` are the method's own for the stack's values. A curve that no model fits gets its plain readings, with those
    values undetermined, or else the parameters that `units` names.
    """
    constraints = {**options, **{name: options[own] for name, own in names.items()}}
    units = units or {names.get(name, name): row.unit for name, row in STACK.items() if name != "cstray"}
    curves, refused = read_capacitor(sweeps, support, constraints.get("rs"))
    results = {}
    for curve, rough in _surveys(curves, constraints):
        try:
            if isinstance(rough, NoModelError):
                raise rough
            result = analyse(rough)
            results[curve.sweep.id] = replace(result, conditions={**result.conditions, "body": rough.stack.body})
        except NoModelError as error:
            results[curve.sweep.id] = plain_result(curve, str(error), units)
        except ExtractionError as error:
            refused.append((curve.sweep, error))
            if len(refused) == len(sweeps):
                raise
    results |= {sweep.id: refusal([sweep], error) for sweep, error in refused}
    return [results[sweep.id] for sweep in sweeps]


def curve_of(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> CvCurve:
    """The curve that one of `each_curve`'s results was fitted to, for its verifier."""
    sweep = next((sweep for sweep in sweeps if sweep.id in result.sweeps), sweeps[0])
    rs = result.parameters.get("rs")
    return read_curve(sweep, support, Constraint.fixed((rs and rs.value) or 0.0))


def _surveys(curves: Sequence[CvCurve], constraints: Constraints) -> list[tuple[CvCurve, StackFit | NoModelError]]:
    """Each curve's rough fit, with the body type of the clearest and the oxide and stray of the surest."""
    fits: list[StackFit] = []
    unfit: list[tuple[CvCurve, StackFit | NoModelError]] = []
    for curve in ranked(curves):
        try:
            fits.append(survey(curve, constraints, fits[0].stack.body if fits else None))
        except NoModelError as error:
            unfit.append((curve, error))
    if len(fits) > 1:
        # The clearest curve, and the one that climbs highest in inversion and so may show a stray.
        climbing = max(fits, key=lambda rough: rough.curve.smooth[rough.x.argmax()])
        anchors = {rough: best_fit(rough) for rough in dict.fromkeys((fits[0], climbing))}
        surest = min(anchors, key=lambda rough: _vagueness(anchors[rough]))
        fits = [rough if rough is surest else _sharing(rough, anchors[surest]) for rough in fits]
    return [*((rough.curve, rough) for rough in fits), *unfit]


def _vagueness(exact: StackFit) -> tuple[bool, bool, float]:
    tox = exact.parameters()["tox"]
    return tox.value is None, misses(exact), (tox.stderr or 0.0) / exact.stack.tox


def _sharing(rough: StackFit, anchor: StackFit) -> StackFit:
    """The rough fit again with the anchor's oxide and stray, unless the two curves rule that out."""
    found, source, curve = anchor.parameters(), anchor.curve, rough.curve
    end = float(curve.v[rough.x.argmin()])
    common = max(end, source.v[0]) if rough.stack.body == "p" else min(end, source.v[-1])
    own, theirs = (float(item.smooth[abs(item.v - common).argmin()]) for item in (curve, source))
    if abs(own / theirs - 1) > SAME_ACCUMULATION:
        apart = f"In accumulation, C is {100 * (own / theirs - 1):+.0f} % off that of {source.sweep.label}"
        advice = "Series resistance or leakage does that: record the conductance, or check the contact."
        concern = Concern("doubtful", f"{apart}, so they share no oxide. {advice}")
        return replace(rough, curve=curve.with_concerns(concern))
    if found["tox"].value is None:
        return rough
    note = f"from {source.sweep.label}, the same capacitor"
    names = [name for name in ("tox", "cstray") if name in found and found[name].status == "fitted"]
    shared: dict[str, Parameter] = {name: replace(found[name], note=note) for name in names}
    held = {name: Constraint.fixed(anchor.found.values[name]) for name in ("tox", "cstray")}
    constraints = {**rough.constraints, **held, SHARED: shared}
    return survey(curve.with_concerns(*source.concerns), constraints, rough.stack.body)
