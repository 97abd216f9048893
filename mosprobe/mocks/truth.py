"""The parameters that the simulated devices really have, under the names that each extraction method gives them."""

from typing import Any

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.mocks.layout import SITES
from mosprobe.mocks.process import Process
from mosprobe.mocks.rf_transistor import RfTransistor

Truth = dict[str, list[dict[str, Any]]]
_MOSVAR = (
    "DLQ",
    "DWQ",
    "CFRL",
    "CFRW",
    "TOXO",
    "VFBO",
    "NSUBO",
    "NPO",
    "RSHG",
    "RPV",
    "REND",
    "RSHS",
    "IGINVLW",
    "IGOVW",
)
_LEVEL3 = ("VTO", "U0", "GAMMA", "LD", "THETA", "RS")


def truth(process: Process) -> Truth:
    """At room temperature. Card parameters are in their card's units and the rest in SI."""
    varactor, laws = process.varactor_card(), process.rf_laws(ROOM_TEMPERATURE)
    cards = {f"{polarity}mos": process.transistor_card(polarity, ROOM_TEMPERATURE) for polarity in "np"}
    cgg, capacitor = process.transistor_stack("n", ROOM_TEMPERATURE), process.capacitor_stack(ROOM_TEMPERATURE)
    rf_sites = [site for site in SITES if site.meta.get("family") == "rfn"]
    return {
        "mosvar": [_family("nvar", {name: varactor[name] for name in _MOSVAR})],
        "length": [_family(family, _length_series(card)) for family, card in cards.items()],
        "level3": [_family(family, {name: card[name] for name in _LEVEL3}) for family, card in cards.items()],
        "cgg": [_device("nmos_cgg", {"tox": cgg.tox, "nch": cgg.nbody, "ngate": cgg.ngate, "vfb": cgg.vfb})],
        "accumulation": [
            _device(
                "acc_cap",
                {"tox": capacitor.tox, "nwell": capacitor.nbody, "npoly": capacitor.ngate, "vfb": capacitor.vfb},
            )
        ],
        "rf": [_device(site.name, RfTransistor(site, process).resistances(laws)) for site in rf_sites],
    }


def _length_series(card: dict[str, float]) -> dict[str, float]:
    return {"delta_l_y": 2 * card["LD"], "mobility_y": card["U0"] * 1e-4, "rsd": card["RS"] + card["RD"]}


def _family(name: str, parameters: dict[str, float]) -> dict[str, Any]:
    return {"family": name, "parameters": parameters}


def _device(name: str, parameters: dict[str, float]) -> dict[str, Any]:
    return {"device": name, "parameters": parameters}
