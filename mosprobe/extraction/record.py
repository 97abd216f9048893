"""The typed record that a method hands to its card writer and its verifier, by way of `Result.model`."""

import json
from dataclasses import asdict, dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.result import Result
from mosprobe.extraction.registry import METHODS, get_method

if TYPE_CHECKING:
    from pydantic import TypeAdapter


@dataclass(frozen=True)
class Record:
    """The base of a frozen dataclass that holds all that a method's card needs.

    Fields may be numbers, text, tuples, lists, mappings with text keys, and dataclasses of these. Their names are the
    keys in the database and on the `json` card, so none is ever renamed, and a field added later has a default.
    """

    def to_json(self) -> dict[str, Any]:
        """The plain data to store as `Result.model`."""
        plain: dict[str, Any] = json.loads(json.dumps(asdict(self), default=_from_numpy))
        return plain

    @classmethod
    def of(cls, result: Result) -> Self:
        """The record stored with a result. Keys that it does not declare are passed over."""
        # Imported here, since a worker that only extracts never reads a record.
        from pydantic import ValidationError

        require_model(result)
        try:
            record: Self = _reader(cast(type, cls)).validate_python(result.model)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"The card data of {result.method} result {result.id} cannot be read: "
                f"'{'.'.join(map(str, fault['loc']))}': {fault['msg'].lower()}. Extract again."
            ) from error
        return record


def require_model(result: Result) -> None:
    """InputError for a result that can give no card, and cannot be evaluated."""
    if result.model:
        return
    if result.method in METHODS and result.version < get_method(result.method).version:
        raise InputError(f"Result {result.id} was stored with no model, by an earlier version. Extract it again.")
    which = f"Result {result.id}" if result.id else "This result"
    raise InputError(f"{which} has too few determined parameters for a model; see its warnings.")


@cache
def _reader(record: type) -> "TypeAdapter[Any]":
    from pydantic import TypeAdapter

    return TypeAdapter(record)


def _from_numpy(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"A record cannot hold a {type(value).__name__}")
