import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosprobe.core.errors import InputError
from mosprobe.core.units import format_quantity, parse_quantity, si_factor


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("0.13u", "m", 1.3e-7),
        ("0.5 µm", "m", 5e-7),
        ("0.5 μm", "m", 5e-7),
        ("5e-7 m", "m", 5e-7),
        ("5e-7m", "m", 5e-7),
        ("8.000m", "m", 8e-3),
        ("500MHz", "Hz", 5e8),
        ("500 mhz", "Hz", 5e8),
        ("1meg", "Hz", 1e6),
        ("27C", "K", 300.15),
        ("-40 °C", "K", 233.15),
        ("300K", "degC", 26.85),
        ("1f", "F", 1e-15),
        ("1F", "F", 1.0),
        ("3 PF", "F", 3e-12),
        ("5ms", "s", 5e-3),
        ("5mS", "S", 5e-3),
        ("−100mV", "V", -0.1),
        ("12.56 fF/µm²", "F/m^2", 12.56e-3),
        ("1e17 cm-3", "m^-3", 1e23),
        ("1e17", "cm^-3", 1e17),
        ("380 cm2/Vs", "m^2/(V*s)", 0.038),
        ("1600um2", "m^2", 1.6e-9),
        ("2 kΩ", "ohm", 2e3),
        ("5%", "", 0.05),
    ],
)
def test_quantities_are_read_as_people_type_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit"), [("1 V", "m"), ("0,5", "V"), ("nan", ""), ("1e999", ""), ("", "V"), (True, "")]
)
def test_anything_else_is_refused(text, unit):
    with pytest.raises(InputError):
        parse_quantity(text, unit)


@given(st.text(alphabet="0123456789.eE+-umµkMfFVC/^() %,", max_size=12), st.sampled_from(["m", "K", "F/m^2", ""]))
def test_odd_text_gives_a_number_or_our_own_error(text, unit):
    try:
        assert isinstance(parse_quantity(text, unit), float)
    except InputError as error:
        assert text in str(error)


@pytest.mark.parametrize(
    ("value", "unit", "stderr", "text"),
    [
        (0.589145, "V", 5e-8, "589.145 ± 0.001 mV"),
        (0.15263, "m^2/(V*s)", 0.0162, "1530 ± 160 cm²/(V·s)"),
        (-1.802e-8, "m", 1.7e-10, "-18.02 ± 0.17 nm"),
        (4.2e23, "m^-3", 2e21, "(4.200 ± 0.020)e17 cm⁻³"),
        (3.4e-10, "F/m", None, "0.34 fF/µm"),
        (0.078, "V/decade", 4e-4, "78.00 ± 0.40 mV/decade"),
        (3.601e11, "Hz", None, "360.1 GHz"),
        (0.0, "V", None, "0 V"),
    ],
)
def test_values_are_shown_in_customary_units(value, unit, stderr, text):
    assert format_quantity(value, unit, stderr) == text


def test_display_units_have_their_size():
    assert [si_factor(unit) for unit in ("fF/um^2", "GHz", "%", "dB", "dies")] == pytest.approx([1e-3, 1e9, 0.01, 1, 1])
