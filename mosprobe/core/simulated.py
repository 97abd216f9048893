"""Tells the simulated station from a real one by what every run records: its station file and its instruments."""

import re
from collections.abc import Mapping

STATION_HEADING = "# A simulated station. These ports are open only while it is being served."
_RESOURCE = re.compile(r"""(?i)["']\s*((?:TCPIP|GPIB|USB|VICP)\d*::[^"']*|ASRL[^"']+)["']""")
_LOOPBACK = re.compile(r"(?i)TCPIP\d*::(127\.[\d.]+|localhost)::")
# The third field of an IEEE 488.2 identity. Every simulated instrument that has one is number 1, as in MY00000001.
_SERIAL = re.compile(r"KI4200A?,([^,]*),|[^,]*,[^,]*,([^,]*),")
_MADE_UP = re.compile(r"[A-Z]*0{6,}1")


def written_by_simulator(station: str) -> bool:
    """Whether this is the text of `sim --station-out`, and nobody has put a real address in it since."""
    return station.startswith(STATION_HEADING) and all(map(_LOOPBACK.match, _RESOURCE.findall(station)))


def is_simulated(station: str, identities: Mapping[str, str]) -> bool:
    """Serial numbers decide, since a station file may be rewritten and a tunnel puts real instruments on loopback.

    Only where no instrument gives one does the station file's text.
    """
    found = (_SERIAL.match(identity.partition(" (")[0]) for identity in identities.values())  # less its cards
    serials = [serial for match in found if match and (serial := match[match.lastindex or 0].strip()).strip("0")]
    if not serials:
        return written_by_simulator(station)
    return bool(_LOOPBACK.search(station)) and any(map(_MADE_UP.fullmatch, serials))
