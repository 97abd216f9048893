"""Takes the pads and leads out of one device's S-parameter sweeps, and says how that was done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import NO_DUMMIES
from mosprobe.core.result import Concern, LeftOut, Step
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.curve import NOT_A_NUMBER, Curve, left_out
from mosprobe.extraction.curves.dummies import name_of
from mosprobe.extraction.curves.grouping import grouped, origin
from mosprobe.extraction.curves.twoport.bands import describe_band
from mosprobe.extraction.curves.twoport.dummies import pick_dummies
from mosprobe.extraction.curves.twoport.fixture import Fixture
from mosprobe.extraction.curves.twoport.plausibility import taken_off_twice
from mosprobe.extraction.curves.twoport.sweeps import TwoPort, gain_direction, ports, reference, scattering
from mosprobe.extraction.options import choice
from mosprobe.models.network import remove_pads, s_to_y

MODES = {"open-short": ("open", "short"), "open": ("open",), "none": ()}
# From the least done to the most.
KINDS = ("raw", "open", "open-short", "already")
_RAW = "so the result is raw: it includes the pads and leads."
_IF_DONE = "If the data came de-embedded, say so with --set dummies=none."
DEEMBED = choice("deembed", tuple(MODES), "the dummies to use, as far as they are stored", "open-short")


@dataclass(frozen=True, eq=False)
class Deembedding:
    """`kind` is one of KINDS. A sweep with no usable point has no network and is in `left_out`.

    There is one fixture, unless the sweeps come from several runs or folders. The reason for each of the `concerns`
    is among the `warnings` too.
    """

    networks: Sequence[TwoPort]
    kind: str
    fixtures: Sequence[Fixture]
    warnings: Sequence[str]
    concerns: Sequence[Concern] = ()
    left_out: Sequence[LeftOut] = ()

    @property
    def dummies(self) -> list[Sweep]:
        return list(dict.fromkeys(dummy for fixture in self.fixtures for dummy in fixture.dummies.values()))

    def step(self) -> Step:
        """The dummies used, and the first fixture's C, R and L."""
        if self.kind == "already":
            return Step("De-embedding", "None: the data came de-embedded.")
        if not self.fixtures:
            return Step("De-embedding", "None: the values are raw, and include the pads and leads.")
        return self.fixtures[0].step(f"{self.kind.capitalize()}, with {' and '.join(map(name_of, self.dummies))}.")


def deembed(
    sweeps: Sequence[Sweep], support: Sequence[Sweep], mode: str = "open-short", keep_spikes: bool = False
) -> Deembedding:
    """De-embeds the one- or two-port sweeps of one device, with the dummies in `support`. `mode` is a key of MODES."""
    setups = grouped(sweeps, lambda sweep: (ports(sweep), origin(sweep), sweep.run))
    parts = [_deembed_setup(members, support, mode) for members in setups]
    by_sweep = {network.sweep: network for part in parts for network in part.networks}
    every = [by_sweep[sweep] if keep_spikes else by_sweep[sweep].without_spikes() for sweep in sweeps]
    networks, reversal = _gate_first([network for network in every if len(network.f)])
    return Deembedding(
        networks,
        min((part.kind for part in parts), key=KINDS.index),
        [fixture for part in parts for fixture in part.fixtures],
        [*dict.fromkeys(warning for part in parts for warning in part.warnings), *reversal],
        list(dict.fromkeys(concern for part in parts for concern in part.concerns)),
        left_out(network.curve for network in every),
    )


def _deembed_setup(sweeps: Sequence[Sweep], support: Sequence[Sweep], mode: str) -> Deembedding:
    """For sweeps that share their dummies. Each gets a network, even if it has no usable point."""
    measured = {sweep: scattering(sweep) for sweep in sweeps}
    band = np.unique(np.concatenate([curve.kept[0] for curve in measured.values()]))
    if not len(band):
        reasons = "; ".join(dict.fromkeys(item.reason for item in left_out(measured.values())))
        raise ExtractionError(f"The S-parameters of {sweeps[0].label} have no usable point: {reasons}.")
    if sweeps[0].meta.get("dummies") == NO_DUMMIES:
        return Deembedding(_admittances(measured), "already", [], [])
    if mode == "none":
        return Deembedding(_admittances(measured), "raw", [], [f"De-embedding is switched off, {_RAW}"])
    dummies, warnings = pick_dummies(sweeps[0], support, MODES[mode])
    if "open" not in dummies:
        lone = " (a short alone is of no use)" if dummies else ""
        reason = f"No open dummy was found{lone}, {_RAW} Import one. {_IF_DONE}"
        return Deembedding(_admittances(measured), "raw", [], [*warnings, reason], [Concern("doubtful", reason)])
    fixture, kind = Fixture(dummies), KINDS[len(dummies)]
    networks = _admittances(measured, fixture)
    if not any(len(network.f) for network in networks):
        raise ExtractionError(
            f"The dummies ({fixture}) do not cover the device's band, {describe_band(band)}. "
            "Measure them over the same band."
        )
    if symptom := taken_off_twice(networks, fixture):
        reason = (
            f"Taking the dummies off would leave {symptom}, so the data seem to be de-embedded already and were used "
            f"as they are. {_IF_DONE} If not, the dummies are another structure's."
        )
        return Deembedding(_admittances(measured), "already", [], [reason, *warnings], [Concern("doubtful", reason)])
    if kind != mode:
        warnings.append(
            "No short dummy was found, so only the open is removed: the leads' R and L remain in the result."
        )
    return Deembedding(networks, kind, [fixture], [*warnings, *fixture.gaps(band)])


def _admittances(measured: dict[Sweep, Curve], fixture: Fixture | None = None) -> list[TwoPort]:
    """Y of each sweep, less the fixture if there is one. Those on one frequency grid are done at once."""
    networks = []
    for batch in grouped(measured, lambda sweep: (measured[sweep].x.tobytes(), reference(sweep))):
        f, z0, s = measured[batch[0]].x, reference(batch[0]), np.stack([measured[sweep].y for sweep in batch])
        raw = s_to_y(s, z0)
        y = remove_pads(s, *fixture.at(f), z0) if fixture else raw
        for sweep, inner, outer in zip(batch, y, raw, strict=True):
            curve = replace(measured[sweep], y=inner)
            curve = curve.without(~fixture.covers(f), "not covered by the dummies") if fixture else curve
            networks.append(TwoPort(sweep, curve.without(~np.isfinite(inner).all(axis=(1, 2)), NOT_A_NUMBER), outer))
    return networks


def _gate_first(networks: list[TwoPort]) -> tuple[list[TwoPort], list[str]]:
    """Exchanges the ports where the gain runs from 2 to 1. Biases without gain follow those that have it."""
    directions = [gain_direction(network.y) for network in networks]
    if min(directions, default=0) >= 0:
        return networks, []
    flips = [direction < 0 or max(directions) <= 0 for direction in directions]
    warning = (
        f"The ports are reversed: the gain runs from port 2 to port 1. They were exchanged in {sum(flips)} of "
        f"{len(flips)} sweeps after de-embedding, which assumes that the dummies were measured the same way round."
    )
    return [network.reversed() if flip else network for network, flip in zip(networks, flips, strict=True)], [warning]
