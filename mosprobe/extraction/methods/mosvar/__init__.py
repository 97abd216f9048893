"""The `mosvar` method. Start reading at `method.py`.

The other names serve any card of a varactor family: its curves, their selection and weights, the crossings, and the
ways to judge, draw and verify a fit.
"""

from mosprobe.extraction.methods.mosvar.card import fitted_over
from mosprobe.extraction.methods.mosvar.crossings import OF_DIMENSION, Crossing, cross, crossing_step
from mosprobe.extraction.methods.mosvar.curves import RF, BiasCurve, in_use, sweeps_used
from mosprobe.extraction.methods.mosvar.figures import BIAS, over_sizes
from mosprobe.extraction.methods.mosvar.judgement import FIT_NAMES, POOR, is_poor, suspect_offsets
from mosprobe.extraction.methods.mosvar.method import METHOD
from mosprobe.extraction.methods.mosvar.resistance import why_no_loss
from mosprobe.extraction.methods.mosvar.samples import Samples, of_admittance
from mosprobe.extraction.methods.mosvar.selection import loss_curves, plainest, select, without_series_loss
from mosprobe.extraction.methods.mosvar.sizes import DIMENSIONS, LEAST_LENGTH_RATIO, LENGTH, WIDTH, differ, varied
from mosprobe.extraction.methods.mosvar.table import FRINGE, GEOMETRY, READING_OPTIONS, TABLE, geometry_rows
from mosprobe.extraction.methods.mosvar.verify import AGREEMENT, comparisons, options_of
from mosprobe.extraction.methods.mosvar.weights import first_weights, learnt_weights, noise_of
from mosprobe.extraction.methods.mosvar.working_card import is_negative, negative_fringe

__all__ = [
    "AGREEMENT", "BIAS", "DIMENSIONS", "FIT_NAMES", "FRINGE", "GEOMETRY", "LEAST_LENGTH_RATIO", "LENGTH", "METHOD",
    "OF_DIMENSION", "POOR", "READING_OPTIONS", "RF", "TABLE", "WIDTH", "BiasCurve", "Crossing", "Samples",
    "comparisons", "cross", "crossing_step", "differ", "first_weights", "fitted_over", "geometry_rows", "in_use",
    "is_negative", "is_poor", "learnt_weights", "loss_curves", "negative_fringe", "noise_of", "of_admittance",
    "options_of", "over_sizes", "plainest", "select", "suspect_offsets", "sweeps_used", "varied", "why_no_loss",
    "without_series_loss",
]  # fmt: skip
