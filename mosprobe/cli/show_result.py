"""Prints a result for people."""

from collections import Counter
from collections.abc import Mapping

from mosprobe.cli.terminal import say, table
from mosprobe.core.describe import describe, describe_devices, describe_fit
from mosprobe.core.result import Parameter, Result


def show_result(result: Result, steps: bool = False) -> None:
    about = ", ".join(filter(None, [describe_devices(result), describe(result.conditions)]))
    say(f"Result {result.id}: {result.method}" + (f" on {about}" if about else ""), "bold cyan")
    for step in result.steps if steps else ():
        say(f"  {step.name}. {step.summary}".rstrip())
        _show_parameters(step.parameters, indent=4)
    _show_parameters(result.parameters, indent=2)
    if result.fit:
        say(f"  Fit: {describe_fit(result)}")
    sweeps, points = Counter[str](), Counter[str]()
    for item in result.left_out:
        sweeps[item.reason] += 1
        points[item.reason] += item.points or 0
    for reason, count in sweeps.items():
        part = f"{points[reason]} point{'s' * (points[reason] > 1)} of " if points[reason] else ""
        say(f"  Left out {part}{count} sweep{'s' * (count > 1)}: {reason}")
    for warning in result.warnings:
        say(f"  Warning: {warning}", "yellow")
    say()


def _show_parameters(parameters: Mapping[str, Parameter], indent: int) -> None:
    rows = [
        (name, parameter, "; ".join(filter(None, ["fixed" * (parameter.status == "fixed"), parameter.note])))
        for name, parameter in parameters.items()
    ]
    table(("parameter", "value", "note"), rows, indent)
