import json
import socket

import pytest

from mosprobe.instruments.doctor.examine import examine
from mosprobe.instruments.doctor.replay import replay
from mosprobe.instruments.station import parse_station
from mosprobe.mocks.faults import Fault
from mosprobe.mocks.station import SimulatedStation
from mosprobe.sequences.lock import station_lock
from tests.needs import ROOT

OTHER = {"bus": "gpib", "firmware": "8.2", "vna": "znb", "light": "smu", "prober": "velox", "cviv": True}


@pytest.fixture
def doctor(cli, tmp_path):
    def run(text, *flags):
        (tmp_path / "station.toml").write_text(text, encoding="utf-8")
        return cli("doctor", "--station", tmp_path / "station.toml", "--out", run.transcript, *flags)

    run.transcript = tmp_path / "doctor.jsonl"
    return run


@pytest.mark.parametrize("options", [{}, OTHER, {"prober": "none", "light": "manual", "cvu": "none"}], ids=str)
def test_a_sound_station_passes_with_its_probes_up_and_replays_without_it(doctor, cli, options):
    with SimulatedStation(**options) as sim:
        sim.bench.land("3,0", "var_l600_w4")  # a short, which would show if the probes stayed down
        done = doctor(sim.station_text(), *([] if "cvu" in options else ["--die", "1,-1"]))
        assert (sim.outputs_on(), sim.hazards) == ([], [])
    assert done.status == 0, done.out
    verdicts = {line.split()[0] for line in done.out.split("\n\n")[0].splitlines()}
    assert verdicts == {"ok"}, done.out
    again = cli("doctor", "--replay", doctor.transcript)
    assert (again.status, again.out.split("\n\n")[0]) == (0, done.out.split("\n\n")[0])


KNOWN = ["--resistor", "1k", "--capacitor", "10p", "--compensate", "open,short,load"]


@pytest.mark.parametrize(
    "options",
    [{"rpm": True}, {"cviv": True}, {"analyzer": "b1500", "light": "smu"}, {"meter": "4284a", "light": "smu"}],
    ids=str,
)
def test_known_parts_read_true_after_compensation_and_replay(doctor, options):
    with SimulatedStation(vna="none", quirks=["lossy-cables"], **options) as sim:
        done = doctor(sim.station_text(), *KNOWN)
        assert (sim.outputs_on(), sim.hazards, sim.bench.in_contact) == ([], [], False)
    assert {line.split()[0] for line in done.out.split("\n\n")[0].splitlines()} == {"ok"}, done.out
    assert "10 pF for 10 pF" in done.out and done.out.count("1 kΩ for 1 kΩ") == 3
    assert replay(doctor.transcript) == []


@pytest.mark.parametrize(
    ("options", "old", "new", "findings"),
    [
        (
            {"cviv": True, "quirks": "cviv-fails"},
            "",
            "",
            ["known capacitor", *(f"resistor to {end}" for end in ("drain", "source", "body"))],
        ),
        ({}, "source = 3, body = 4", "source = 4, body = 3", ["resistor to source", "resistor to body"]),
        ({}, "[analyzer]", "[analyzer]\ncable_length = 3", ["known capacitor"]),
    ],
    ids=["dead switch", "swapped cables", "wrong length"],
)
def test_a_wrong_path_passes_with_the_probes_up_but_not_with_known_parts(doctor, options, old, new, findings):
    with SimulatedStation(vna="none", light="none", **options) as sim:
        text = sim.station_text().replace(old, new)
        lifted, landed = doctor(text), doctor(text, *KNOWN[:4])
    assert lifted.status == 0 and "were not proved" in lifted.out
    assert [line[18:42].strip() for line in landed.out.splitlines() if line[:2] in ("fa", "do")] == findings


def test_a_failure_does_not_end_the_round_and_is_replayed_too(doctor):
    faults = [Fault("garble", match="DATA:Z?"), Fault("drop", match="DO 'IG'"), Fault("dead-led")]
    with SimulatedStation(faults=faults, calibration="off") as sim:
        done = doctor(sim.station_text())
        assert sim.outputs_on() == []
    assert done.status == 1 and "the analyzer and the light" in done.err
    assert [line[:8].strip() for line in done.out.splitlines() if line[:2] in ("fa", "do")] == ["failed"] * 3 + [
        "doubt"
    ]
    assert replay(doctor.transcript) == []


