import pytest

from mosprobe.mocks.probers import LAST_SITE


def sentio(station, **options):
    wires = station(**options)
    wires.prober.send("*RCS 1")
    return wires


def test_sentio_needs_its_native_command_set(station):
    prober = station().prober
    assert prober.ask("status:get_version").startswith("3,0,")
    prober.send("*RCS 1")
    assert "Version: 25.2.0" in prober.ask("status:get_version")


@pytest.mark.parametrize(
    ("commands", "reply"),
    [
        (["map:step_die 3, -4, 2"], "0,0,3,-4,2"),
        (["map:step_first_die", "map:step_next_die"], "0,0,-3,-5,0"),
        (["map:step_die_seq 112,0"], "1024,0,0,6,0"),
        ([f"map:subsite:step {LAST_SITE}"], f"2048,0,0,0,{LAST_SITE}"),
        ([f"map:subsite:step {LAST_SITE}", "map:subsite:step_next"], "0,0,1,0,0"),
        (["map:step_die 0,6,0", "map:step_next_die"], "11,"),
        (["map:step_die 6,6,0"], "8,"),
        ([f"map:step_die 0,0,{LAST_SITE + 1}"], "14,"),
        (["map:step_die a,0,0"], "6,"),
        (["map:step_die 1"], "7,"),
        (["move_chuck_upwards"], "4,"),
        (["move_chuck_contact"], "0,0,12000.0"),
        (["set_stepping_contact_mode LockContact", "move_chuck_contact", "map:subsite:step 1"], "38,"),
        (["vis:get_light_status scope"], "0,0,1"),
        (["vis:switch_light scope,False", "vis:get_light_status scope"], "0,0,0"),
        (["setup:remote:light_off_at_contact True", "move_chuck_contact", "vis:get_light_status scope"], "0,0,0"),
        (["status:set_chuck_temp 300"], "8,"),
    ],
)
def test_sentio_exchanges(station, commands, reply):
    assert sentio(station).prober.ask(*commands).startswith(reply)


@pytest.mark.parametrize(("quirks", "landed"), [([], False), (["back-to-contact"], True)])
def test_a_step_may_land_the_probes(station, quirks, landed):
    wires = sentio(station, quirks=quirks)
    wires.prober.ask("map:step_die 1,0,4")
    assert wires.sim.bench.in_contact == landed


def test_the_chuck_takes_time_to_heat(station):
    wires = sentio(station, quirks=["soaking"])
    assert wires.prober.ask("status:set_chuck_temp 85.00, False", "status:get_chuck_thermo_state") == "0,0,Heating"
    wires.operator.do("wait", seconds=60)
    assert wires.prober.ask("status:get_chuck_temp") == "0,0,57.00"
    wires.operator.do("wait", seconds=60)
    assert wires.prober.ask("status:get_chuck_thermo_state") == "0,0,Soaking"
    wires.operator.do("wait", seconds=60)
    assert wires.prober.ask("status:get_chuck_thermo_state") == "0,0,Controlling"


def test_hazards(station):
    wires = sentio(station)
    wires.prober.ask("map:step_die 0,0,4", "move_chuck_contact", "move_chuck_separation", "move_chuck_contact")
    wires.operator.do("cable", setup="cv")
    assert wires.sim.hazards == []
    wires.prober.ask("status:set_chuck_temp 85")
    wires.analyzer.ask("US", "DV1,0,0,0.001")
    wires.prober.ask("map:subsite:step 5", "move_chuck_contact", "move_chuck_separation")
    wires.operator.do("cable", setup="rf")
    assert wires.sim.hazards == [
        "The probes were dragged: the chuck changed temperature at contact height.",
        "The chuck moved with SMU1 on.",
        "The probes were dragged: the chuck left var_l600_w4 at contact height.",
        "The probes landed with SMU1 on.",
        "The probes lifted with SMU1 on.",
        "The cables were changed with SMU1 on.",
    ]


def test_velox_message_server(station):
    prober = station(prober="velox").prober
    assert not prober.ask("Cmd=1:StepFirstDie:").startswith("Rsp=1:0:")
    assert prober.ask("FCN=1:RegisterProberApp:test test 0") == "Rsp=1:0:"
    assert prober.ask("Cmd=2:StepNextDie:3 -4 2") == f"Rsp=2:0:3 -4 2 {LAST_SITE}"
    assert prober.ask("Cmd=3:StepNextSubDie:7") == f"Rsp=3:0:7 {LAST_SITE}"
    assert prober.ask("Cmd=4:SetMicroLight:0", "Cmd=999:GetHeaterTemp:C") == "Rsp=999:0:27.00 C"
    assert prober.ask("Cmd=5:Juggle:").startswith("Rsp=5:4:")


def test_velox_may_leave_out_the_line_feed(station):
    prober = station(prober="velox", quirks=["velox-no-lf"]).prober
    prober.send("FCN=1:RegisterProberApp:test test 0")
    assert prober.arrived() == b"Rsp=1:0:"
