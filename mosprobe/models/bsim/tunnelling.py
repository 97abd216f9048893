"""BSIM4's gate current to the channel and to the overlaps (IGCMOD 2). BSIM3v3 has none.

    J = A/TOXE² · V·V_aux · exp(−B·TOXE·(a − b·Vox)·(1 + c·Vox))

Here a, b and c are AIGC, BIGC and CIGC over the channel, and AIGS, BIGS and CIGS over an overlap. The equations assume
TOXREF = TOXE, POXEDGE = 1, a given PIGCD, no current to the body, and the same values at the drain as at the source.
"""

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.models.bsim.charge import body_voltages, flat_band
from mosprobe.models.bsim.current import behind_depletion, operating_point
from mosprobe.models.bsim.limiters import exp, softplus
from mosprobe.models.bsim.sizing import Sized
from mosprobe.models.bsim.versions import BOLTZMANN_OVER_CHARGE, BSIM4

# A in A/V² and B in (g/(F·s²))^½, by the sign of the channel: of electrons, and of holes.
BARRIERS = {1.0: (4.97232e-7, 7.45669e11), -1.0: (3.42537e-7, 1.16645e12)}


def gate_currents(p: Sized, vgs: Array, vds: Array, vbs: Array, sign: float) -> tuple[Array, Array]:
    """Amperes from the gate of one finger to its source and to its drain, as an n channel's with Vds ≥ 0."""
    scale, steepness = BARRIERS[sign]

    def per_length(vox: Array, a: Array, b: Array, c: Array) -> Array:
        return scale * p.weff0 / p.tox**2 * exp(-steepness * p.tox * (a - b * vox) * (1 + c * vox))

    point, vgse, n_vt = operating_point(BSIM4, p, vgs, vds, vbs), behind_depletion(p, vgs), p.NIGC * p.vt
    _, depletion = body_voltages(p, flat_band(BSIM4, p), vgse - point.vbseff, point.drive)
    supply = vgse * n_vt * softplus((vgse - point.vth) / n_vt)
    channel = p.leff * supply * per_length(np.abs(depletion) + point.drive, p.AIGC, p.BIGC, p.CIGC)

    # The density falls as e⁻ˣ towards the drain, and each end takes what is nearer to it.
    x = p.PIGCD * point.vdseff
    fall, spread = exp(-x), x * x + 2e-4
    to_source, to_drain = (fall - 1 + x + 1e-4) / spread, (1 - (1 + x) * fall + 1e-4) / spread

    doped = BOLTZMANN_OVER_CHARGE * (p.TNOM + ZERO_CELSIUS) * np.log(np.where(p.NGATE > 0, p.NGATE / p.NSD, 1.0))

    def overlap(v: Array) -> Array:
        vox = np.sqrt(np.square(v - doped - p.VFBSDOFF) + 1e-4)
        return p.DLCIG * v * vox * per_length(vox, p.AIGS, p.BIGS, p.CIGS)

    return channel * to_source + overlap(vgs), channel * to_drain + overlap(vgs - vds)
