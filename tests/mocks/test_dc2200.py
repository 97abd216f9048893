import pytest

ON = ("SOURCE1:MODE CC", "SOURCE1:CCURENT:CURRENT 0.05", "OUTPUT1:STATE ON")


def amps(light):
    return float(light.ask("SENSE3:CURRENT:DATA?"))


def test_steady_light(station):
    wires = station()
    wires.light.send(*ON)
    assert wires.sim.outputs_on() == ["LED"]
    assert (wires.light.ask("OUTPUT1:STATE?"), amps(wires.light)) == ("1", pytest.approx(0.05, rel=0.01))
    wires.light.send("OUTPUT1:STATE OFF")
    assert wires.sim.outputs_on() == []
    assert amps(wires.light) < 1e-5


def test_the_header_has_one_r(station):
    light = station().light
    light.send("SOURCE1:CCURRENT:CURRENT 0.05")
    assert light.ask("SYST:ERR?") == '-113,"Undefined header"'


@pytest.mark.parametrize("commands", [ON[1:], ("OUTPUT1:TERMINAL 1", *ON)])
def test_no_light_in_the_wrong_mode_or_on_the_wrong_terminal(station, commands):
    light = station().light
    light.send(*commands)
    assert amps(light) < 1e-5


@pytest.mark.parametrize(("quirks", "state", "current"), [([], "1", 0.05), (["led-clamps", "led-words"], "ON", 0.7)])
def test_a_current_above_the_limit(station, quirks, state, current):
    light = station(quirks=quirks).light
    light.send(*ON, "SOURCE1:CCURENT:CURRENT 1.5")
    assert float(light.ask("SOURCE1:CURRENT:LIMIT?")) == 0.7
    assert (light.ask("OUTPUT1:STATE?"), amps(light)) == (state, pytest.approx(current, rel=0.01))
