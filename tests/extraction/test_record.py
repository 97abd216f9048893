from dataclasses import dataclass

import numpy as np
import pytest

from mosprobe.core.errors import InputError
from mosprobe.core.result import Result
from mosprobe.extraction.record import Record


@dataclass(frozen=True)
class Stack:
    tox: float


@dataclass(frozen=True)
class Card(Record):
    stack: Stack
    range: tuple[float, float]
    values: dict[str, float]
    added_later: int = 2


def stored(model):
    return Result(["a"], {}, model=model, method="some", id=7)


def test_a_record_is_stored_as_plain_json_and_comes_back_typed():
    plain = Card(Stack(np.float32(0.5)), np.array([-1.0, 3.0]), {"VTO": np.int64(1)}).to_json()
    assert plain == {"stack": {"tox": 0.5}, "range": [-1.0, 3.0], "values": {"VTO": 1}, "added_later": 2}
    assert Card.of(stored(plain)) == Card(Stack(0.5), (-1.0, 3.0), {"VTO": 1.0})


def test_records_of_earlier_and_later_releases_are_read():
    card = Card.of(stored({"stack": {"tox": 1}, "range": [0, 1], "values": {}, "from_the_future": 1}))
    assert card == Card(Stack(1.0), (0.0, 1.0), {}, added_later=2)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"stack": {"tox": "thin"}, "range": [0, 1], "values": {}}, r"some result 7 .* 'stack\.tox': .* number"),
        ({"stack": {"tox": 1}, "values": {}}, "'range': field required. Extract again"),
        ({}, "Result 7 has too few determined parameters"),
    ],
)
def test_a_record_that_does_not_fit_names_the_field(model, message):
    with pytest.raises(InputError, match=message):
        Card.of(stored(model))


def test_a_result_from_before_its_method_had_a_card_is_to_be_extracted_again():
    with pytest.raises(InputError, match="by an earlier version"):
        Card.of(Result(["gate"], {}, method="cgg", version=1, id=7))
