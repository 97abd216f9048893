import select
import socket
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import pyvisa
from pyvisa.constants import StatusCode

from mosprobe.instruments.ports import make_port


@pytest.fixture
def listener():
    """Bound, so that the port is ours, but not yet listening."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound


def port_to(listener):
    return make_port("analyzer", f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET")


def test_a_refused_connection_fails_on_opening(listener):
    port = port_to(listener)
    with pytest.raises(OSError):
        port.open(5)
    port.close()


def test_on_windows_a_refusal_is_named_without_sitting_out_the_time_out(listener, monkeypatch):
    def winsock(readable, writable, failed, timeout):
        """It reports a failed connection in the third list only."""
        select.select([], [], [], timeout)
        return [], [], failed

    monkeypatch.setattr("pyvisa_py.tcpip.select", SimpleNamespace(select=winsock))
    with pytest.raises(ConnectionRefusedError):
        port_to(listener).open(3600)


def test_a_socket_sends_at_once_and_tells_silence_from_a_hang_up(listener):
    listener.listen()
    port = port_to(listener)
    port.open(5)
    assert port._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    with listener.accept()[0] as instrument:
        port.send(b"SP\0")
        assert instrument.recv(10) == b"SP\0"
        with pytest.raises(TimeoutError):
            port.receive(0.01)
        instrument.sendall(b"1\n6\0")
        assert port.receive(5) == b"1\n6\0"
    with pytest.raises(ConnectionResetError):
        port.receive(600)
    port.close()


@pytest.fixture
def session(monkeypatch):
    manager = Mock()
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: manager)
    return manager.open_resource.return_value


def test_gpib_is_cleared_on_opening_and_polled_on_the_bus(session):
    port = make_port("analyzer", "GPIB0::17::INSTR", gpib=True)
    port.open(2)
    session.clear.assert_called_once()
    session.read_stb.return_value = 65
    assert port.poll(2) == 65
    session.read_raw.side_effect = pyvisa.VisaIOError(StatusCode.error_timeout)
    with pytest.raises(TimeoutError):
        port.receive(30)
    assert session.timeout == 2000
    session.write_raw.side_effect = pyvisa.VisaIOError(StatusCode.error_no_listeners)
    with pytest.raises(ConnectionError, match="VI_ERROR_NLISTENERS"):
        port.send(b"ID\n")


def test_without_device_clear_old_replies_are_read_away(session):
    session.clear.side_effect = NotImplementedError
    session.read_raw.side_effect = [b"stale\n", pyvisa.VisaIOError(StatusCode.error_timeout), b"fresh\n"]
    port = make_port("light", "USB0::0x1313::0x80C8::M1::INSTR")
    port.open(2)
    assert port.receive(2) == b"fresh\n"
