"""Step 4: the series resistances, from the loss at radio frequencies, Re(Y) ≈ (ωC)²·R, over size and bias."""

from dataclasses import replace

import numpy as np

from mosprobe.core.describe import count
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Effect, Noise, Objective, Unknown, Values, constrain, fit, starting_from
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods import mosvar
from mosprobe.extraction.methods.varactor.samples import Samples
from mosprobe.models.varactor import Staircase, Varactor

NAME = "Series resistance"
_GACC = Unknown(
    "GACC", 2e-4, 0.0, unit="S/V", help="sheet conductance of the accumulation layer, per volt", vague_share=0.5
)
TABLE = {name: mosvar.TABLE[name] for name in ("RSHG", "RPV", "REND", "RSHS")}
TABLE["GACC"] = _GACC.at(_GACC.start, needs=mosvar.TABLE["UAC"].needs)
# No loss is trusted beyond this share, however quiet it is.
BEST = 0.03
# The model's misfit is taken to be alike within each of so many bands of bias.
BIAS_BANDS = 6
# Volts. The accumulation layer sets in over a few kT/q.
ONSET_WIDTH = 0.08


def fit_resistance(
    card: Varactor, samples: Samples | None, onset: float, well: int, options: Options
) -> tuple[Varactor, Step]:
    """The card with its resistors. The well starts to accumulate at the bias `onset`."""
    _, given = constrain(TABLE.values(), options)
    card = replace(card, accumulation=Staircase(0.0, ((1.0, onset, -well * ONSET_WIDTH),)))
    if samples is None:
        parameters = {name: Parameter.undetermined(row.unit, row.needs) for name, row in TABLE.items()}
        parameters |= {name: Parameter.fixed(value, TABLE[name].unit, "as given") for name, value in given.items()}
        card = replace(card, resistors=dict.fromkeys(TABLE, 0.0) | given if given else {})
        return card, Step(NAME, "There is no usable loss from 30 MHz up.", parameters)

    def modelled(values: Values) -> Array:
        return samples.modelled(replace(card, resistors=values))

    counts = [curve.used.sum() for curve in samples.curves]
    susceptance = np.concatenate([curve.susceptance[curve.used] for curve in samples.curves])
    noise = np.repeat([curve.noise * np.median(curve.susceptance[curve.used]) for curve in samples.curves], counts)
    noise = noise * np.repeat([curve.source == "analyser" for curve in samples.curves], counts)
    band = np.digitize(samples.v, np.linspace(samples.v.min(), samples.v.max(), BIAS_BANDS + 1)[1:-1])
    values = {name: row.start for name, row in TABLE.items()} | given
    # The weights follow the model, since weights from noisy readings would favour the low ones.
    for _ in range(2):
        level = np.abs(modelled(values))
        sigma = np.hypot(BEST * level, noise)
        effects = [Effect(samples.device, level / sigma), Effect(band, level / sigma)]
        effects += [Effect(samples.device, susceptance**2 / sigma)]
        objective = Objective(
            lambda values, sigma=sigma: (modelled(values) - samples.measured) / sigma,  # type: ignore[misc]
            noise=Noise(serial=True, curves=np.repeat(np.arange(len(counts)), counts), effects=effects),
        )
        found = fit(objective, starting_from(TABLE.values(), values), options=_constraints(options), tolerance=1e-6)
        values = found.values
    highest = rounded(samples.f.max(), "Hz", 2)
    summary = f"From the loss of {count(samples.device.max() + 1, 'device')}, up to {highest}."
    return replace(card, resistors=values), Step(NAME, summary, found.parameters())


def _constraints(options: Options) -> Options:
    """Without the goal, which is for the capacitance."""
    return {name: options[name] for name in TABLE}
