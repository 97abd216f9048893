from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from mosprobe.cli.run import Recipe, Station
from mosprobe.cli.terminal import say, table, warn
from mosprobe.core.describe import count, describe_value, duration

if TYPE_CHECKING:
    from mosprobe.pipeline.running.setup import Prepared
    from mosprobe.sequences.plan import Plan, Visit


def command(recipe: Recipe, station: Station) -> None:
    """Validate a recipe against a station and every limit, list its steps and estimate the time. Nothing is contacted.

    Example: mosprobe check recipe.toml --station station.toml
    """
    from mosprobe.pipeline.running.setup import prepare
    from mosprobe.pipeline.running.station import parse_draft_station, station_file
    from mosprobe.sequences.checks import sensitivity_warning, work_by_hand

    with station_file(station) as (text, source):
        hardware, placeholders = parse_draft_station(text, source)
    prepared = prepare(recipe, hardware, warn)
    plan = prepared.plan
    for cabling in plan.cablings:
        _show_cabling(plan, [visit for visit in plan.visits if visit.setup in cabling], " and ".join(cabling))
    _show_extractions(prepared)
    recablings = count(len(plan.cablings) - 1, "recabling")
    say(f"{count(plan.steps, 'sweep')}, {recablings}. Estimated time: {duration(plan.seconds)}.", "bold")
    if work := work_by_hand(plan, hardware, plan.visits):
        say(f"Someone has to {' and '.join(work)}.")
    if idle := [name for name in plan.recipe.devices if name not in {visit.name for visit in plan.visits}]:
        say(f"Not measured: {', '.join(idle)}.")
    if warning := sensitivity_warning(plan, hardware):
        warn(warning)
    if placeholders:
        warn(f"{source} cannot be used for a run until you replace the placeholders in {', '.join(placeholders)}.")


def _show_cabling(plan: "Plan", visits: Sequence["Visit"], name: str) -> None:
    first = [visit for visit in visits if (visit.die, visit.temperature) == (visits[0].die, visits[0].temperature)]
    dies = plan.recipe.dies
    where = f"die {dies[0]}" if len(dies) == 1 else f"each of {len(dies)} dies"
    chuck = [describe_value("temperature", kelvin) for kelvin in dict.fromkeys(visit.temperature for visit in visits)]
    say(f"Cabling {name}, on {where}" + (f", at {', then '.join(chuck)}:" if any(chuck) else ":"), "bold cyan")
    table(("device", "measure", "kind", "light", "sweeps", "settings", "time"), _rows(first), indent=2)
    say()


def _rows(visits: Sequence["Visit"]) -> Iterator[tuple[object, ...]]:
    from mosprobe.sequences.listing import describe_steps

    for visit in visits:
        for measure, group in groupby(visit.steps, lambda step: step.measure):
            steps = list(group)
            seconds = duration(sum(step.seconds for step in steps))
            yield visit.name, measure, steps[0].kind, steps[0].light, len(steps), describe_steps(steps), seconds


def _show_extractions(prepared: "Prepared") -> None:
    triggers = {trigger.index: trigger for trigger in prepared.triggers}.values()
    rows = [
        (
            trigger.table.method,
            f"{trigger.visits[-1].name} ({trigger.visits[-1].setup})",
            ", ".join(f"{name}={value}" for name, value in trigger.settings.items()),
            ", ".join(trigger.table.limits),
        )
        for trigger in triggers
    ]
    if rows:
        say("Extractions, die by die:", "bold cyan")
        table(("method", "starts after", "set", "limits on"), rows, indent=2)
        say()
