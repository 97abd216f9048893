"""The usual reasons why an instrument cannot be reached, or does not answer."""

from mosprobe.instruments.errors import BadReplyError, ConnectionLostError, NoReplyError
from mosprobe.instruments.station import Station, socket_address

_NOT_LISTENING = {
    "4200": "Start KXCI on the 4200, with Clarius or KITE closed. In KCon, KXCI must be set to Ethernet, on the "
    "port that the station file names (1225 unless it was changed).",
    "b1500": "Close EasyEXPERT, leave its Start EasyEXPERT window open, and check the GPIB address (often 17).",
    "e4980a": "Check the address under the meter's System Config. On a network its raw socket is port 5025.",
    "4284a": "Check the address under the meter's System Config, and that it is not set to talk only.",
    "pna": "Check that the analyser's application is running and that remote access is enabled. It usually listens as "
    "TCPIP0::<host>::hislip0::INSTR.",
    "znb": "Check that the analyser's application is running. Its raw socket is port 5025.",
    "dc2200": "The DC2200 is a USB instrument: check its cable and serial number, and close Thorlabs' own program.",
    "sentio": "Start SENTIO and enable its remote interface. It listens on port 35555.",
    "velox": "Start Velox. Its message server listens on port 1412.",
    "operator": "Start the operator console, or remove [operator] to be prompted at this terminal.",
}
_SILENT_KXCI = [
    "KXCI stays silent unless commands end in a NUL byte. mosprobe sends that, unless analyzer.bus is set to 'gpib'.",
    "Another program may be holding KXCI's connection, or the port may belong to something else: see KCon.",
    "Look at the KXCI window, which shows every command that arrives. It answers nothing during a CVU compensation.",
]
_SILENT_GPIB = [
    "Start KXCI on the 4200, with Clarius or KITE closed.",
    "In KCon, KXCI must be set to GPIB, with EOI on, at the address that the station file names (often 17).",
]


def causes(role: str, station: Station, error: BaseException) -> list[str]:
    """What to look at after the first contact with an instrument failed with this error."""
    config = getattr(station, role)
    if not isinstance(error, ConnectionLostError | NoReplyError | BadReplyError) or not config.resource:
        return []
    raw_socket = socket_address(config.resource) is not None
    start_it = _NOT_LISTENING.get(getattr(config, "driver", role), "Check that it is on, with remote control enabled.")
    kxci = getattr(config, "driver", None) == "4200"
    if kxci and config.gpib:
        found = [*_SILENT_GPIB, *(["If KCon says Ethernet, remove analyzer.bus."] if raw_socket else [])]
    elif isinstance(error, BadReplyError):
        found = [
            f"Something answers there, but not as this instrument does. Check {role}.resource, its port above all."
        ]
    elif isinstance(error, NoReplyError) and ", connecting:" not in str(error):
        in_use = "It may be serving another program, waiting on a dialog, or not the instrument that was meant."
        found = list(_SILENT_KXCI) if kxci else [in_use, start_it]
    else:
        found = [start_it]
        if config.resource.upper().startswith("TCPIP") and not isinstance(error.__cause__, ConnectionRefusedError):
            found.append("Check the host's address, the network cable, and the firewall on the instrument.")
    if not raw_socket and not config.resource.upper().startswith("TCPIP") and isinstance(error, ConnectionLostError):
        found.insert(0, "GPIB and USB need a VISA library, such as NI-VISA or Keysight's; 'pyvisa-info' lists them.")
    return found
