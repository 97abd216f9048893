import pytest

from mosprobe.core.errors import InputError
from mosprobe.core.where import Where

SWEEP = {"device": "var(3320_2)", "die": "3,4", "l": 5e-7, "temperature": 300.0, "vd": 0.10000000149, "kind": "cv"}


@pytest.mark.parametrize(
    ("filters", "matches"),
    [
        (["l=0.5u"], True),
        (["l=0.25u,500n"], True),
        (["l=0.5u..2u"], True),
        (["l=..0.4u"], False),
        (["l>0.5u"], False),
        (["l>=0.5u", "l<1u"], True),
        (["l!=0.5u"], False),
        (["temperature=27C"], True),
        (["vd=0.1"], True),
        (["vb=0"], False),
        (["device=*3320*"], True),
        (["device=var(3320_2)"], True),
        (["device=a", "device=var*"], True),
        (["die=3,4"], True),
        (["die=3"], False),
        (["light=unknown", "role=device", "m=1", "wafer="], True),
        (["kind=iv,CV"], True),
    ],
)
def test_filters(filters, matches):
    assert Where.parse(filters).matches(SWEEP) is matches


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tempreature=300", "temperature"),
        ("light=on", "lit"),
        ("l=2u..1u", "lower"),
        ("lit", "KEY=VALUE"),
        ("l=a", "l:"),
    ],
)
def test_a_mistyped_filter_is_an_error_and_not_an_empty_selection(text, cause):
    with pytest.raises(InputError, match=cause):
        Where.parse([text])
