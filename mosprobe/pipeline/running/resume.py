"""Finds the stored run that a recipe continues."""

from collections.abc import Sequence

from mosprobe.core.errors import InputError
from mosprobe.db.runs import Run
from mosprobe.pipeline.running.setup import Prepared
from mosprobe.sequences.recipe import Recipe, differences, parse_recipe

_MOST_DIFFERENCES = 10


def same_recipe(runs: Sequence[Run], prepared: Prepared) -> Run | None:
    """The latest run of this recipe, whatever its comments and layout were then."""
    return next((run for run in reversed(runs) if _recipe(run) and not differences(run.recipe, prepared.text)), None)


def run_to_resume(runs: Sequence[Run], prepared: Prepared) -> Run | None:
    """None if the recipe was never started. InputError, with the difference, if it looks like a changed one."""
    if run := same_recipe(runs, prepared):
        return run
    related = [run for run in runs if run.outcome != "completed" or _same_job(run, prepared)]
    if not related:
        return None
    run = max(related, key=lambda run: (_same_job(run, prepared), run.id))
    lines = differences(run.recipe, prepared.text) if _recipe(run) else ["its recipe is not valid in this version"]
    if len(lines) > _MOST_DIFFERENCES:
        lines[_MOST_DIFFERENCES:] = [f"... and {len(lines) - _MOST_DIFFERENCES} more"]
    raise InputError(
        f"The recipe has changed since run {run.id} ({run.name}) began, so that run cannot be resumed:\n"
        + "".join(f"  {line}\n" for line in lines)
        + "Undo the change, or start a new run without --resume."
    )


def _same_job(run: Run, prepared: Prepared) -> bool:
    old, new = _recipe(run), prepared.plan.recipe
    return run.name == prepared.name and (old is None or (old.lot, old.wafer) == (new.lot, new.wafer))


def _recipe(run: Run) -> Recipe | None:
    try:
        return parse_recipe(run.recipe)
    except InputError:
        return None
