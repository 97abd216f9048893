import pytest

from mosprobe.core.errors import InstrumentError
from mosprobe.instruments.errors import BadReplyError, LightError, ProberError, UnsafeError
from tests.instruments.script import BUS, OPEN, SOCKET, lines, scripted

SEPARATE = ("move_chuck_separation", "0,0,9500.0")
SENTIO = [
    *[(OPEN, None), "*RCS 1", ("status:get_version", "0,0,Version: 25.2.0")],
    ("set_stepping_contact_mode StepToSeparation", "0,0,OK"),
]
VELOX = [
    *[(OPEN, None), ("FCN=1:RegisterProberApp:mosprobe mosprobe 0", "Rsp=1:0:")],
    ("Cmd=2:ReportSoftwareVersion:", "Rsp=2:0:3.4.2"),
]


def connected(driver, hello, resource=SOCKET, reply_end="\n"):
    rack, script = scripted(f'[prober]\ndriver = "{driver}"\nresource = "{resource}"\n[light]\ndriver = "manual"')

    def expect(*steps):
        script.expect(*lines(*steps, reply_end=reply_end))

    expect(*hello)
    rack.prober.start()
    return rack, expect


@pytest.mark.parametrize("code", [0, 1024, 2048, 3072])
def test_sentio_separates_before_it_steps_and_the_last_die_is_no_error(code):
    rack, expect = connected("sentio", SENTIO)
    expect(SEPARATE, ("map:step_die 3,-4,0", f"{code},0,3,-4,0"), ("move_chuck_contact", "0,0,10000.0"))
    rack.prober.move_to(3, -4, 0)
    rack.prober.contact()
    expect()


@pytest.mark.parametrize(
    ("reply", "error", "complaint"),
    [
        ("1032,0,no, such die", ProberError, "error 8, outside the wafer map: no, such die"),
        ("0,0,3,5,0", ProberError, "reports die 3,5"),
        ("0,0,OK", BadReplyError, "not a column"),
    ],
)
def test_a_step_that_did_not_arrive_is_an_error(reply, error, complaint):
    rack, expect = connected("sentio", SENTIO)
    expect(SEPARATE, ("map:step_die 3,4,0", reply))
    with pytest.raises(error, match=complaint):
        rack.prober.move_to(3, 4, 0)


def test_nothing_moves_while_a_source_is_live():
    rack, _ = connected("sentio", SENTIO)
    rack.light.switch(True)
    prober = rack.prober
    for move in (
        prober.contact,
        prober.separate,
        lambda: prober.move_to(0, 0, 0),
        lambda: prober.reach_temperature(350),
    ):
        with pytest.raises(UnsafeError, match="light"):
            move()


def test_the_microscope_light_is_read_back_and_kept_from_coming_on_by_itself():
    rack, expect = connected("sentio", SENTIO)
    off = ["setup:remote:light_off_at_contact 1", "setup:remote:light_on_at_separation 0", "vis:switch_light scope,0"]
    expect(*[(command, "0,0,OK") for command in off], ("vis:get_light_status scope", "0,0,True"))
    with pytest.raises(LightError):
        rack.prober.scope_light(False)


def test_sentio_gets_its_screen_back_whenever_the_probes_are_left_up():
    rack, expect = connected("sentio", SENTIO)
    expect(SEPARATE, "*LOCAL")
    rack.prober.separate()
    expect(*SENTIO, ("move_chuck_contact", "0,0,10000.0"), "*LOCAL")
    rack.prober.contact()
    rack.close()
    expect()


def test_sentio_is_spoken_to_in_the_words_of_its_release():
    rack, expect = connected("sentio", SENTIO)
    unknown = "4,0,Invalid command"
    expect(("move_chuck_contact", unknown), ("chuck:move_z Contact,0", "0,0,10000.0,Zero"))
    rack.prober.contact()
    absent = [(f"setup:remote:light_{what}", unknown) for what in ["off_at_contact 1"] * 2 + ["on_at_separation 0"] * 2]
    expect(*absent, ("vis:switch_light scope,0", "0,0,OK"), *[("vis:get_light_status scope", unknown)] * 2)
    rack.prober.scope_light(False)
    expect(("status:set_chuck_temp 40.00, True", "7,0,Parameters"), ("status:set_chuck_temp 40.00", "0,0,OK"))
    rack.prober.set_chuck_celsius(40)
    expect()


def heating(*readings, state="Heating"):
    polls = [
        [("status:get_chuck_temp", f"0,0,{value}"), ("status:get_chuck_thermo_state", f"0,0,{state}")]
        for value in readings
    ]
    return [SEPARATE, ("status:set_chuck_temp 85.00, True", "0,0,OK"), *(step for poll in polls for step in poll)]


def test_the_chuck_has_to_stay_at_its_temperature_and_get_there_in_time():
    rack, expect = connected("sentio", SENTIO)
    expect(*heating("27.0", "85.0", "87.0", "85.2", "85.1,C")[:-1])
    assert rack.prober.reach_temperature(358.15) == pytest.approx(358.25)
    expect(*heating("27.0", "27.0")[:-1])
    with pytest.raises(InstrumentError, match=r"after 5 s the chuck is at 27\.0"):
        rack.prober.reach_temperature(358.15, deadline=5)
    expect(*heating("27.0", state="ERROR"))
    with pytest.raises(InstrumentError, match="state is 'ERROR'"):
        rack.prober.reach_temperature(358.15)


@pytest.mark.parametrize("reply_end", ["\n", ""])
def test_velox_on_a_socket_numbers_its_commands_and_names_site_zero(reply_end):
    rack, expect = connected("velox", VELOX, reply_end=reply_end)
    expect(
        ("Cmd=3:MoveChuckSeparation:100", "Rsp=3:0"),
        ("Cmd=4:StepNextDie:3 -4 0", "Rsp=4:0:3 -4 0 32"),
        ("Cmd=5:SetMicroLight:0", [b"\n", b"Rsp=5:", b"0:\n"]),
        ("Cmd=6:MoveChuckContact:100", "Rsp=6:201:No contact height"),
        ("Cmd=7:MoveChuckContact:100", "Rsp=6:0:"),
    )
    rack.prober.move_to(3, -4, 0)
    rack.prober.scope_light(False)
    with pytest.raises(ProberError, match="201: No contact height"):
        rack.prober.contact()
    with pytest.raises(BadReplyError, match="does not answer this command"):
        rack.prober.contact()


def test_velox_on_gpib_speaks_as_pymeasure_does():
    rack, expect = connected("velox", [(OPEN, None), ("ReportSoftwareVersion", "0: 3.4.2")], BUS)
    expect(*[("GetHeaterTemp C", "0: 85.0 C")] * 2, ("GetHeaterTemp C", "0: 85.0 C"), ("GetHeaterTemp C", "0: 8"))
    assert rack.prober.temperature() == pytest.approx(358.15)
    with pytest.raises(BadReplyError):
        rack.prober.temperature()
    expect(("MoveChuckSeparation 100", "0"), ("StepNextDie 9 9 1", "703: End of wafer"))
    with pytest.raises(ProberError, match="703"):
        rack.prober.move_to(9, 9, 1)
