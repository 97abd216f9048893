"""Reads a recipe and a station, and checks them together without touching hardware. `check` and `run` share this."""

import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from mosprobe.core.errors import InputError
from mosprobe.instruments.station import Station, parse_station
from mosprobe.instruments.toml_model import read_text, validate
from mosprobe.pipeline.run_triggers import Trigger, all_limits, plan_triggers
from mosprobe.sequences.checks import check_plan
from mosprobe.sequences.plan import Plan, make_plan
from mosprobe.sequences.recipe import parse_recipe

if TYPE_CHECKING:
    from mosprobe.mocks.station import SimulatedStation

StationSource: TypeAlias = "str | Path | SimulatedStation"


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


def prepare(path: Path, station: Station) -> Prepared:
    text = read_text(path)
    recipe = parse_recipe(text, str(path))
    try:
        plan = make_plan(recipe, station)
        check_plan(plan, station)
        return Prepared(recipe.name or path.stem, text, plan, plan_triggers(plan))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def station_file(source: StationSource) -> Iterator[tuple[str, str]]:
    """The station file's text and its name for errors. The string "sim" serves a simulated station meanwhile."""
    if source == "sim":
        from mosprobe.mocks.station import SimulatedStation

        with SimulatedStation() as simulated:
            yield simulated.station_text(), "sim"
    elif isinstance(source, str | Path):
        yield read_text(Path(source)), str(source)
    else:
        yield source.station_text(), "sim"


def parse_draft_station(text: str, source: str) -> tuple[Station, list[str]]:
    """A station to check against but never to connect to, and the keys that still hold placeholders."""
    with suppress(tomllib.TOMLDecodeError):
        tables = tomllib.loads(text)
        drafts = [
            role for role, table in tables.items() if isinstance(table, dict) and "<" in str(table.get("resource"))
        ]
        for number, role in enumerate(drafts):
            tables[role]["resource"] = f"TCPIP0::placeholder-{number}.invalid::INSTR"
        return validate(Station, tables, source), [f"{role}.resource" for role in drafts]
    return parse_station(text, source), []
