"""Finds the stored run that a recipe continues, and what has changed at the station since."""

from collections.abc import Mapping, Sequence

from mosprobe.core.describe import first_lines
from mosprobe.core.errors import InputError
from mosprobe.core.simulated import is_simulated
from mosprobe.db.runs import Run, Runs
from mosprobe.instruments.station import Station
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
    raise InputError(
        f"The recipe has changed since run {run.id} ({run.name}) began, so that run cannot be resumed:\n"
        + "".join(f"  {line}\n" for line in first_lines(lines, _MOST_DIFFERENCES))
        + "Undo the change, or start a new run without --resume."
    )


def station_changes(runs: Runs, run: Run, station: str, identities: Mapping[str, str]) -> list[str]:
    """What differs from the station file that the run last had. InputError if only one of the two is simulated."""
    simulated = is_simulated(station, identities)
    if simulated != is_simulated(run.station, run.instruments):
        began, now = ("real instruments", "simulated") if simulated else ("the simulated station", "real")
        raise InputError(
            f"Run {run.id} began on {began}, and this station is {now}. Simulated and measured sweeps never share a "
            "run: resume on the station that it began on, or start a new run without --resume."
        )
    try:
        lines = differences(runs.last_setup(run)[0], station, Station)
    except InputError:
        return ["the earlier station file is not valid in this version"]
    # A time-out changes no data, and the simulator takes new ports at every start.
    harmless = (".timeout", ".resource") if simulated else (".timeout",)
    return [line for line in lines if not line.partition(":")[0].endswith(harmless)]


def _same_job(run: Run, prepared: Prepared) -> bool:
    old, new = _recipe(run), prepared.plan.recipe
    return run.name == prepared.name and (old is None or (old.lot, old.wafer) == (new.lot, new.wafer))


def _recipe(run: Run) -> Recipe | None:
    try:
        return parse_recipe(run.recipe)
    except InputError:
        return None
