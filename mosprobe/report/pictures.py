"""The one figure that shows a result best."""

from mosprobe.core.figure import Figure
from mosprobe.core.result import Result
from mosprobe.report.tables import method_of


def picture_of(result: Result) -> Figure | None:
    """The figure that its method names, or else one that sets a model against measurements, or else the first.

    A stored result has its figures only if it was loaded with them.
    """
    figures = [figure for step in result.steps for figure in step.figures]
    method = method_of(result.method)
    named = [figure for figure in figures if method and method.picture and figure.title.startswith(method.picture)]
    compared = [figure for figure in figures if {"points", "line"} <= {series.style for series in figure.series}]
    with_errors = [figure for figure in compared if figure.residuals]
    return next(iter([*named, *with_errors, *compared, *figures]), None)
