"""Takes the pads and leads out of one device's S-parameter sweeps, and says how that was done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.result import LeftOut, Step
from mosprobe.core.sweep import Array, Sweep
from mosprobe.extraction.curves.grouping import folder, grouped
from mosprobe.extraction.curves.twoport.dummies import Dummies, name_of, pick_dummies, ports, reference, scattering
from mosprobe.extraction.curves.twoport.pads import pad_step
from mosprobe.extraction.display import rounded
from mosprobe.extraction.options import choice
from mosprobe.models.network import lead_impedance, remove_pads, s_to_y, s_to_z, swap_ports

ROLES = {"open-short": ("open", "short"), "open": ("open",), "none": ()}
KINDS = ("raw", "open", "open-short", "already")
# The value of the `dummies` key for data that came de-embedded.
ALREADY_DONE = "none"
DEEMBED = choice("deembed", tuple(ROLES), "the dummies to use, as far as they are stored", "open-short")
# Files round their frequencies, so two that agree this well are the same.
SAME_FREQUENCY = 1e-6


@dataclass(frozen=True, eq=False)
class Network:
    """One sweep at the frequencies that could be de-embedded, rising. `y` and `raw_y` are (frequency, ports, ports)."""

    sweep: Sweep
    f: Array
    y: Array
    raw_y: Array


@dataclass(frozen=True, eq=False)
class Deembedding:
    """`kind` is one of KINDS. A sweep with no usable point has no network and is in `left_out`.

    `sets` holds each set of dummies that was used, the open first: one, unless the sweeps come from several sittings.
    """

    networks: Sequence[Network]
    kind: str
    sets: Sequence[Sequence[Sweep]]
    warnings: Sequence[str]
    left_out: Sequence[LeftOut]

    @property
    def dummies(self) -> list[Sweep]:
        return list(dict.fromkeys(dummy for dummies in self.sets for dummy in dummies))

    def step(self, figures: bool = True) -> Step:
        """The dummies used, and the first set's C, R and L with their flatness over frequency."""
        if self.kind == "already":
            return Step("De-embedding", "None: the data came de-embedded, as dummies=none says.")
        if not self.sets:
            return Step("De-embedding", "None: the values are raw, and include the pads and leads.")
        f = _covered(scattering(self.sets[0][0])[0], self.sets[0])
        summary = f"{self.kind.capitalize()}, with {' and '.join(map(name_of, self.dummies))}."
        return pad_step(summary, f, *_fixture(f, self.sets[0]), figures=figures)


def deembed(sweeps: Sequence[Sweep], support: Sequence[Sweep], mode: str = "open-short") -> Deembedding:
    """De-embeds the one- or two-port sweeps of one device. `mode` is a key of ROLES."""
    sittings = grouped(sweeps, lambda sweep: (ports(sweep), sweep.meta.get("dummies"), sweep.run, folder(sweep)))
    parts = [_deembed_sitting(members, support, mode) for members in sittings]
    by_sweep = {network.sweep: network for part in parts for network in part.networks}
    networks, reversal = _gate_first([by_sweep[sweep] for sweep in sweeps if sweep in by_sweep])
    return Deembedding(
        networks,
        min((part.kind for part in parts), key=KINDS.index),
        list(dict.fromkeys(tuple(dummies) for part in parts for dummies in part.sets)),
        [*dict.fromkeys(warning for part in parts for warning in part.warnings), *reversal],
        [item for part in parts for item in part.left_out],
    )


def _deembed_sitting(sweeps: Sequence[Sweep], support: Sequence[Sweep], mode: str) -> Deembedding:
    done = sweeps[0].meta.get("dummies") == ALREADY_DONE
    picked = pick_dummies(sweeps[0], support, ROLES[mode]) if ROLES[mode] and not done else Dummies()
    dummies = [dummy for dummy in (picked.open, picked.short) if dummy is not None and picked.open is not None]
    measured = [(sweep, *scattering(sweep)) for sweep in sweeps]
    band = np.unique(np.concatenate([f for _, f, _ in measured]))
    if not len(band):
        raise ExtractionError(f"The S-parameters of {sweeps[0].label} have no usable point.")
    networks = [network for batch in _batches(measured) for network in _strip(batch, dummies)]
    if not networks:
        raise ExtractionError(
            f"The dummies ({_bands(dummies)}) do not cover the device's band, {describe_band(band)}. "
            "Measure them over the same band."
        )
    if done:
        return Deembedding(networks, "already", [], [], _left_out(measured, networks))
    kind = KINDS[len(dummies)]
    warnings = [*picked.warnings, *_shortfall(kind, mode, picked), *_coverage(band, dummies)]
    return Deembedding(networks, kind, [dummies] if dummies else [], warnings, _left_out(measured, networks))


def describe_band(f: Array) -> str:
    low, high = (rounded(value, "Hz", 4) for value in (f[0], f[-1]))
    return low if low == high else f"{low} to {high}"


_Measured = tuple[Sweep, Array, Array]


def _batches(measured: Sequence[_Measured]) -> list[list[_Measured]]:
    """Sweeps on one grid, which can be done at once."""
    return grouped(measured, lambda item: (item[1].tobytes(), reference(item[0])))


