"""TOML files checked against pydantic models, with errors that name the file and the key."""

import re
import tomllib
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from mosprobe.core.describe import first_lines
from mosprobe.core.errors import InputError
from mosprobe.core.units import parse_quantity

Model = TypeVar("Model", bound=BaseModel)
MOST_BYTES = 1_000_000  # ten thousand devices, and under a second of parsing
MOST_LEVELS = 20  # a recipe needs three
_MOST_PROBLEMS = 5
_NO_UNIT_SIGN = re.compile(r"[^\x00-\x7fµ°²³±\xa0]")  # those signs are the same in most Windows code pages
_TEXT_OR_COMMENT = re.compile(
    r"""(?s)"{3}(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*"""
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]++){{{MOST_LEVELS}}}")


class Table(BaseModel):
    """A TOML table that refuses unknown keys. Its validators raise ValueError with a sentence for the user."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def quantity(value: Any, unit: str) -> float:
    """For a validator: takes 0.05 or "50 mA"."""
    try:
        return parse_quantity(value, unit)
    except InputError as error:
        raise ValueError(str(error)) from None


def in_unit(unit: str) -> BeforeValidator:
    """For `Annotated[float, in_unit("A")]`."""
    return BeforeValidator(lambda value: quantity(value, unit))


def read_text(path: Path, warn: Callable[[str], None] = lambda message: None) -> str:
    """A file's text, also as Notepad and PowerShell save it."""
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path} is over the limit of {MOST_BYTES:,} bytes for a recipe or station file.")
    if raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return raw.decode("utf-16", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    if letter := _NO_UNIT_SIGN.search(text):
        line = text.count("\n", 0, letter.start()) + 1
        warn(f"{path}: line {line} is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.")
    return text


def load_toml(text: str, source: str) -> dict[str, Any]:
    """`source` names the file in errors."""
    # The parser recurses into brackets, and its memory grows with the square of a dotted key's length.
    bare = _TEXT_OR_COMMENT.sub("x", text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    if max(depths, default=0) > MOST_LEVELS or _LONG_KEY.search(bare):
        raise InputError(f"{source}: its lists or tables are nested deeper than the limit of {MOST_LEVELS} levels.")
    try:
        return tomllib.loads(text)
    except ValueError as error:  # also an integer of thousands of digits
        raise InputError(f'{source} is not valid TOML: {error}. Text and units need quotes, as in "50 mA".') from None


def parse_toml(model: type[Model], text: str, source: str) -> Model:
    return validate(model, load_toml(text, source), source)


def validate(model: type[Model], data: Mapping[str, Any], source: str) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, so unknown keys come first.
        found = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        lines = list(dict.fromkeys(f"{source}: {_describe(model, data, problem)}" for problem in found))
        raise InputError("\n".join(first_lines(lines, _MOST_PROBLEMS))) from None


def _describe(model: type[BaseModel], data: Any, problem: Mapping[str, Any]) -> str:
    kind, location = problem["type"], problem["loc"]
    key = _key(data, location, missing=kind == "missing")
    if kind == "missing":
        return f"{key} is missing."
    if kind == "extra_forbidden":
        known = _known_keys(model, location[:-1])
        close = get_close_matches(str(location[-1]).lower(), known, n=1)
        advice = f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(known)}."
        return f"{key} is not a known key. {advice}"
    if kind == "value_error":
        message = str(problem["ctx"]["error"])
    elif kind in ("model_type", "dict_type", "model_attributes_type"):
        message = f"should be a table, not {problem['input']!r}."
    else:
        given = "" if isinstance(problem["input"], dict | list) else f", not {problem['input']!r}"
        message = f"{problem['msg'].removeprefix('Input ')}{given}."
    return f"{key}: {message}" if key else message


def _key(data: Any, location: tuple[str | int, ...], missing: bool) -> str:
    """`steps[2].stop`, counting from 1, without the union members that pydantic puts in a location."""
    key = ""
    for position, part in enumerate(location, 1):
        if isinstance(data, list) and isinstance(part, int) and part < len(data):
            key, data = f"{key}[{part + 1}]", data[part]
        elif isinstance(data, dict) and (part in data or (missing and position == len(location))):
            key, data = f"{key}.{part}", data.get(part)
    return key.lstrip(".")


def _known_keys(model: type[BaseModel], location: tuple[str | int, ...]) -> list[str]:
    models = [model]
    for part in location:
        fields = [field for one in models for name, field in one.model_fields.items() if part in (name, field.alias)]
        tagged = [one for one in models if any(part in get_args(f.annotation) for f in one.model_fields.values())]
        models = tagged or [inner for field in fields for inner in _models_in(field.annotation)] or models
    return list(dict.fromkeys(field.alias or name for one in models for name, field in one.model_fields.items()))


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if inner := get_args(annotation):
        return [model for argument in inner for model in _models_in(argument)]
    return [annotation] if isinstance(annotation, type) and issubclass(annotation, BaseModel) else []
