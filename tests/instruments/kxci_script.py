"""The opening of a conversation with a 4200A on Clarius V1.13, over Ethernet."""

from tests.instruments.script import OPEN, SOCKET, ethernet, scripted

NO_ERRORS = [(":ERROR:LAST:GET", ""), ("SP", "0")]
FORGET_ERRORS = [":ERROR:LAST:CLEAR", "BC", ("SP", "0")]
RECONNECT = [(OPEN, None), ("SP", "0"), ("ID", "KI4200A V4.6.0"), *FORGET_ERRORS]
CVU_OFF = [":CVU:RESET", ":CVU:MODE 0", ":CVU:OUTPUT 0"]
ALL_OFF = [*FORGET_ERRORS, "US", "DV2", "DV1", "DV5", "DI5", *CVU_OFF, *NO_ERRORS]
# The first time, it is not yet known whether the firmware has the output switch.
FIRST_OFF = [*ALL_OFF[:-3], *NO_ERRORS, ":CVU:OUTPUT 0", *NO_ERRORS]
IDENTIFY = [
    "EM 1,0",
    ("ID", "KI4200A V4.6.0"),
    ("*IDN?", "KEITHLEY INSTRUMENTS,KI4200A,1442736,V1.13"),
    ("*OPT?", "SMUPA1,SMU2,,,SMU5,CVU1,VPU1"),
    *FORGET_ERRORS,
]
DEFAULTS = ["*RST", "EM 1,0", "RS 7", "EC 0", *NO_ERRORS]
STATION = f'[analyzer]\nresource = "{SOCKET}"\nsmus = {{ gate = 1, drain = 2 }}\n'


def run(start):
    return ["BC", *NO_ERRORS, start, ("SP", "16"), ("SP", "1"), *NO_ERRORS]


def connected(more="", cards=None, routing=()):
    """`cards` replaces the reply to *OPT?, and `routing` is what follows the defaults."""
    identify = [("*OPT?", cards) if cards and step[0] == "*OPT?" else step for step in IDENTIFY]
    rack, script = scripted(STATION + more)
    script.expect(*ethernet((OPEN, None), ("SP", "0"), *identify, ("SP", "0"), *FIRST_OFF, *DEFAULTS, *routing))
    for device in rack.devices.values():
        device.start()
    return rack, lambda *steps: script.expect(*ethernet(*steps))
