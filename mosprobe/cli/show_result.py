"""Prints results for people: one or two in full, and many as a table."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mosprobe.cli.terminal import console, say, table
from mosprobe.core.describe import (
    count,
    count_verdicts,
    describe,
    describe_devices,
    describe_fit,
    describe_left_out,
    describe_value,
    listed,
    percent,
    standing,
    undetermined,
)
from mosprobe.core.result import Parameter, Result
from mosprobe.report.tables import Fold, Table, by_method, fold_reasons, fold_remarks

MOST_IN_FULL = 2
_COLOURS = {"good": "green", "doubtful": "yellow", "poor": "red", "failed": "red"}
_MOST_IDS = 12
_MOST_NOTES = 8
_FEWEST_VALUES = 2


class Biases:
    """Keeps a table narrow: a value with a known bias gets a mark, and each bias is spelt out once, below."""

    def __init__(self) -> None:
        self._marks: dict[str, str] = {}

    def marked(self, parameter: Parameter | None) -> str:
        if parameter is None or not parameter.bias:
            return str(parameter or "")
        mark = self._marks.setdefault(parameter.bias, f"[{len(self._marks) + 1}]")
        return f"{replace(parameter, bias='')} {mark}"

    def show(self) -> None:
        for bias, mark in self._marks.items():
            say(f"  {mark} {bias}")


def show_results(
    results: Sequence[Result], *, full: bool = False, steps: bool = False, failures: Sequence[Result] = ()
) -> None:
    """Ends on the count by verdict, which includes `failures` that are reported elsewhere."""
    in_full = full or steps or len(results) <= MOST_IN_FULL
    if in_full:
        for result in results:
            show_result(result, steps)
    else:
        for own in by_method(results).values():
            _show_table(Table(own))
    say(count_verdicts([*results, *failures]))
    if not in_full:
        say("Add --full for every parameter and warning, or --where device=NAME for one device's.", "dim")


def _show_table(shown: Table) -> None:
    results = shown.results
    say(": ".join(filter(None, [results[0].method, describe(shown.shared)])), "bold cyan")
    keys = [key for key in shown.varying if key != "family" or not all(map(_names_its_family, results))]
    biases = Biases()
    about = {
        "result": [str(item.id) for item in results],
        "verdict": [standing(item) for item in results],
        "of": [describe_devices(item) for item in results],
        **{key: [describe_value(key, item.conditions.get(key)) for item in results] for key in keys},
    }
    values = {name: [biases.marked(item.parameters.get(name)) for item in results] for name in shown.parameters}
    values |= {name: [percent(item.fit[name]) if name in item.fit else "" for item in results] for name in shown.fits}
    columns = [*about.items(), *values.items()]
    kept = _that_fit(columns, len(about) + _FEWEST_VALUES)
    rows = zip(*(cells for _, cells in columns[:kept]), strict=True)
    styles = [None if verdict == "good" else _COLOURS[verdict] for verdict in about["verdict"]]
    table([name for name, _ in columns[:kept]], rows, indent=2, styles=styles)
    if columns[kept:]:
        say(f"  A wider window would show {', '.join(name for name, _ in columns[kept:])}.", "dim")
    biases.show()
    for fold in fold_reasons(results):
        _show_fold(fold, len(results))
    notes = sorted(fold_remarks(results), key=lambda fold: -len(fold.results))
    for fold in notes[:_MOST_NOTES]:
        _show_fold(fold, len(results))
    if notes[_MOST_NOTES:]:
        say(f"  And {count(len(notes) - _MOST_NOTES, 'more note')}.")
    say()


def _names_its_family(result: Result) -> bool:
    return len(result.devices) == 1 and result.devices[0].startswith(str(result.conditions.get("family", "")))


def _that_fit(columns: Sequence[tuple[str, Sequence[str]]], fewest: int) -> int:
    """How many of the columns a terminal has room for, since wrapped rows cannot be read. A pipe gets them all."""
    widths = [2 + max(map(len, [name, *cells])) for name, cells in columns]
    while sys.stdout.isatty() and len(widths) > fewest and sum(widths) > console().width:
        widths.pop()
    return len(widths)


def _show_fold(fold: Fold, of: int) -> None:
    ids = [str(result.id) for result in fold.results]
    which = f"all {of}" if len(ids) == of > 1 else listed(ids, _MOST_IDS)
    example = "" if fold.same_words or len(ids) == 1 else f"; this is {ids[0]}'s"
    say(f"  {fold.standing.capitalize()} ({which}{example}): {fold.text}", _COLOURS.get(fold.standing))


def show_result(result: Result, steps: bool = False) -> None:
    about = ", ".join(filter(None, [describe_devices(result), describe(result.conditions)]))
    say(f"Result {result.id}: {result.method}" + (f" on {about}" if about else ""), "bold cyan")
    say(f"  Verdict: {standing(result)}", _COLOURS[result.verdict])
    for reason in result.reasons:
        say(f"    {reason}", _COLOURS[result.verdict])
    for step in result.steps if steps else ():
        say(f"  {step.name}. {step.summary}".rstrip())
        _show_parameters(step.parameters, indent=4)
    _show_parameters(result.parameters, indent=2)
    if result.fit:
        say(f"  Fit: {describe_fit(result)}")
    for line in describe_left_out(result):
        say(f"  Left out {line}")
    for warning in result.remarks:
        say(f"  Warning: {warning}", "yellow")
    say()


def _note(parameter: Parameter) -> str:
    return f"fixed; {parameter.note}".removesuffix("; ") if parameter.status == "fixed" else parameter.note


def _show_parameters(parameters: Mapping[str, Parameter], indent: int) -> None:
    rows = [
        (name, parameter, _note(parameter)) for name, parameter in parameters.items() if parameter.value is not None
    ]
    table(("parameter", "value", "note"), rows, indent)
    for names, needs in undetermined(parameters):
        say(f"{' ' * indent}{names}: undetermined. {needs}")
