import numpy as np
import pytest

from mosprobe.core.errors import InstrumentError
from mosprobe.core.sweep import Status
from mosprobe.instruments.errors import BadReplyError, RejectedError, UnsafeError
from mosprobe.instruments.requests import Bias, CfSweep, CvSweep
from tests.instruments.kxci_script import CVU_OFF, FORGET_ERRORS, NO_ERRORS, RECONNECT, connected, run


def cvu(*commands):
    return [f":CVU:{command}" for command in commands]


AT_ZERO = cvu("RESET", "MODE 0", "OUTPUT 1")
OFF = [*CVU_OFF, *NO_ERRORS]


def settings(hertz=1000000, correct="0,0,0", length="1.5"):
    return cvu(
        "MODEL 2", "SPEED 1", "ACV 0.03", f"FREQ {hertz}", "ACZ:RANGE 0", f"LENGTH {length}", f"CORRECT {correct}"
    )


def measuring(*arguments, **more):
    return [*AT_ZERO, ":CVU:MODE 1", *settings(*arguments, **more)]


SOAKING = [*cvu("RESET", "MODE 0"), *settings(), *NO_ERRORS, *cvu("DCV 1", "OUTPUT 1"), *NO_ERRORS]


def sweeping(*sweep, soak="1", seconds="0"):
    return [
        *cvu(f"SOAK:DCV {soak}", f"DELAY:STEP {seconds}", "DELAY:SWEEP 0", *sweep, "STANDBY 1"),
        *run(":CVU:TEST:RUN"),
    ]


def data(z="1.5E-12;2E-9,2.5E-12;3E-9,", volts="1,-1,", hertz="1E+6,1E+6,", status="0,2,", comma=","):
    replies = {"Z": z, "VOLT": volts, "FREQ": hertz, "STATUS": status}
    return [*((f":CVU:DATA:{name}?", reply.replace(",", comma)) for name, reply in replies.items()), *OFF]


@pytest.mark.parametrize("comma", [",", "\n", "\r\n"])
def test_a_falling_sweep_with_presoak_and_compensation_keeps_the_frequency_really_used(comma):
    rack, expect = connected()
    expect(*measuring(1200000, "1,0,0"), *sweeping("SWEEP:DCV 1,-1,-2", soak="2", seconds="10"), *data(comma=comma))
    curve = rack.cvu.sweep(CvSweep((1, -1), 1.2e6, soak=2, soak_seconds=10, compensation=("open",)))
    expect()
    assert (list(curve.capacitance), list(curve.conductance)) == ([1.5e-12, 2.5e-12], [2e-9, 3e-9])
    assert (list(curve.frequency), list(curve.status), curve.settings["status_words"]) == ([1e6, 1e6], [0, 0], "0,2")
    assert rack.clock.now() > 8 and rack.live() == []


def test_overflow_and_a_collapsed_bias_are_flagged():
    rack, expect = connected()
    replies = data("9.9E37;9.9E37,1E-12;0.05,1E-12;0", "1,-0.2,0", "1E6,1E6,1E6", "0,0,0")
    expect(*measuring(), *sweeping("SWEEP:LISTDCV 1,-1,0"), *replies)
    curve = rack.cvu.sweep(CvSweep((1, -1, 0), 1e6))
    assert list(curve.status) == [Status.OVERFLOW, Status.INVALID, 0]
    assert np.isnan(curve.capacitance[0])


def test_a_frequency_sweep_takes_its_axis_from_the_instrument():
    rack, expect = connected()
    replies = data(volts="1,1,", hertz="1E+5,2E+5,")
    expect(*measuring(hertz=100000), *sweeping("DCV 1", "SWEEP:FREQ 100000,200000"), *replies)
    assert list(rack.cvu.sweep(CfSweep(1, 1e5, 2e5)).frequency) == [1e5, 2e5]


def test_the_reset_frequency_is_not_taken_for_the_one_asked_for():
    rack, expect = connected()
    expect(*measuring(), *sweeping("SWEEP:DCV 1,-1,-2"), *data(hertz="1E5,1E5")[:3])
    with pytest.raises(BadReplyError, match="measured at 100000"):
        rack.cvu.sweep(CvSweep((1, -1), 1e6))


def test_the_soak_voltage_is_on_for_the_callback_and_is_not_reset_before_the_sweep():
    rack, expect = connected()
    expect(*SOAKING, (":CVU:MEASZ?", "1E-12,2E-9"))

    def while_soaking():
        assert rack.live() == ["analyzer"]
        after = (":CVU:MEASZ?", "1.5E-12,2E-9")
        expect(after, ":CVU:MODE 1", *settings(), *sweeping("SWEEP:DCV 1,-1,-2"), *data())

    assert rack.cvu.sweep(CvSweep((1, -1), 1e6), while_soaking).soaked == (1e-12, 1.5e-12)
    expect()
    assert rack.live() == []


def test_compensation_outlasts_silence_a_write_that_is_not_taken_and_the_replies_that_piled_up():
    rack, expect = connected()
    piled_up = b"ACK\0" + b"KI4200A V4.6.0\0" * 3
    knocks = [("ID", None), ("ID", TimeoutError()), ("ID", piled_up), ("*OPT?", "SMUPA1,SMU2,,,SMU5,CVU1,VPU1")]
    expect(*AT_ZERO, *NO_ERRORS, (":CVU:CABLE:COMP:SHORT 1.5", None), *knocks, ("SP", "0"), *NO_ERRORS, *OFF)
    assert rack.cvu.compensate("short")["cable_length"] == 1.5
    expect()


