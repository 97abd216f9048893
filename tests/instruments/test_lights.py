import pytest

from mosprobe.instruments.errors import LightError
from tests.instruments.script import BUS, OPEN, lines, scripted

NO_ERROR = ("SYST:ERR?", '+0,"No error"')
OFF = ["OUTPUT1:STATE OFF", NO_ERROR, ("OUTPUT1:STATE?", "0")]
ON = ["SOURCE1:MODE CC", "SOURCE1:CCURENT:CURRENT 0.05", NO_ERROR, "OUTPUT1:STATE ON", NO_ERROR]
TRIPS = [
    ("SOURCE1:CURRENT:LIMIT:TRIPPED?", "0"),
    ("OUTPUT1:PROTECTION:INTLOCK:TRIPPED?", "1"),
    ("OUTPUT1:PROTECTION:TEMPERATURE:DRIVER:TRIPPED?", "0"),
    ("OUTPUT1:PROTECTION:TEMPERATURE:HEAD:TRIPPED?", "0"),
]


def reads(state, amps):
    return [("OUTPUT1:STATE?", state), ("SENSE3:CURRENT:DATA?", amps)]


def dc2200(limit="1.0"):
    rack, script = scripted(f'[light]\ndriver = "dc2200"\nresource = "{BUS}"\ncurrent = "50 mA"\nterminal = 2')
    hello = [(OPEN, None), ("*IDN?", "Thorlabs,DC2200,M00123,1.0"), NO_ERROR]
    script.expect(*lines(*hello, *OFF, "OUTPUT1:TERMINAL 2", NO_ERROR, *OFF, ("SOURCE1:CURRENT:LIMIT?", limit)))
    rack.light.start()
    return rack.light, lambda *steps: script.expect(*lines(*steps))


@pytest.mark.parametrize("on", ["1", "ON"])
def test_the_led_is_read_back_once_it_has_settled(on):
    light, expect = dc2200()
    expect(*ON, *reads(on, "0.0"), *reads(on, "4.98E-02"))
    light.switch(True)
    assert light.live
    expect(*OFF, *reads("0", "2.0E-04"))
    light.switch(False)
    expect()
    assert not light.live


def test_an_led_that_went_out_during_a_sweep_is_an_error_with_its_cause():
    light, expect = dc2200()
    expect(*ON, *reads("1", "0.05"), *reads("0", "0.0"), *TRIPS)
    light.switch(True)
    with pytest.raises(LightError, match=r"should carry 50 mA.*interlock is open"):
        light.confirm()


def test_a_current_above_the_limit_is_never_sent():
    with pytest.raises(LightError, match=r"light.current is 50 mA, above .* 20 mA"):
        dc2200(limit="0.02")


def test_an_output_that_stays_on_is_reported():
    light, expect = dc2200()
    expect(*ON, *reads("1", "0.05"), *OFF[:2], ("OUTPUT1:STATE?", "1"))
    light.switch(True)
    with pytest.raises(LightError, match="still on"):
        light.switch_off()
    assert light.live


def test_a_manual_lamp_prompts_only_for_a_change_and_never_waits_in_clean_up(capsys):
    rack, _ = scripted('[light]\ndriver = "manual"')
    for on in (False, True, True):
        rack.light.switch(on)
    assert rack.switch_off() == {}
    assert rack.prompts == ["Switch the lamp off.", "Switch the lamp on."]
    assert capsys.readouterr().err == "Switch the lamp off.\n"
    rack.light.switch(False)
    assert len(rack.prompts) == 3  # nobody confirmed the reminder
