"""The `rf` method. Start reading at `method.py`. The names here are the steps that `rf-scaling` builds on."""

from mosprobe.extraction.methods.rf.card import LEAST_RESISTANCE, SAME_CIRCUIT, circuit_lines
from mosprobe.extraction.methods.rf.cold import channel_law, has_cold_series, read_cold
from mosprobe.extraction.methods.rf.direct import (
    channel_off,
    if_above_zero,
    low_frequency_curves,
    main_elements,
    misread,
)
from mosprobe.extraction.methods.rf.hot import EFFECTIVE, HotFit, fit_hot
from mosprobe.extraction.methods.rf.options import SHARED_OPTIONS, STAGES, constraints_on, fixed_values
from mosprobe.extraction.methods.rf.resistances import Resistances, find_resistances
from mosprobe.extraction.methods.rf.transistors import NEEDS, Fet, families, is_hot, load_fet, relatives
from mosprobe.extraction.methods.rf.two_lengths import LARGEST_THETA, Degradation, find_degradation
from mosprobe.extraction.methods.rf.verify import s_error

__all__ = [
    "EFFECTIVE", "LARGEST_THETA", "LEAST_RESISTANCE", "NEEDS", "SAME_CIRCUIT", "SHARED_OPTIONS", "STAGES",
    "Degradation", "Fet", "HotFit", "Resistances", "channel_law", "channel_off", "circuit_lines", "constraints_on",
    "families", "find_degradation", "find_resistances", "fit_hot", "fixed_values", "has_cold_series", "if_above_zero",
    "is_hot", "load_fet", "low_frequency_curves", "main_elements", "misread", "read_cold", "relatives", "s_error",
]  # fmt: skip
