"""The drivers that a station file can name, as `module:class`. A new instrument is one package and one line.

A lab's own package adds one with an entry point of the group `mosprobe.instruments`, named like `vna.ours`.
"""

from typing import Any

from mosprobe.core.registry import Registry, load

_OWN = {
    "analyzer": {
        "4200": "mosprobe.instruments.kxci.analyzer:Keithley4200",
        "b1500": "mosprobe.instruments.b1500.analyzer:B1500",
    },
    "meter": {
        "e4980a": "mosprobe.instruments.lcr.meters:E4980a",
        "4284a": "mosprobe.instruments.lcr.meters:Hp4284a",
    },
    "light": {
        "dc2200": "mosprobe.instruments.lights.dc2200:Dc2200",
        "smu": "mosprobe.instruments.lights.smu_led:SmuLed",
        "manual": "mosprobe.instruments.lights.manual:ManualLamp",
    },
    "vna": {
        "pna": "mosprobe.instruments.vna.pna:Pna",
        "znb": "mosprobe.instruments.vna.znb:Znb",
    },
    "prober": {
        "sentio": "mosprobe.instruments.probers.sentio:Sentio",
        "velox": "mosprobe.instruments.probers.velox:Velox",
    },
}
# The order is that of switching off: the biases, then the light.
DRIVERS = {role: Registry("mosprobe.instruments", own, f"{role}.") for role, own in _OWN.items()}


def driver_class(role: str, name: str) -> Any:
    return load(f"{role} driver", name, DRIVERS[role])
