"""The one fitting engine."""

from mosprobe.extraction.fitting.least_squares import (
    Fit,
    Free,
    Values,
    constrain,
    covariance,
    fit,
    line_fit,
    linear_fit,
    propagate,
    rms,
)

__all__ = ["Fit", "Free", "Values", "constrain", "covariance", "fit", "line_fit", "linear_fit", "propagate", "rms"]
