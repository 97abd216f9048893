import numpy as np
import pytest

from mosprobe.core.sweep import Status
from mosprobe.instruments.errors import BadReplyError, UnsafeError
from mosprobe.instruments.requests import Bias, CfSweep, CvSweep
from tests.instruments.kxci_script import CVU_OFF, NO_ERRORS, RECONNECT, connected, run


def cvu(*commands):
    return [f":CVU:{command}" for command in commands]


def measuring(mode=1, hertz=1000000, correct="0,0,0"):
    fixed = ["MODEL 2", "SPEED 1", "ACV 0.03", f"FREQ {hertz}", "ACZ:RANGE 0", "LENGTH 1.5"]
    return cvu("RESET", f"MODE {mode}", *fixed, f"CORRECT {correct}")


def sweeping(*sweep, soak="1", seconds="0"):
    return [
        *cvu(f"SOAK:DCV {soak}", f"DELAY:STEP {seconds}", "DELAY:SWEEP 0", *sweep, "STANDBY 1"),
        *run(":CVU:TEST:RUN"),
    ]


def data(z="1.5E-12;2E-9,2.5E-12;3E-9,", volts="1,-1,", hertz="1E+6,1E+6,", status="0,2,", comma=","):
    replies = {"Z": z, "VOLT": volts, "FREQ": hertz, "STATUS": status}
    return [(f":CVU:DATA:{name}?", reply.replace(",", comma)) for name, reply in replies.items()]


@pytest.mark.parametrize("comma", [",", "\n", "\r\n"])
def test_a_falling_sweep_with_presoak_and_compensation_keeps_the_frequency_really_used(comma):
    bench, expect = connected()
    expect(*measuring(1, 1200000, "1,0,0"), *sweeping("SWEEP:DCV 1,-1,-2", soak="2", seconds="10"), *data(comma=comma))
    curve = bench.cvu.sweep(CvSweep((1, -1), 1.2e6, soak=2, soak_seconds=10, compensation=("open",)))
    expect()
    assert (list(curve.capacitance), list(curve.conductance)) == ([1.5e-12, 2.5e-12], [2e-9, 3e-9])
    assert (list(curve.frequency), list(curve.status), curve.settings["status_words"]) == ([1e6, 1e6], [0, 0], "0,2")
    assert bench.clock.now() > 8 and bench.live() == []


def test_overflow_and_a_collapsed_bias_are_flagged():
    bench, expect = connected()
    replies = data("9.9E37;9.9E37,1E-12;0.05,1E-12;0", "1,-0.2,0", "1E6,1E6,1E6", "0,0,0")
    expect(*measuring(), *sweeping("SWEEP:LISTDCV 1,-1,0"), *replies)
    curve = bench.cvu.sweep(CvSweep((1, -1, 0), 1e6))
    assert list(curve.status) == [Status.OVERFLOW, Status.INVALID, 0]
    assert np.isnan(curve.capacitance[0])


def test_a_frequency_sweep_takes_its_axis_from_the_instrument():
    bench, expect = connected()
    replies = data(volts="1,1,", hertz="1E+5,2E+5,")
    expect(*measuring(hertz=100000), *sweeping("DCV 1", "SWEEP:FREQ 100000,200000"), *replies)
    assert list(bench.cvu.sweep(CfSweep(1, 1e5, 2e5)).frequency) == [1e5, 2e5]


def test_the_reset_frequency_is_not_taken_for_the_one_asked_for():
    bench, expect = connected()
    expect(*measuring(), *sweeping("SWEEP:DCV 1,-1,-2"), *data(hertz="1E5,1E5"))
    with pytest.raises(BadReplyError, match="measured at 100000"):
        bench.cvu.sweep(CvSweep((1, -1), 1e6))


def test_the_soak_voltage_is_on_for_the_callback_and_is_not_reset_before_the_sweep():
    bench, expect = connected()
    expect(*measuring(mode=0), *NO_ERRORS, *cvu("DCV 1", "OUTPUT 1"), *NO_ERRORS, (":CVU:MEASZ?", "1E-12,2E-9"))

    def while_soaking():
        assert bench.live() == ["analyzer"]
        after = (":CVU:MEASZ?", "1.5E-12,2E-9")
        expect(after, ":CVU:MODE 1", *sweeping("SWEEP:DCV 1,-1,-2"), *data(), *CVU_OFF, *NO_ERRORS)

    assert bench.cvu.sweep(CvSweep((1, -1), 1e6), while_soaking).soaked == (1e-12, 1.5e-12)
    expect()
    assert bench.live() == []


def test_compensation_outlasts_the_silence_and_the_replies_that_piled_up():
    bench, expect = connected()
    piled_up = b"ACK\0" + b"KI4200A V4.6.0\0" * 3
    knocks = [("ID", None), ("ID", None), ("ID", piled_up), ("*OPT?", "SMUPA1,SMU2,,,SMU5,CVU1,PMU1RPM1-2")]
    expect(*CVU_OFF, (":CVU:CABLE:COMP:SHORT 1.5", None), *knocks, ("SP", "0"), *NO_ERRORS)
    assert bench.cvu.compensate("short")["cable_length"] == 1.5
    expect()


@pytest.mark.parametrize(("setup", "modes"), [("cv", "2, 3, 0, 0"), ("iv", "1, 1, 0, 0")])
def test_the_cviv_is_switched_by_its_user_module(setup, modes):
    bench, expect = connected("cviv = true")
    call = f"EX cvivulib cviv_configure (CVIV1, 1, {modes}, Gate, Drain, None, None, {setup.upper()}, )"
    expect("UL", call, ("SP", "16"), ("SP", "0"), *NO_ERRORS, *RECONNECT)
    bench.switch.route(setup)
    expect("US", "IT2", "DV1,0,1,0.001", *NO_ERRORS)
    bench.smu.force({"gate": Bias(1, 1e-3)})
    with pytest.raises(UnsafeError):
        bench.switch.route(setup)
