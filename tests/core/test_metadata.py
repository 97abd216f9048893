import pytest

from mosprobe.core.device import Device
from mosprobe.core.errors import InputError
from mosprobe.core.metadata import doubts, parse_metadata
from mosprobe.core.text import file_name, identifier, one_line


def test_metadata_is_stored_in_one_spelling():
    given = {"l": "0.5u", "m": "20", "light": "Unknown", "well": "N", "wafer": 7, "lot": "", "temperature": "27C"}
    assert parse_metadata(given) == {"l": 5e-7, "m": 20, "well": "n", "wafer": "7", "temperature": 300.15}


@pytest.mark.parametrize("given", [{"l": "-1u"}, {"m": 1.5}, {"well": "x"}, {"lenght": 1}, {"temperature": -40}])
def test_bad_metadata_names_its_key(given):
    with pytest.raises(InputError, match=next(iter(given))):
        parse_metadata(given)


def test_a_forgotten_unit_is_questioned():
    assert [len(doubts({key: value})) for key, value in [("l", 0.5), ("temperature", 27), ("area", 1600)]] == [1, 1, 1]
    assert doubts({"l": 5e-7, "w": 8e-3, "area": 1, "temperature": 77}) == []


def test_sizes_follow_from_each_other():
    device = Device.from_metadata({"l": 1e-7, "w_finger": 2e-6, "fingers": 16, "m": 2})
    assert (device.w, device.area) == pytest.approx((32e-6, 6.4e-12), rel=1e-12, abs=0)


def test_users_text_stays_text():
    assert [file_name(text) for text in ("../../x", "CON", "")] == ["x", "_CON", "unnamed"]
    assert identifier("3 fingers\n.control") == "m_3_fingers_control"
    assert one_line("a\n.end\u2028b\\") == "a .end b"
