import json
import signal
import socket
import subprocess
import sys
import time
import tomllib

import pytest


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_serves_until_stopped(tmp_path, stop, status):
    station, log = tmp_path / "station.toml", tmp_path / "log.jsonl"
    flags = ["--station-out", station, "--log", log, "--set", "vna=znb", "--fault", "reject@2"]
    with subprocess.Popen([sys.executable, "-m", "mosprobe", "sim", *flags], stderr=subprocess.PIPE, text=True) as sim:
        try:
            while not station.exists():
                assert sim.poll() is None
                time.sleep(0.02)
            tables = tomllib.loads(station.read_text(encoding="utf-8"))
            _, host, port, _ = tables["analyzer"]["resource"].split("::")
            with socket.create_connection((host, int(port)), timeout=60) as link:
                for message in (b"US;DV1,0,1,0.001\0", b"DV1\0"):
                    link.sendall(message)
                    assert link.recv(16) == b"ACK\0"
            last = json.loads(log.read_text(encoding="utf-8").splitlines()[-1])
            sim.send_signal(stop)
            assert sim.wait(60) == status
        finally:
            sim.kill()
        assert "Outputs left on: SMU1." in sim.stderr.read()
    assert (tables["vna"]["driver"], last["outputs_on"], last["faults"]) == ("znb", ["SMU1"], ["reject"])


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--set", "seed=1"], "simulator option 'seed'"),
        (["--set", "vna=none", "--fault", "cut:vna"], "has no vna"),
        (["--log", "missing/log.jsonl"], "log.jsonl"),
        (["--station-out", "missing/station.toml"], "Cannot write the station file"),
        (["--station-out", "."], "Cannot write the station file"),
    ],
)
def test_bad_input(cli, tmp_path, monkeypatch, flags, complaint):
    monkeypatch.chdir(tmp_path)
    result = cli("sim", "--station-out", "station.toml", *flags)
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert complaint in result.err
