"""Runs a stored MOSVAR card through the standard Verilog-A model, at every point that it was fitted to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mosprobe.core.metadata import KEYS
from mosprobe.core.result import Result
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.cards import model_name
from mosprobe.extraction.check import Check
from mosprobe.extraction.curves.cv.curve import USUAL_FREQUENCY
from mosprobe.extraction.curves.grouping import grouped
from mosprobe.extraction.fitting import rms
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.mosvar.card import SYNTAXES
from mosprobe.extraction.methods.mosvar.curves import BiasCurve, in_use
from mosprobe.extraction.methods.mosvar.judgement import POOR, SUBJECTS
from mosprobe.extraction.methods.mosvar.points import predict
from mosprobe.extraction.methods.mosvar.record import MosvarRecord
from mosprobe.extraction.methods.mosvar.samples import Samples, of_admittance
from mosprobe.extraction.methods.mosvar.selection import loss_curves, select
from mosprobe.extraction.methods.mosvar.table import OPTIONS
from mosprobe.extraction.methods.mosvar.temperature import of_chosen_temperatures
from mosprobe.extraction.options import Option, parse_options
from mosprobe.simulators.vacask import Vacask, standard_model

SIMULATOR = "VACASK"
AGREEMENT = 1e-4
# Smaller values are compared as if they were this large, since the simulator rounds them off.
ROUND_OFF = {"c": 1e-21, "g": 1e-15, "i": 1e-18}


def verify(result: Result, sweeps: Sequence[Sweep], support: Sequence[Sweep]) -> list[Check]:
    """Both cards against our own equations, and against the measurement."""
    record = MosvarRecord.of(result)
    curves, card = _fitted_curves(result, record, sweeps, support), record.parameters
    texts = [SYNTAXES[syntax].text(result) for syntax in ("spectre", "ngspice")]
    with standard_model() as vacask:
        runs = [_simulated(vacask, text, model_name(result), curves) for text in texts]
    checks = []
    for alike in grouped(curves, lambda curve: curve.quantity):
        ours = np.concatenate(predict(card, alike))
        theirs = np.array([np.concatenate([run[curve] for curve in alike]) for run in runs])
        checks += comparisons(Samples(alike), ours, theirs, SIMULATOR, ROUND_OFF[alike[0].quantity])
    return checks


def comparisons(samples: Samples, ours: Array, theirs: Array, simulator: str, round_off: float) -> list[Check]:
    """For samples of one quantity. `theirs` is what the simulator gave, with a row for each of several cards."""
    (quantity,) = samples.rows
    apart = (theirs - ours) / np.maximum(np.abs(ours), round_off)
    # The loss is often so noisy that its rms error says little about the card.
    error, limit = rms(samples.relative_error(theirs)), None if quantity == "g" else POOR[quantity]
    return [
        Check.worst_point(SUBJECTS[quantity], simulator, apart, AGREEMENT),
        Check(f"{SUBJECTS[quantity]} against the measurement, rms", simulator, error, limit),
    ]


def options_of(result: Result, declared: Sequence[Option]) -> Options:
    """Those that it was extracted with. Its settings of metadata are already on the sweeps."""
    return parse_options(declared, {key: text for key, text in result.options.items() if key not in KEYS})


def _fitted_curves(
    result: Result, record: MosvarRecord, sweeps: Sequence[Sweep], support: Sequence[Sweep]
) -> list[BiasCurve]:
    options = options_of(result, OPTIONS)
    with np.errstate(all="ignore"):
        selection = of_chosen_temperatures(select(sweeps, support, options), options)
        curves = record.inversion_cut.apply(selection.curves)
        curves = in_use([*curves, *loss_curves(curves, options, bool(record.parameters["SWIGATE"]))[0]])
    return [curve if curve.f > 0 else replace(curve, f=USUAL_FREQUENCY) for curve in curves]


def _simulated(vacask: Vacask, card: str, name: str, curves: Sequence[BiasCurve]) -> dict[BiasCurve, Array]:
    """Each curve's values at its points in use."""
    found = {}
    for alike in grouped(curves, lambda curve: curve.temperature):
        sizes = list(dict.fromkeys(curve.size for curve in alike))
        v = np.unique(np.concatenate([curve.v[curve.used] for curve in alike]))
        f = np.unique([curve.f for curve in alike])
        current, admittance = vacask.run(card, name, sizes, v, f, alike[0].temperature)
        for curve in alike:
            at = sizes.index(curve.size), np.searchsorted(v, curve.v[curve.used])
            y = admittance[*at, np.searchsorted(f, curve.f)]
            found[curve] = current[at] if curve.quantity == "i" else of_admittance(curve.quantity, y, curve.f)
    return found
