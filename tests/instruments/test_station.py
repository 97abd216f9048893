import re
from dataclasses import replace

import pytest

from mosprobe.core.errors import InputError
from mosprobe.instruments.limits import check_request
from mosprobe.instruments.requests import Bias, CfSweep, CvSweep, Ramp, SmuSweep
from mosprobe.instruments.station import parse_station
from mosprobe.instruments.toml_model import read_text
from tests.instruments.script import BUS, SOCKET
from tests.needs import ROOT

ANALYZER = f'[analyzer]\nresource = "{SOCKET}"\n'
WIRED = ANALYZER + "smus = { gate = 1, drain = 2 }\n"
METER = f'[meter]\ndriver = "4284a"\nresource = "{BUS}"\n'
LED = '[light]\ndriver = "smu"\n'


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[analyser]", "analyser is not a known key. Did you mean 'analyzer'?"),
        ("[analyzer]", "analyzer.resource is missing"),
        ("analyzer = 3", "analyzer: should be a table"),
        ('[analyzer]\nresource = "TCPIP0::<host>::1225::SOCKET"', "analyzer.resource: <host> is a placeholder"),
        ('[analyzer]\nresource = "localhost"', "not a VISA resource"),
        ('[analyzer]\nresource = "TCPIP0::localhost::99999::SOCKET"', "not a VISA resource"),
        ('[analyzer]\nresource = "TCPIP0::localhost::SOCKET"', "not a VISA resource"),
        (ANALYZER + "timout = 3", "analyzer.timout is not a known key. Did you mean 'timeout'?"),
        (ANALYZER + "timeout = 0", "analyzer.timeout: should be greater than 0"),
        (ANALYZER + "timeout = inf", "analyzer.timeout"),
        (ANALYZER + "timeout = 3 s", "not valid TOML"),
        (ANALYZER + "smus = { gait = 1 }", "Did you mean 'gate'?"),
        (ANALYZER + "smus = { gate = 9 }", "analyzer.smus.gate"),
        (ANALYZER + "smus = { gate = true }", "analyzer.smus.gate"),
        (ANALYZER + "smus = { gate = 1, drain = 1 }", "share one SMU"),
        (ANALYZER + "cable_length = 2", "analyzer.cable_length"),
        (ANALYZER + "smus = { gate = 1, drain = 5 }\ncviv = true", "SMU1 to SMU4"),
        (WIRED + "cviv = true\ncable_length = 3", "with cviv, analyzer.cable_length is 1.5 or 5"),
        (ANALYZER + 'driver = "b1505"', "analyzer.driver: Unknown driver 'b1505'. Did you mean 'b1500'?"),
        (ANALYZER + 'driver = "b1500"\ncviv = true', "driver 'b1500' has no use for analyzer.cviv"),
        (METER + "cable_length = 1.5", "meter.cable_length: the meter knows 0, 1, 2 and 4 m"),
        (WIRED + "cviv = true\n" + METER, "does not go with a [meter]"),
        (f'[vna]\ndriver = "pnax"\nresource = "{SOCKET}"', "vna.driver: Unknown driver 'pnax'. Did you mean 'pna'?"),
        (f'{ANALYZER}[vna]\ndriver = "pna"\nresource = "{SOCKET}"', "vna.resource is the same as analyzer.resource"),
        (LED, "needs light.smu and light.current"),
        (LED + "smu = 5\ncurrent = 0.05", "needs an [analyzer]"),
        (WIRED + LED + "smu = 2\ncurrent = 0.05", "SMU2 is already on a terminal"),
        (WIRED + LED + "smu = 5\ncurrent = 0.5", "at most 0.105 A"),
        (WIRED + LED + 'smu = 5\ncurrent = "5 V"', "light.current: '5 V' is not a value in A"),
        ('[light]\ndriver = "manual"\ncurrent = 0.05', "no use for light.current"),
    ],
)
def test_a_mistake_is_named_by_file_and_key(text, complaint):
    with pytest.raises(InputError, match=f"^lab.toml.*{re.escape(complaint)}"):
        parse_station(text, "lab.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    text = f'[analyzer]\nresource = "{BUS}"\ncable_length = "1.5m"\n{LED}smu = 5\ncurrent = "500 µA"'
    (tmp_path / "station.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    station = parse_station(read_text(tmp_path / "station.toml"))
    assert (station.analyzer.gpib, station.analyzer.cable_length, station.light.current) == (True, 1.5, 5e-4)


def test_the_manuals_station_files_are_refused_until_their_placeholders_are_filled():
    pages = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("station.md", "instruments.md"))
    examples = re.findall(r"```toml\n(.*?)```", pages, re.DOTALL)
    assert examples
    for example in examples:
        with pytest.raises(InputError, match="placeholder"):
            parse_station(example)
        assert parse_station(re.sub(r"<[^>]*>", "1", example)).resources


SWEEP = SmuSweep(Ramp("gate", (0, 1), 1e-3))


@pytest.mark.parametrize(
    ("request_", "complaint"),
    [
        (SmuSweep(Ramp("gate", (0, -25), 1e-3)), "gate voltage, -25 V.*interlock"),
        (SmuSweep(Ramp("gate", (float("nan"),), 1e-3)), "gate voltage"),
        (SmuSweep(Ramp("gate", (0,), 0.2)), "compliance, 200 mA"),
        (SmuSweep(Ramp("gate", (), 0.1)), "number of gate voltages"),
        (SmuSweep(Ramp("gate", (0,) * 4097, 0.1)), "number of gate voltages"),
        (replace(SWEEP, held={"body": Bias(-1, 0.1)}), "body has no SMU"),
        (replace(SWEEP, held={"gate": Bias(0, 0.1)}), "driven twice"),
        (replace(SWEEP, delay=7), "delay per point"),
        (replace(SWEEP, ranges={"gate": 1e-6}), "below the compliance"),
        (CvSweep((0, 31), 1e6), "CVU bias"),
        (CvSweep((0,), 1e6, soak=-40), "presoak voltage"),
        (CvSweep((0,), 1e6, ac_volts=1), "AC drive"),
        (CfSweep(0, 100, 1e6), "frequency, 100 Hz"),
    ],
)
def test_the_analyzers_limits_are_checked_without_it(request_, complaint):
    with pytest.raises(InputError, match=complaint):
        check_request(request_, parse_station(WIRED))


def test_the_station_file_can_raise_the_limits():
    analyzer = parse_station(WIRED + "interlock = true\nhigh_power = [2]")
    check_request(SmuSweep(Ramp("gate", (0, 200), 1e-3), {"drain": Bias(1, 1.0), "body": Bias(0, 1)}), analyzer)
    with pytest.raises(InputError, match="gate compliance"):
        check_request(SmuSweep(Ramp("gate", (0,), 1.0)), analyzer)


@pytest.mark.parametrize(
    ("text", "request_", "complaint"),
    [
        (
            WIRED + 'driver = "b1500"',
            SmuSweep(Ramp("gate", (0, 50), 1e-3)),
            "50 V, is outside the analyzer's -42 V to 42 V",
        ),
        (WIRED + 'driver = "b1500"', SmuSweep(Ramp("gate", (0, 30), 0.08)), "compliance, 80 mA.* to 50 mA"),
        (WIRED + 'driver = "b1500"', CvSweep((26,), 1e6), "CMU bias"),
        (WIRED + 'driver = "b1500"', CvSweep((0,), 1e7), "CMU frequency"),
        (WIRED + METER, CvSweep((35,), 2e6), "LCR meter frequency, 2 MHz, is outside the meter's 20 Hz to 1 MHz"),
        (METER, SWEEP, "needs an .analyzer"),
        (METER, CvSweep((0,), 1e6, compensation=("open", "short", "load")), "meter.load"),
        (METER + 'load = "50 ohm"', CvSweep((0,), 1e6, compensation=("open", "load")), "comes last, after both"),
    ],
)
def test_each_instrument_has_its_own_limits(text, request_, complaint):
    with pytest.raises(InputError, match=complaint):
        check_request(request_, parse_station(text))