def _strip(batch: Sequence[_Measured], dummies: Sequence[Sweep]) -> list[Network]:
    sweeps, grids, matrices = zip(*batch, strict=True)
    f, z0 = _covered(grids[0], dummies), reference(sweeps[0])
    if not len(f):
        return []
    s = np.stack(matrices)[:, np.isin(grids[0], f)]
    raw = s_to_y(s, z0)
    y = remove_pads(s, *_fixture(f, dummies), z0) if dummies else raw
    finite: Array = np.asarray(np.isfinite(y).all(axis=(2, 3)))
    found = zip(sweeps, y, raw, finite, strict=True)
    return [Network(sweep, f[good], inner[good], outer[good]) for sweep, inner, outer, good in found if good.any()]


def _covered(f: Array, dummies: Sequence[Sweep]) -> Array:
    for dummy in dummies:
        own = scattering(dummy)[0]
        f = f[(f >= own[0] * (1 - SAME_FREQUENCY)) & (f <= own[-1] * (1 + SAME_FREQUENCY))]
    return f


def _fixture(f: Array, dummies: Sequence[Sweep]) -> tuple[Array, Array | None]:
    """Y of the open and Z of the leads at f. Both are nearly straight lines in f, so they interpolate well."""
    f_open, s_open = scattering(dummies[0])
    y_open = s_to_y(s_open, reference(dummies[0]))
    if len(dummies) == 1:
        return resample(y_open, f_open, f), None
    f_short, s_short = scattering(dummies[1])
    z_short = resample(s_to_z(s_short, reference(dummies[1])), f_short, f)
    y_open = resample(y_open, f_open, f)
    return y_open, lead_impedance(z_short, y_open)


def resample(matrices: Array, grid: Array, f: Array) -> Array:
    """The matrices at f: the grid's own where it has that frequency, and on a straight line between its points."""
    nearest = _nearest(grid, f)
    f = np.where(np.abs(nearest - f) <= SAME_FREQUENCY * f, nearest, f)
    columns = [np.interp(f, grid, column) for column in matrices.reshape(len(grid), -1).T]
    return np.stack(columns, axis=-1).reshape(len(f), *matrices.shape[1:])


def _nearest(grid: Array, f: Array) -> Array:
    return grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, f)]


def _shortfall(kind: str, mode: str, picked: Dummies) -> list[str]:
    if kind == "raw":
        lone = " (a short alone is of no use)" if picked.short is not None else ""
        cause = "De-embedding is switched off" if mode == "none" else f"No open dummy was found{lone}"
        return [f"{cause}, so the result is raw: it includes the pads and leads."]
    if kind != mode:
        return ["No short dummy was found, so only the open is removed: the leads' R and L remain in the result."]
    return []


def _coverage(band: Array, dummies: Sequence[Sweep]) -> list[str]:
    covered, warnings = _covered(band, dummies), []
    if len(covered) < len(band):
        gaps = [describe_band(part) for part in (band[band < covered[0]], band[band > covered[-1]]) if len(part)]
        warnings.append(f"The dummies ({_bands(dummies)}) do not cover {' and '.join(gaps)}, which is left out.")
    for dummy, role in zip(dummies, ("open", "short"), strict=False):
        between = np.abs(_nearest(scattering(dummy)[0], covered) - covered) > SAME_FREQUENCY * covered
        if between.any():
            warnings.append(
                f"The {role} dummy lacks {between.sum()} of the device's {len(covered)} frequencies, "
                "and was interpolated there."
            )
    return warnings


def _bands(dummies: Sequence[Sweep]) -> str:
    named = zip(("open", "short"), dummies, strict=False)
    return "; ".join(f"{role} {describe_band(scattering(dummy)[0])}" for role, dummy in named)


def _left_out(measured: Sequence[_Measured], networks: Sequence[Network]) -> list[LeftOut]:
    kept = {id(network.sweep): len(network.f) for network in networks}
    left_out = []
    for sweep, f, _ in measured:
        if flagged := len(sweep) - len(f):
            left_out.append(LeftOut(sweep.id, "flagged, not finite, repeated or at 0 Hz", flagged))
        if uncovered := len(f) - kept.get(id(sweep), 0):
            left_out.append(LeftOut(sweep.id, "not covered by the dummies", uncovered))
    return left_out


def _gate_first(networks: list[Network]) -> tuple[list[Network], list[str]]:
    """Exchanges the ports where the gain runs from 2 to 1. Biases without gain follow those that have it."""
    directions = [gain_direction(network.y) for network in networks]
    if min(directions) >= 0:
        return networks, []
    flips = [direction < 0 or max(directions) <= 0 for direction in directions]
    turned = [
        replace(network, y=swap_ports(network.y), raw_y=swap_ports(network.raw_y)) if flip else network
        for network, flip in zip(networks, flips, strict=True)
    ]
    warning = (
        f"The ports are reversed: the gain runs from port 2 to port 1. They were exchanged in {sum(flips)} of "
        f"{len(flips)} sweeps after de-embedding, which assumes that the dummies were measured the same way round."
    )
    return turned, [warning]


def gain_direction(y: Array) -> int:
    """1 if the network amplifies from port 1 to port 2, −1 if the other way, 0 if it is nearly reciprocal."""
    if y.shape[-1] == 1 or not len(y):
        return 0
    low = y[: max(1, len(y) // 4)]
    forward, backward = np.median(np.abs(low[:, 1, 0])), np.median(np.abs(low[:, 0, 1]))
    # 0.1 mS is an S21 of 0.01, well clear of an analyser's noise.
    return int(forward > 2 * backward + 1e-4) - int(backward > 2 * forward + 1e-4)
