"""Reads a recipe and checks it against a station, without touching hardware. `check` and `run` share this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.instruments.station import Station
from mosprobe.instruments.toml_model import read_text
from mosprobe.pipeline.running.triggers import Trigger, all_limits, plan_triggers
from mosprobe.sequences.checks import check_plan
from mosprobe.sequences.plan import Plan, make_plan
from mosprobe.sequences.recipe import parse_recipe


@dataclass(frozen=True, eq=False)
class Prepared:
    """A checked recipe, with its file's text."""

    name: str
    text: str
    plan: Plan
    triggers: Sequence[Trigger]

    def plan_record(self) -> dict[str, Any]:
        """What the run's row keeps of the plan."""
        plan = self.plan
        return {
            "steps": plan.steps,
            "seconds": plan.seconds,
            "dies": plan.recipe.dies,
            "limits": all_limits(self.triggers),
        }


def prepare(path: Path, station: Station, warn: Callable[[str], None] = lambda message: None) -> Prepared:
    text = read_text(path, warn)
    recipe = parse_recipe(text, str(path))
    try:
        plan = make_plan(recipe, station)
        check_plan(plan, station)
        return Prepared(recipe.name or path.stem, text, plan, plan_triggers(plan))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
