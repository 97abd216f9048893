"""Open-short de-embedding of the user's own networks and arrays."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from mosprobe.api.warning import warn
from mosprobe.core.errors import InputError
from mosprobe.core.metadata import NO_DUMMIES, parse_metadata
from mosprobe.core.sweep import Sweep
from mosprobe.formats.frames import from_network, is_network, to_network
from mosprobe.models.network import open_short, y_to_s
from mosprobe.pipeline.exporting.deembedded import deembedded
from mosprobe.pipeline.extracting.holders import Memory, SweepsInMemory

if TYPE_CHECKING:
    from skrf import Network


@overload
def deembed(device: NDArray[Any], open: NDArray[Any], short: NDArray[Any] | None = None) -> NDArray[Any]: ...
@overload
def deembed(device: "Network", open: "Network", short: "Network | None" = None) -> "Network": ...


def deembed(device: Any, open: Any, short: Any = None) -> Any:
    """Takes the pads and leads out of one- or two-port S-parameters.

    Y = ((Ydevice − Yopen)⁻¹ − (Yshort − Yopen)⁻¹)⁻¹, which is exact if the pads' capacitance lies outside the leads.

    Networks are treated as the RF methods treat them, with a warning for each of these: dummies on other frequencies
    are interpolated, points that they do not cover are left out, swapped dummies are put right, and the ports are
    exchanged if the gain runs from 2 to 1. Arrays get the formula alone, and must share one reference impedance.

    Args:
        device: An `skrf.Network`, or an array of S with the shape (..., frequencies, ports, ports).
        open: The open dummy: a network, or an array with the shape (frequencies, ports, ports).
        short: The short dummy, likewise. Without it, the leads' resistance and inductance stay in.

    Returns:
        The device alone, in the form in which it was given.
    """
    given = {"device": device, "open": open} | ({} if short is None else {"short": short})
    if all(map(is_network, given.values())):
        return _network(given)
    if any(map(is_network, given.values())):
        raise InputError("Give the device and its dummies all as skrf networks, or all as arrays.")
    try:
        s, *dummies = (np.asarray(item, complex) for item in given.values())
    except (TypeError, ValueError):
        raise InputError("deembed takes one skrf network or one array each for the device and its dummies.") from None
    if (
        s.ndim < 3
        or not s.size
        or s.shape[-2:] not in ((1, 1), (2, 2))
        or any(d.shape != s.shape[-3:] for d in dummies)
    ):
        shapes = ", ".join(f"{role} {np.shape(item)}" for role, item in given.items())
        raise InputError(f"Each array must end in one (frequencies, ports, ports), of 1 or 2 ports, not {shapes}.")
    if short is not None and np.array_equal(dummies[0], dummies[1]):
        raise InputError("The open and the short are the same measurement.")
    return y_to_s(open_short(s, dummies[0], dummies[1] if dummies[1:] else None))


def _network(given: dict[str, Any]) -> "Network":
    device, notes = given["device"], list[str]()
    if (device.params or {}).get("dummies") == NO_DUMMIES:
        raise InputError(f"{device.name or 'The device'} is de-embedded already: its params say dummies=none.")
    if len({network.nports for network in given.values()}) > 1:
        raise InputError("The device and its dummies must have the same number of ports.")
    memory = Memory(SweepsInMemory(_as(role, network) for role, network in given.items()))
    (bare,) = map(to_network, deembedded(memory, memory.sweeps.load([1]), notes.append))
    warn(notes)
    bare.name, bare.params = device.name, {**(device.params or {}), "dummies": NO_DUMMIES}
    bare.frequency.unit = device.frequency.unit
    if not np.all(device.z0 == bare.z0[0, 0]):
        bare.renormalize(device.z0[np.searchsorted(device.f, bare.f)])
    return bare


def _as(role: str, network: "Network") -> Sweep:
    """The user has picked the dummies, so no metadata may speak against them."""
    return replace(from_network(network), meta=parse_metadata({"device": network.name or role, "role": role}))