@pytest.mark.parametrize(("setup", "modes"), [("cv", "2, 3, 0, 0"), ("iv", "1, 1, 0, 0")])
def test_the_cviv_is_switched_by_its_user_module(setup, modes):
    rack, expect = connected("cviv = true")
    call = f"EX cvivulib cviv_configure (CVIV1, 1, {modes}, Gate, Drain, None, None, {setup.upper()}, )"
    expect("UL", call, ("SP", "16"), ("SP", "0"), *NO_ERRORS, *RECONNECT)
    rack.switch.route(setup)
    expect("US", "IT2", "DV1,0,1,0.001", *NO_ERRORS)
    rack.smu.force({"gate": Bias(1, 1e-3)})
    with pytest.raises(UnsafeError):
        rack.switch.route(setup)


def test_a_list_sweep_is_held_in_user_mode():
    rack, expect = connected()
    replies = data("1E-12;0,1E-12;0,1E-12;0", "1,-1,0", "1E6,1E6,1E6", "7")
    expect(*SOAKING, ":CVU:MODE 1", *settings(), *sweeping("SWEEP:LISTDCV 1,-1,0"), *replies)
    curve = rack.cvu.sweep(CvSweep((1, -1, 0), 1e6, soak_seconds=30))
    assert (curve.settings["soak_seconds"], curve.settings["status_words"]) == (30, "7")
    assert 30 < rack.clock.now() < 31


def module(call, answer="ACK"):
    return ["UL", (f"EX cvivulib {call}", answer), ("SP", "0"), *NO_ERRORS, *(RECONNECT if answer == "ACK" else [])]


@pytest.mark.parametrize(
    ("length", "code", "two_wire"), [("", "5.0", 1), ("cable_length = 1.5", "5.0", 1), ("cable_length = 7", "7.0", 0)]
)
def test_behind_a_cviv_the_cable_code_and_the_compensation_are_the_cvivs(length, code, two_wire):
    rack, expect = connected(f"cviv = true\nload = 100\n{length}")
    names = "Gate, Drain, None, None, CV, )"
    configure = module(f"cviv_configure (CVIV1, {two_wire}, 2, 3, 0, 0, {names}")
    collect = module(f"cvu_cviv_comp_collect (CVU1, CVIV1, {code}, 0, 0, 1, 100, 2, 3, 0, 0, {two_wire}, {names}")
    expect(*configure, *AT_ZERO, *NO_ERRORS, *collect, *OFF)
    assert rack.cvu.compensate("load")["ohms"] == 100
    expect(*measuring(correct="1,1,1", length=code), *sweeping("SWEEP:DCV 1,-1,-2"), *data())
    rack.cvu.sweep(CvSweep((1, -1), 1e6, compensation=("open", "short", "load")))
    expect()


def test_a_modules_return_value_is_read():
    rack, expect = connected("cviv = true")
    call = "cviv_configure (CVIV1, 1, 1, 1, 0, 0, Gate, Drain, None, None, IV, )"
    expect(*module(call, "RETURN VALUE = 0"), *module(call, "RETURN VALUE = -12"))
    rack.switch.route("iv")
    with pytest.raises(RejectedError, match="cviv_configure failed with return value -12"):
        rack.switch.route("iv")


RPM_CARDS = "SMUPA1,SMU2,SMU5,CVU1,PMU1RPM1-2,PMU3RPM1"
REFUSED = [(":ERROR:LAST:GET", "KXCI command error. (-992)"), ("SP", "66"), *FORGET_ERRORS]


def rpms(*modes, command="RP"):
    channels = ("PMU1-1", "PMU1-2", "PMU3-1")
    return [
        *(["SS"] if command == "RP" else []),
        *(f"{command} {c}, {m}" for c, m in zip(channels, modes, strict=True)),
    ]


def test_the_rpms_follow_each_measurement_but_leave_an_led_on_its_smu():
    rack, expect = connected(
        '[light]\ndriver = "smu"\nsmu = 5\ncurrent = 0.02', RPM_CARDS, [*rpms(2, 2, 2), *NO_ERRORS]
    )
    expect(*rpms(1, 1, 2), *NO_ERRORS, *measuring(), *sweeping("SWEEP:DCV 1,-1,-2"), *data())
    rack.cvu.sweep(CvSweep((1, -1), 1e6))
    expect(*rpms(2, 2, 2), *NO_ERRORS, "US", "IT2", "DV1,0,1,0.001", *NO_ERRORS)
    rack.smu.force({"gate": Bias(1, 1e-3)})
    expect()


def test_rpms_that_do_not_obey_stop_only_a_station_that_relies_on_them():
    refusals = [*[*rpms(2, 2, 2), *REFUSED] * 2, *[*rpms(2, 2, 2, command=":PMU:RPM:CONFIGURE"), *REFUSED] * 2]
    rack, expect = connected("", RPM_CARDS, refusals)
    expect("US", "IT2", "DV1,0,1,0.001", *NO_ERRORS)
    rack.smu.force({"gate": Bias(1, 1e-3)})
    with pytest.raises(InstrumentError, match="refuses both commands"):
        connected("rpm = true", RPM_CARDS, refusals)
    with pytest.raises(InstrumentError, match=r"analyzer\.rpm is set, but"):
        connected("rpm = true")
