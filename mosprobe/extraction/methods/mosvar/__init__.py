"""The `mosvar` method. Start reading at `method.py`.

The other names are what any card of a varactor family starts from: its curves, their selection and the crossings.
"""

from mosprobe.extraction.methods.mosvar.crossings import OF_DIMENSION, Crossing, cross, crossing_step
from mosprobe.extraction.methods.mosvar.curves import RF, SAME_TEMPERATURE, BiasCurve, in_use
from mosprobe.extraction.methods.mosvar.figures import BIAS, against_model, over_sizes
from mosprobe.extraction.methods.mosvar.grouping import split
from mosprobe.extraction.methods.mosvar.judgement import FIT_LIMITS, FIT_NAMES, POOR, SUBJECTS, suspect_offsets
from mosprobe.extraction.methods.mosvar.method import METHOD
from mosprobe.extraction.methods.mosvar.reading import read
from mosprobe.extraction.methods.mosvar.selection import loss_curves, select, without_series_loss
from mosprobe.extraction.methods.mosvar.sizes import LENGTH, WIDTH, drawn, varied
from mosprobe.extraction.methods.mosvar.table import FRINGE, GEOMETRY, READING_OPTIONS, TABLE, geometry_rows
from mosprobe.extraction.methods.mosvar.working_card import is_negative

__all__ = [
    "BIAS", "FIT_LIMITS", "FIT_NAMES", "FRINGE", "GEOMETRY", "LENGTH", "METHOD", "OF_DIMENSION", "POOR",
    "READING_OPTIONS", "RF", "SAME_TEMPERATURE", "SUBJECTS", "TABLE", "WIDTH", "BiasCurve", "Crossing",
    "against_model", "cross", "crossing_step", "drawn", "geometry_rows", "in_use", "is_negative", "loss_curves",
    "over_sizes", "read", "select", "split", "suspect_offsets", "varied", "without_series_loss",
]  # fmt: skip
