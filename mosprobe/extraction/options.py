"""The `--set NAME=VALUE` options of a method."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.units import parse_quantity


@dataclass(frozen=True)
class Option:
    name: str
    help: str
    parse: Callable[[str], Any]
    default: Any = None


@dataclass(frozen=True)
class Constraint:
    """What the user said about a model parameter: fixed at `value`, or else fitted between the bounds.

    `narrowed` are those of the bounds that lie within the model's own range.
    """

    value: float | None
    low: float
    high: float
    narrowed: tuple[float, ...] = ()

    @classmethod
    def fixed(cls, value: float) -> "Constraint":
        return cls(value, value, value)

    def times(self, factor: float) -> "Constraint":
        """The same said of a multiple of the parameter."""
        low, high = sorted((self.low * factor, self.high * factor))
        return Constraint(None if self.value is None else self.value * factor, low, high)


def quantity(name: str, unit: str, help: str, default: float | None = None, *, positive: bool = False) -> Option:
    def parse(text: str) -> float:
        value = parse_quantity(text, unit)
        if positive and value <= 0:
            raise InputError(f"'{text}' must be above zero.")
        return value

    return Option(name, help, parse, default)


def plausible(name: str, unit: str, help: str, low: float, high: float, example: str) -> Option:
    """A quantity whose range catches a forgotten unit."""

    def parse(text: str) -> float:
        value = parse_quantity(text, unit)
        if not low <= value <= high:
            raise InputError(f"'{text}' is {value:g} {unit}, which is implausible. Write it like {name}={example}.")
        return value

    return Option(name, help, parse)


def quantities(name: str, unit: str, help: str, default: tuple[float, ...] | None = None) -> Option:
    """A comma-separated list."""
    return Option(name, help, lambda text: tuple(parse_quantity(item, unit) for item in text.split(",")), default)


def choice(name: str, choices: tuple[str, ...], help: str, default: str | None = None) -> Option:
    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise unknown_name("value", text, choices)
        return text.lower()

    return Option(name, help, parse, default)


def parameter(name: str, unit: str, help: str, low: float = -float("inf"), high: float = float("inf")) -> Option:
    """A model parameter, given as a value, as `free` or as `LOW..HIGH`. It parses to a Constraint, or None if unset."""

    def within(text: str) -> float:
        value = parse_quantity(text, unit)
        if not low <= value <= high:
            raise InputError(f"'{text}' is outside the model's range, {low:g} to {high:g} {unit}".strip() + ".")
        return value

    def parse(text: str) -> Constraint:
        if text.lower() == "free":
            return Constraint(None, low, high)
        if ".." not in text:
            return Constraint(within(text), low, high)
        first, _, last = text.partition("..")
        bounds = within(first) if first else low, within(last) if last else high
        if bounds[0] >= bounds[1]:
            raise InputError(f"'{text}' must give the lower bound first.")
        return Constraint(None, *bounds, tuple(bound for bound in bounds if bound not in (low, high)))

    return Option(name, help, parse)


def parse_options(declared: Iterable[Option], given: Mapping[str, str]) -> dict[str, Any]:
    """Every declared option, parsed or at its default. Letter case matters only where it tells two names apart."""
    options = {option.name: option for option in declared}
    folded = {name.lower(): option for name, option in options.items()}
    parsed = {name: option.default for name, option in options.items()}
    for name, text in given.items():
        option = options.get(name) or folded.get(name.lower())
        if option is None:
            raise unknown_name("option", name, options)
        try:
            parsed[option.name] = option.parse(text.strip())
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return parsed
