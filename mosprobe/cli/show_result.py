"""Prints a result for people."""

from collections.abc import Mapping

from mosprobe.cli.terminal import say, table
from mosprobe.core.describe import describe, describe_devices, describe_fit, describe_left_out, undetermined
from mosprobe.core.result import Parameter, Result

_COLOURS = {"good": "green", "doubtful": "yellow", "poor": "red"}


def show_result(result: Result, steps: bool = False) -> None:
    about = ", ".join(filter(None, [describe_devices(result), describe(result.conditions)]))
    say(f"Result {result.id}: {result.method}" + (f" on {about}" if about else ""), "bold cyan")
    say(f"  Verdict: {result.verdict}", _COLOURS[result.verdict])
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


def _show_parameters(parameters: Mapping[str, Parameter], indent: int) -> None:
    rows = [
        (name, parameter, "; ".join(filter(None, ["fixed" * (parameter.status == "fixed"), parameter.note])))
        for name, parameter in parameters.items()
        if parameter.value is not None
    ]
    table(("parameter", "value", "note"), rows, indent)
    for names, needs in undetermined(parameters):
        say(f"{' ' * indent}{names}: undetermined. {needs}")
