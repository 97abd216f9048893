"""The plan: every sweep of a recipe in the order of measuring, as plain data to list, check and resume."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from mosprobe.core.describe import describe_value
from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.instruments.requests import Setup
from mosprobe.instruments.station import Station
from mosprobe.sequences.measures import AnyMeasure
from mosprobe.sequences.recipe import DeviceTable, Recipe
from mosprobe.sequences.steps import Step, count_steps, device_steps, dummy_step

# C(V) comes before leakage, which stresses the oxide.
SETUPS: tuple[Setup, ...] = ("cv", "iv", "rf")
# At a second a sweep these are a day and twelve days, so more is a slip in a step size.
MOST_SWEEPS_A_DIE = 100_000
MOST_SWEEPS = 1_000_000
_PROBER_SECONDS = 2.0
_HAND_SECONDS = 30.0
_RECABLING_SECONDS = 120.0
_CHUCK_SECONDS_PER_KELVIN = 6.0


@dataclass(frozen=True, eq=False)
class Visit:
    """The steps on one device of one die, at one temperature and with one cabling.

    `approach` estimates the time to land on it, and `wait` that of the recabling and the chuck before it.
    """

    setup: Setup
    temperature: float | None
    die: str
    name: str
    device: DeviceTable
    steps: Sequence[Step]
    meta: Mapping[str, Any]
    approach: float = 0.0
    wait: float = 0.0

    @property
    def key(self) -> str:
        """It stays the same whatever the station, and so whatever the order of the plan."""
        return f"{self.setup}|{self.temperature or ''}|{self.die}|{self.name}"

    @property
    def label(self) -> str:
        warmth = f" at {describe_value('temperature', self.temperature)}" if self.temperature else ""
        return f"{self.name} on die {self.die}{warmth}"

    def step_key(self, step: Step, contact: int = 1) -> str:
        return f"{self.key}|{step.measure}.{step.number}|{contact}"

    def step_meta(self, step: Step) -> dict[str, Any]:
        return {**self.meta, "light": step.light} | ({"role": step.role} if step.role else {})


@dataclass(frozen=True, eq=False)
class Plan:
    """`cablings` are the groups of setups that one cabling serves, in order."""

    recipe: Recipe
    visits: Sequence[Visit]
    cablings: Sequence[tuple[Setup, ...]]

    @property
    def steps(self) -> int:
        return sum(len(visit.steps) for visit in self.visits)

    @property
    def seconds(self) -> float:
        return sum(visit.wait + visit.approach + sum(step.seconds for step in visit.steps) for visit in self.visits)

    def cabling(self, visit: Visit) -> tuple[Setup, ...]:
        return next(group for group in self.cablings if visit.setup in group)


def make_plan(recipe: Recipe, station: Station) -> Plan:
    """Each cabling is made once. Within it the loops are, from the outside: temperatures, dies, devices."""
    devices = {name: recipe.device(name) for name in recipe.devices}
    steps = steps_by_device(recipe)
    order = sorted(steps, key=lambda name: devices[name].role is None)  # an open dummy shows what an open looks like
    used = [setup for setup in SETUPS if any(step.setup == setup for own in steps.values() for step in own)]
    cablings = [tuple(group) for _, group in groupby(used, lambda setup: setup != "rf" if station.switched else setup)]
    place = {key: value for key in ("lot", "wafer") if (value := getattr(recipe, key))}
    metadata = {name: place | device.metadata() | {"device": name} for name, device in devices.items()}
    temperatures: list[float | None] = [*recipe.temperatures] or [None]
    visits = []
    for cabling in cablings:
        stops = [(name, setup, [s for s in steps[name] if s.setup == setup]) for name in order for setup in cabling]
        for kelvin in temperatures:
            for die in recipe.dies:
                conditions = {"die": die} | ({"temperature": kelvin} if kelvin else {})
                visits += [
                    Visit(setup, kelvin, die, name, devices[name], own, metadata[name] | conditions)
                    for name, setup, own in stops
                    if own
                ]
        temperatures.reverse()  # the next cabling starts where the chuck already is
    untimed = Plan(recipe, visits, cablings)
    return replace(untimed, visits=list(_timed(untimed, station)))


def steps_by_device(recipe: Recipe) -> dict[str, list[Step]]:
    """The steps of each device that has any, in the order of the recipe."""
    devices = {name: recipe.device(name) for name in recipe.devices}
    steps: dict[str, list[Step]] = {name: [] for name in devices}
    for index, measure, names in _within_limits(recipe, devices):
        for name in names:
            steps[name] += device_steps(index, measure, devices[name], recipe.compensation)
    for name, dummy in devices.items():
        if dummy.role:
            served = [other for other, device in devices.items() if device.dummies == dummy.dummies and not device.role]
            steps[name] = _dummy_steps([step for other in served for step in steps[other]], dummy.role)
    return {name: own for name, own in steps.items() if own}


def _within_limits(recipe: Recipe, devices: Mapping[str, DeviceTable]) -> list[tuple[int, AnyMeasure, list[str]]]:
    """Each measure table with its number and its devices. The sweeps are counted before any is planned."""
    tables, on_a_die = [], 0
    for index, measure in enumerate(recipe.measure, 1):
        names = _selected(measure.devices, devices, f"measure[{index}].devices")
        tables.append((index, measure, names))
        on_a_die += len(names) * count_steps(measure)
        in_all = on_a_die * len(recipe.dies) * max(len(recipe.temperatures), 1)
        for sweeps, most, scope in ((on_a_die, MOST_SWEEPS_A_DIE, "on a die"), (in_all, MOST_SWEEPS, "in a run")):
            if sweeps > most:
                raise InputError(
                    f"measure[{index}] brings the recipe to {sweeps:,} sweeps {scope}, over the limit of {most:,}. "
                    "Take larger steps, or split the recipe."
                )
    return tables


def _selected(patterns: Sequence[str], devices: Mapping[str, DeviceTable], key: str) -> list[str]:
    names = {name: (name, device.family or name) for name, device in devices.items() if not device.role}
    chosen = set()
    for pattern in patterns:
        fits = re.compile(".*".join(map(re.escape, pattern.split("*")))).fullmatch
        matched = {name for name, known_as in names.items() if any(map(fits, known_as))}
        if not matched and pattern in devices:
            raise InputError(f"{key}: {pattern} is a dummy. It is measured with the devices that name its set.")
        if not matched:
            known = [name for known_as in names.values() for name in known_as]
            raise InputError(f"{key}: {unknown_name('device or family', pattern, known)}")
        chosen |= matched
    return [name for name in names if name in chosen]


def _dummy_steps(served: Sequence[Step], role: str) -> list[Step]:
    """One sweep for each kind and frequency, however many devices, biases and lightings it serves."""
    found: dict[Any, Step] = {}
    for step in served:
        if own := dummy_step(step, role):
            band = own.request if own.kind == "cf" else own.fixed.get("f")
            found.setdefault((own.kind, band), replace(own, measure=step.measure, number=len(found) + 1))
    return list(found.values())


def _timed(plan: Plan, station: Station) -> Iterator[Visit]:
    cabling, kelvin, place = plan.cablings[0], None, None
    approach = _PROBER_SECONDS if station.prober else _HAND_SECONDS
    for visit in plan.visits:
        wait = _RECABLING_SECONDS if plan.cabling(visit) != cabling else 0.0
        if visit.temperature and visit.temperature != kelvin:
            wait += plan.recipe.soak + _CHUCK_SECONDS_PER_KELVIN * abs(visit.temperature - (kelvin or ROOM_TEMPERATURE))
        moves = bool(wait) or place != (visit.die, visit.name)
        yield replace(visit, wait=wait, approach=approach if moves else 0.0)
        cabling, kelvin, place = plan.cabling(visit), visit.temperature, (visit.die, visit.name)
