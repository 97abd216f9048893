"""The parameters that the simulated devices really have, under the names that each extraction method gives them."""

from typing import Any

from mosprobe.core.metadata import ROOM_TEMPERATURE
from mosprobe.mocks.layout import SITES
from mosprobe.mocks.process import Process
from mosprobe.mocks.rf_transistor import RfTransistor
from mosprobe.mocks.trap_capacitor import true_values
from mosprobe.models.mos_capacitor import MosCapacitor

Truth = dict[str, list[dict[str, Any]]]
_MOSVAR = (
    *("DLQ", "DWQ", "CFRL", "CFRW", "TOXO", "VFBO", "NSUBO", "NPO"),
    *("RSHG", "RPV", "REND", "RSHS", "IGINVLW", "IGOVW"),
)
_VARACTOR = ("DLQ", "DWQ", "CFRL", "CFRW", "RSHG", "RPV", "REND", "RSHS")
_LEVEL3 = ("VTO", "U0", "GAMMA", "LD", "THETA", "RS")
_RF_LAWS = ("rsh_gate", "r_contact", "rs_w", "rd_w", "c_overlap", "cgb_finger")


def truth(process: Process) -> Truth:
    """At room temperature. Card parameters are in their card's units and the rest in SI."""
    varactor, laws = process.varactor_card(), process.rf_laws(ROOM_TEMPERATURE)
    cards = {f"{polarity}mos": process.transistor_card(polarity, ROOM_TEMPERATURE) for polarity in "np"}
    stacks = {f"{polarity}mos_cgg": process.transistor_stack(polarity, ROOM_TEMPERATURE) for polarity in "np"}
    rf_sites = [site for site in SITES if site.meta.get("family") == "rfn"]
    return {
        "mosvar": [_family("nvar", {name: varactor[name] for name in _MOSVAR})],
        "varactor": [_family("nvar", {name: varactor[name] for name in _VARACTOR})],
        "length": [_family(family, _length_series(card)) for family, card in cards.items()],
        "level3": [_family(family, {name: card[name] for name in _LEVEL3}) for family, card in cards.items()],
        "cgg": [_device(name, _stack(stack, "nch", "ngate")) for name, stack in stacks.items()],
        "accumulation": [_device("acc_cap", _stack(process.capacitor_stack(ROOM_TEMPERATURE), "nwell", "npoly"))],
        **{method: [_device("mos_cap", values)] for method, values in true_values(process).items()},
        "rf": [_device(site.name, RfTransistor(site, process).resistances(laws)) for site in rf_sites],
        "rf-scaling": [_family("rfn", {name: getattr(laws, name) for name in _RF_LAWS})],
    }


def _length_series(card: dict[str, float]) -> dict[str, float]:
    """Velocity saturation makes any low-bias method read ΔL short by µ·Vd/vmax: 29 nm for the NMOS at 0.1 V."""
    return {"delta_l_y": 2 * card["LD"], "mobility_y": card["U0"] * 1e-4, "rsd": card["RS"] + card["RD"]}


def _stack(stack: MosCapacitor, body: str, gate: str) -> dict[str, float]:
    return {"tox": stack.tox, body: stack.nbody, gate: stack.ngate, "vfb": stack.vfb}


def _family(name: str, parameters: dict[str, float]) -> dict[str, Any]:
    return {"family": name, "parameters": parameters}


def _device(name: str, parameters: dict[str, float]) -> dict[str, Any]:
    return {"device": name, "parameters": parameters}
