"""A recipe's `[[extract]]` tables: checked before the run, and tied die by die to the visits that they wait for."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mosprobe.core.errors import InputError
from mosprobe.core.units import parse_quantity
from mosprobe.core.where import Where
from mosprobe.db.store import Store
from mosprobe.extraction.method import Method
from mosprobe.extraction.registry import get_method
from mosprobe.pipeline.extracting.extract import setting_text
from mosprobe.pipeline.extracting.jobs import split_settings
from mosprobe.sequences.plan import Plan, Visit
from mosprobe.sequences.recipe import Bounds, Extract

# Outside a card, every parameter is in one of these units.
_SI_UNITS = (
    "V A m F S Hz s ohm V/decade A/V^2 m^2/(V*s) m^-3 F/m F/m^2 A/m A/m^2 S/m ohm*m ohm*m^2 ohm/sq 1/V dB "
    "eV V/m C/m^2 m^-2*eV^-1"
)
_Facts = list[tuple[Visit, dict[str, Any]]]


@dataclass(frozen=True, eq=False)
class Trigger:
    """Table `index` (from 1) on one die. It is due when the last of its `visits`, which are in plan order, is done."""

    index: int
    table: Extract
    die: str
    visits: Sequence[Visit]
    limits: Sequence[Mapping[str, Any]]

    @property
    def settings(self) -> dict[str, str]:
        return _settings(self.table)


def plan_triggers(plan: Plan) -> list[Trigger]:
    """InputError, naming the key, for a table that is wrong or that no planned sweep would feed."""
    dies: dict[str, _Facts] = {}
    for visit in plan.visits if plan.recipe.extract else ():
        facts = [(visit, {**step.fixed, **visit.step_meta(step), "kind": step.kind}) for step in visit.steps]
        dies.setdefault(visit.die, []).extend(facts)
    triggers: list[Trigger] = []
    for index, table in enumerate(plan.recipe.extract, 1):
        method, where, bounds = _checked(table, f"extract[{index}]")
        fed = {die: visits for die, facts in dies.items() if (visits := _awaited(facts, method, where))}
        if not fed:
            kinds = " or ".join(method.kinds)
            those = " that fit its where" if where.terms else ""
            raise InputError(f"extract[{index}]: {table.method} needs {kinds} sweeps; the recipe has none{those}.")
        devices = sorted({visit.name for die in fed for visit, _ in _own(dies[die], method, where)})
        limits = [{"method": table.method, **bound, "devices": devices} for bound in bounds]
        lenders = [item for item in triggers if item.table.method in method.borrows.values()]
        for die, visits in fed.items():
            # A card that it borrows must be stored first.
            awaited = {*visits, *(visit for item in lenders if item.die == die for visit in item.visits)}
            in_order = dict.fromkeys(visit for visit, _ in dies[die] if visit in awaited)
            triggers.append(Trigger(index, table, die, list(in_order), limits))
    return triggers


def all_limits(triggers: Sequence[Trigger]) -> list[Mapping[str, Any]]:
    return [limit for limits in {trigger.index: trigger.limits for trigger in triggers}.values() for limit in limits]


def finished_triggers(store: Store, run: int) -> set[str]:
    """The keys of those whose results are stored."""
    return {event.details["trigger"] for event in store.runs.events(run, "extraction")}


def _settings(table: Extract) -> dict[str, str]:
    return {name: setting_text(value) for name, value in table.set.items()}


def _checked(table: Extract, key: str) -> tuple[Method, Where, list[dict[str, Any]]]:
    part = "method"
    try:
        method = get_method(table.method)
        part = "where"
        where = Where.parse(table.where)
        part = "set"
        split_settings(table.method, _settings(table))
        bounds = []
        for name, limit in table.limits.items():
            part = f"limits.{name}"
            bounds.append(_bounds(method, name, limit))
    except InputError as error:
        raise InputError(f"{key}.{part}: {error}") from None
    return method, where, bounds


def _bounds(method: Method, name: str, limit: Bounds) -> dict[str, Any]:
    low, high = (None if given is None else _bound(method, name, given) for given in (limit.low, limit.high))
    if low is None and high is None:
        raise InputError("give low, high or both.")
    if low is not None and high is not None and low > high:
        raise InputError(f"low, {limit.low}, is above high, {limit.high}.")
    return {"parameter": name, "low": low, "high": high}


def _bound(method: Method, name: str, given: float | str) -> float:
    """In the parameter's own unit. A card's need not be SI, and only its `--set` option knows it."""
    for unit in ("", *_SI_UNITS.split()) if name.islower() else ("",):
        with suppress(InputError):
            return parse_quantity(given, unit)
    for option in method.options:
        if option.name == name and isinstance(value := getattr(option.parse(str(given)), "value", None), float):
            return value
    raise InputError(f"'{given}' is not a value of {name}. Write a number in its own unit, such as 0.45 or \"-30n\".")


def _own(facts: _Facts, method: Method, where: Where) -> _Facts:
    return [
        (visit, sweep)
        for visit, sweep in facts
        if not visit.device.role and sweep["kind"] in method.kinds and where.matches(sweep)
    ]


def _awaited(facts: _Facts, method: Method, where: Where) -> list[Visit]:
    """The visits that give the method its sweeps, their dummies, and whatever else it leans on, such as a Cgg."""
    own = [visit for visit, _ in _own(facts, method, where)]
    if not own:
        return []
    sets = {(visit.device.dummies, visit.setup) for visit in own}
    needs = [Where.parse(need) for need in method.needs]
    awaited = set(own) | {
        visit
        for visit, sweep in facts
        if any(need.matches(sweep) for need in needs)
        and (not visit.device.role or (visit.device.dummies, visit.setup) in sets)
    }
    return list(dict.fromkeys(visit for visit, _ in facts if visit in awaited))