def test_a_replay_says_what_differs(doctor, cli):
    with SimulatedStation() as sim:
        doctor(sim.station_text())
    recorded = doctor.transcript.read_text("utf-8")
    for old, new, complaint in (
        ('"send": "IT2', '"send": "IT3', "now does send b'IT2"),
        ("N5227B", "N5222B", "vna, identify: was ok"),
    ):
        doctor.transcript.write_text(recorded.replace(old, new, 1), encoding="utf-8")
        done = cli("doctor", "--replay", doctor.transcript)
        assert done.status == 1 and complaint in done.err
        assert "failed" not in done.out and len(done.err.splitlines()) == 2


@pytest.mark.parametrize(
    ("listening", "more", "advice"),
    [(False, "", "Start KXCI"), (True, "", "NUL byte"), (True, 'bus = "gpib"', "remove analyzer.bus")],
)
def test_silence_is_explained(doctor, listening, more, advice):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        resource = f"TCPIP0::127.0.0.1::{silent.getsockname()[1]}::SOCKET"
        done = doctor(f'[analyzer]\nresource = "{resource}"\ntimeout = 0.2\n{more}')
    assert done.status == 1 and advice in done.out
    assert replay(doctor.transcript) == []


def test_no_source_comes_on_unless_somebody_says_the_probes_are_up(doctor, monkeypatch):
    monkeypatch.setattr("sys.stdin", None)
    with SimulatedStation(prober="none") as sim:
        text = sim.station_text().partition("[operator]")[0]
        done = doctor(text)
        assert not any(entry["outputs_on"] for entry in sim.messages)
    assert done.status == 1 and "Lift the probes" in done.out
    assert replay(doctor.transcript) == []


def test_an_interrupt_leaves_everything_off(tmp_path):
    def ask(instruction):
        if "lamp off" in instruction:
            raise KeyboardInterrupt

    with SimulatedStation(light="manual", cvu="none") as sim, (tmp_path / "t").open("w", encoding="utf-8") as stream:
        text = sim.station_text().partition("[operator]")[0].replace("smus = {", "# {")
        with pytest.raises(KeyboardInterrupt):
            examine(parse_station(text), stream, ask=ask)
        assert sim.outputs_on() == []
    assert "station" in json.loads((tmp_path / "t").read_text("utf-8").splitlines()[0])


def test_it_keeps_off_a_station_that_is_in_use(doctor):
    with SimulatedStation() as sim, station_lock(parse_station(sim.station_text())):
        assert "in use" in doctor(sim.station_text()).err
        assert sim.messages == []


def test_bad_arguments_touch_nothing(doctor, cli):
    lamp = '[light]\ndriver = "manual"'
    for done in (cli("doctor"), doctor(""), doctor(lamp, "--die", "3"), doctor(lamp, "--die", "3,4")):
        assert done.status == 2
    meter = '[meter]\ndriver = "4284a"\nresource = "TCPIP0::127.0.0.1::1::SOCKET"'
    for flags in (
        ["--capacitor", "1u"],
        ["--resistor", "1k"],
        ["--compensate", "thru"],
        KNOWN[4:],
        ["--yes", *KNOWN[2:4]],
    ):
        assert doctor(meter, *flags).status == 2, flags
    doctor.transcript.write_text("precious", encoding="utf-8")
    assert doctor(lamp).status == cli("doctor", "--replay", doctor.transcript).status == 2
    assert doctor.transcript.read_text("utf-8") == "precious"


@pytest.mark.parametrize("key", ["", '"analyzer": {"resource": "GPIB0::17::INSTR", "cviv": true, "cable_length": 3}, '])
def test_a_transcript_of_the_release_shows_its_own_findings_and_says_why(cli, tmp_path, key):
    """Its prober is never sent *LOCAL. With the analyzer, even its station is one that is refused today."""
    text = (ROOT / "tests" / "data" / "transcripts" / "0.1.0" / "simulated-dc2200-sentio.jsonl").read_text("utf-8")
    (tmp_path / "old.jsonl").write_text(text.replace('"station": {', '"station": {' + key), encoding="utf-8")
    done = cli("doctor", "--replay", tmp_path / "old.jsonl")
    findings, notice = done.out.split("\n\n")
    assert [line.split()[0] for line in findings.splitlines()] == ["ok"] * text.count('{"finding"')
    assert done.status == 0 and "as mosprobe 0.1.0 recorded them, and were not checked again" in notice
    assert ("cable_length" if key else "*LOCAL") in notice


def test_the_kept_transcripts_still_replay():
    transcripts = sorted((ROOT / "tests" / "data" / "transcripts").glob("*.jsonl"))
    assert transcripts
    assert {path.name: replay(path) for path in transcripts} == {path.name: [] for path in transcripts}
