import json
import random
import re
import time
import tomllib

import pytest

from mosprobe.core.errors import InputError
from mosprobe.instruments.station import parse_station
from mosprobe.mocks import station as station_module
from mosprobe.mocks.faults import KINDS
from mosprobe.mocks.layout import DEFECTS, SITE_NAMED
from mosprobe.mocks.options import QUIRKS, Options
from mosprobe.mocks.station import SimulatedStation
from tests.needs import ROOT


@pytest.mark.parametrize(
    "options",
    [{}, {"light": "smu", "cviv": True, "bus": "gpib", "timeout": 0.5}, {"light": "manual", "prober": "velox"}],
)
def test_the_station_file_is_valid(station, options):
    sim = station(**options).sim
    assert parse_station(sim.station_text()).resources == {name: sim.resource(name) for name in sim.instruments}


def test_absent_instruments_have_no_table(station):
    text = station(vna="none", light="none", prober="none").sim.station_text()
    assert list(tomllib.loads(text)) == ["analyzer", "operator"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"vnaa": "pna"}, "Did you mean 'vna'"),
        ({"vna": "hp"}, "not one of pna, znb, none"),
        ({"quirks": "crlf,crfl"}, "quirk 'crfl'"),
        ({"cviv": "maybe"}, "true or false"),
        ({"noise": "nan"}, "positive number"),
    ],
)
def test_bad_options(options, complaint):
    with pytest.raises(InputError, match=complaint):
        SimulatedStation(**options)


def test_the_log_is_flushed_and_lists_every_live_source(station, tmp_path):
    wires = station(log=tmp_path / "log.jsonl")
    wires.light.send("OUTPUT1:STATE ON")
    wires.analyzer.ask("US;DV2,0,1,0.001")
    lines = [json.loads(line) for line in (tmp_path / "log.jsonl").read_text(encoding="utf-8").splitlines()]
    assert lines[1:] == [
        {"instrument": "light", "command": "OUTPUT1:STATE ON", "reply": None, "outputs_on": ["LED"]},
        {"instrument": "analyzer", "command": "US;DV2,0,1,0.001", "reply": "ACK", "outputs_on": ["SMU2", "LED"]},
    ]
    assert wires.sim.messages == lines


def test_an_abandoned_test_ends_by_the_wall_clock(station, monkeypatch):
    wires = station()
    wires.analyzer.ask(":CVU:MODE 1", ":CVU:STANDBY 1", ":CVU:SWEEP:LISTDCV 1", ":CVU:TEST:RUN")
    assert wires.sim.outputs_on() == ["CVU"]
    monkeypatch.setattr(station_module, "PATIENCE", 0.0)
    time.sleep(0.06)
    assert wires.sim.outputs_on() == []


def test_truth_follows_the_die_and_the_seed():
    def oxide(die, seed):
        return SimulatedStation(seed).truth(die)["mosvar"][0]["parameters"]["TOXO"]

    assert oxide("0,0", 0) == oxide("0,0", 1) < oxide("6,0", 0) != oxide("6,0", 1)
    with pytest.raises(InputError, match="no die"):
        oxide("7,0", 0)


def test_waiting_takes_station_time(station):
    operator = station().operator
    assert operator.do("time") + 3600 == pytest.approx(operator.do("wait", seconds=3600))


@pytest.mark.parametrize(
    ("request_", "complaint"),
    [
        ("lift", "JSON"),
        ("[]", 'needs a "do"'),
        ('{"do": "lfit"}', "Did you mean 'lift'"),
        ('{"do": "wait"}', "takes seconds"),
        ('{"do": "wait", "seconds": NaN}', "must be a number"),
        ('{"do": "lamp", "on": "no"}', "true or false"),
        ('{"do": "temperature", "kelvin": 85}', "from 233"),
        ('{"do": "cable", "setup": "dc"}', "cabling"),
        ('{"do": "contact", "die": "9,9", "device": "acc_cap"}', "no die '9,9'"),
        ('{"do": "contact", "die": "0,0", "device": "acc"}', "simulated device 'acc'"),
    ],
)
def test_the_console_explains_a_bad_request(station, request_, complaint):
    reply = json.loads(station().operator.ask(request_))
    assert not reply["ok"] and complaint in reply["error"]


@pytest.mark.parametrize("options", [{}, {"vna": "znb", "prober": "velox", "cviv": True}])
def test_no_command_with_odd_arguments_stops_the_station(options):
    sim, draw = SimulatedStation(**options), random.Random(0)
    sim.bench.land("0,0", "nmos_l5_w20")
    values = ["0", "1", "1", "2", "3", "-1", "0.5", "1e-9", "1e6", "1e99", "nan", "", "'V'", "'I'", "x", "ON"]
    analyzer, prober = sim.instruments["analyzer"], sim.instruments["prober"]
    prober.answer("*RCS 1")
    headers = {
        "analyzer": [f"{command.page or 'MD'};{name}" for name, command in analyzer._commands.items()],
        "prober": list(prober._commands),
        **{
            name: [re.sub(r"[][#]|<n>", "", header) for header in sim.instruments[name]._handlers]
            for name in ("vna", "light")
        },
    }
    for name, spellings in headers.items():
        for header in draw.choices(spellings, k=3000):
            sim.instruments[name].answer(f"{header} {','.join(draw.choices(values, k=draw.randrange(6)))}")
            sim.bench.advance(draw.choice([0, 100]))
    assert analyzer.answer("ME4;:CVU:TEST:ABORT") == "ACK"


def test_the_manual_names_every_device_option_and_fault():
    page = (ROOT / "docs" / "simulator.md").read_text(encoding="utf-8")
    names = [*SITE_NAMED, *vars(Options()), *QUIRKS, *KINDS, *(f"{die}` `{device}" for die, device in DEFECTS)]
    assert [name for name in names if f"`{name}`" not in page] == []
