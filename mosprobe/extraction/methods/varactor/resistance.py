"""Step 4: the series resistances, from the loss at radio frequencies, Re(Y) ≈ (ωC)²·R, over size and bias."""

from dataclasses import replace

from mosprobe.core.describe import count
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.display import rounded
from mosprobe.extraction.fitting import Fit, Unknown, Values, constrain, fit, starting_from
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods import mosvar
from mosprobe.extraction.methods.mosvar import Samples
from mosprobe.extraction.methods.varactor.prediction import modelled
from mosprobe.models.varactor import Staircase, Varactor

NAME = "Series resistance"
TABLE = {name: mosvar.TABLE[name] for name in ("RSHG", "RPV", "REND", "RSHS")}
TABLE["GACC"] = Unknown(
    "GACC", 2e-4, 0.0, unit="S/V", help="sheet conductance of the accumulation layer, per volt",
    needs=mosvar.TABLE["UAC"].needs, vague_share=0.5,
)  # fmt: skip
# The loss goes as C², so a resistance takes up twice the 0.1 % by which even a good card's C is off.
FROM_CAPACITANCE = 0.002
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
        return card, Step(NAME, mosvar.why_no_loss(options), parameters)

    def loss(values: Values) -> Array:
        return modelled(replace(card, resistors=values), samples)

    def fitted(start: Values, sigma: Array) -> Fit:
        # The user's goal is for the capacitance alone.
        controls = {name: options[name] for name in (*TABLE, "search")}
        rows = starting_from(TABLE.values(), start)
        return fit(lambda values: (loss(values) - samples.measured) / sigma, rows, options=controls, tolerance=1e-6)

    rough = fitted({}, mosvar.first_weights(samples)).values
    sigma = mosvar.learnt_weights(samples, loss(rough))
    found = fitted(rough, sigma).with_noise(mosvar.noise_of(samples, sigma))
    found = found.with_shared_error({name: FROM_CAPACITANCE * found.values[name] for name in found.names})
    highest = rounded(samples.f.max(), "Hz", 2)
    summary = f"From the loss of {count(samples.device.max() + 1, 'device')}, up to {highest}."
    return replace(card, resistors=found.values), Step(NAME, summary, found.parameters())
