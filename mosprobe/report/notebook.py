"""Results as the tables that a notebook shows. They take its colours, and bring no script or style sheet."""

from collections.abc import Sequence

from mosprobe.core.describe import count_verdicts, percent
from mosprobe.core.result import Result
from mosprobe.report.tables import Table, by_method, worst_first
from mosprobe.report.templating import render

_MOST_ROWS = 60


def result_table(result: Result) -> str:
    return str(render("notebook.html", result=result, tables=()))


def results_tables(results: Sequence[Result]) -> str:
    """One table for each method. A long one keeps its worst rows. Each row shows its place in `results`."""
    places = {result: place for place, result in enumerate(results)}
    tables = [
        (method, count_verdicts(own), Table(own), own if len(own) <= _MOST_ROWS else worst_first(own)[:_MOST_ROWS])
        for method, own in by_method(results).items()
    ]
    return str(render("notebook.html", result=None, tables=tables, places=places, percent=percent))
