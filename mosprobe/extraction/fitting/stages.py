"""Fits in stages, and the options with which users steer them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.result import Concern
from mosprobe.core.units import parse_quantity
from mosprobe.extraction.fitting.objective import Objective, Residuals
from mosprobe.extraction.fitting.outcome import Fit
from mosprobe.extraction.fitting.solver import fit
from mosprobe.extraction.fitting.table import Unknown, constrain, starting_from
from mosprobe.extraction.options import Option, choice

NO_STAGE = "None of the chosen stages fits it; add one that does, or fix it."


@dataclass(frozen=True, eq=False)
class Stage:
    """Moves the unknowns in `names`, or all if None, while the others stay where the stages before left them.

    `key` is what users type. `points` tells the method which data to use, in any form that it likes; None is all.
    """

    key: str
    names: Sequence[str] | None = None
    points: Any = None
    title: str = ""
    summary: str = ""


def fit_stages(
    model_for: Callable[[Stage], Objective | Residuals | None],
    stages: Sequence[Stage],
    table: Iterable[Unknown],
    held: Mapping[str, Any] | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> tuple[list[tuple[Stage, Fit]], dict[str, Any]]:
    """Runs the stages, or those that the user chose. Returns each that ran with its fit, and the values at the end.

    `model_for(stage)` gives the residuals on that stage's points, or None to skip it for lack of data.
    A global search or a goal applies to the stages that move all unknowns, or to every stage if none does.
    `settings` are further arguments of `fit`.
    """
    options = options or {}
    free, fixed = constrain(table, options)
    values = {**(held or {}), **fixed, **{row.name: row.start for row in free}}
    search = {name: options.get(name) for name in ("search", "goal")}
    chosen, done = chosen_stages(stages, options), []
    searched = [stage for stage in chosen if stage.names is None] or chosen
    for stage in chosen:
        moving = starting_from((row for row in free if stage.names is None or row.name in stage.names), values)
        if moving and (model := model_for(stage)) is not None:
            found = fit(model, moving, values, options=search if stage in searched else None, **settings)
            done.append((stage, found))
            values = found.values
    return done, values


def chosen_stages(stages: Sequence[Stage], options: Mapping[str, Any]) -> list[Stage]:
    """The stages that the user asked for, in that order; by default all."""
    if options.get("stages") is None:
        return list(stages)
    known = {stage.key: stage for stage in stages}
    return [known.get(stage.key, stage) for stage in options["stages"]]


def skips(options: Mapping[str, Any], key: str) -> bool:
    """Whether the user left this stage out, for a method whose stages have a fixed order."""
    return options.get("stages") is not None and all(stage.key != key for stage in options["stages"])


def not_run(key: str) -> str:
    """The note of a value that a skipped stage would have given."""
    return f"The stage '{key}' was not run."


def search_options() -> tuple[Option, Option]:
    """`search` and `goal`, which `fit` reads from its `options`."""
    return (
        choice("search", ("local", "global"), "global also descends from seeded random starts, and keeps the best"),
        Option("goal", "relative rms error to reach, such as 2%; random starts are tried until it is met", _parse_goal),
    )


def goal_option(what: str) -> Option:
    """`goal` alone, for a fit with one minimum, where no other start could do better."""
    return Option("goal", f"relative rms error that {what} must reach, such as 2%; a miss is doubtful", _parse_goal)


def _parse_goal(text: str) -> float:
    goal = parse_quantity(text.removesuffix("%").strip(), "") / (100 if text.endswith("%") else 1)
    if not 0 < goal < 1:
        raise InputError(f"'{text}' must lie between 0 and 100 %. Give a relative error, such as 2% or 0.02.")
    return goal


def stages_option(
    stages: Sequence[Stage], names: Iterable[str] = (), lacks: Callable[[Sequence[Stage]], str] = lambda chosen: ""
) -> Option:
    """`stages`, which parses to a tuple of them. Any of the parameters `names`, joined by +, make a further one.

    If the method cannot run every choice, `lacks(chosen)` says what a bad one must do, as in "include nominal".
    """
    known = {stage.key: stage for stage in stages}
    spelt = {name.lower(): name for name in names}

    def parse_stage(text: str) -> Stage:
        if text.lower() in known:
            return known[text.lower()]
        parts = [part.strip() for part in text.split("+")]
        for part in parts:
            if part.lower() not in spelt:
                raise unknown_name("stage", part, [*known, *spelt.values()])
        own = [spelt[part.lower()] for part in parts]
        return Stage("+".join(own), own, title=f"Fit of {', '.join(own)}", summary="on all points")

    def parse(text: str) -> tuple[Stage, ...]:
        chosen = () if text.lower() == "none" else tuple(parse_stage(item.strip()) for item in text.split(","))
        if unmet := lacks(chosen):
            raise InputError(f"'{text}' must {unmet}.")
        return chosen

    own = (", or parameters joined by +" if spelt else "") + ("" if lacks(()) else "; or none")
    return Option("stages", f"the stages to run, separated by commas: {', '.join(known)}{own}", parse)


def missed_goal(options: Mapping[str, Any], error: float) -> list[Concern]:
    """The concern of a result whose relative rms `error` is above the user's goal."""
    goal = options.get("goal")
    if not goal or error <= goal:
        return []
    return [Concern("doubtful", f"The goal of {100 * goal:g} % was not met: the best fit is {100 * error:.3g} % rms.")]
