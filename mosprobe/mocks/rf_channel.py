"""The channel of the simulated RF transistors: a charge sheet in the manner of EKV, which takes time to charge.

After Enz and Vittoz, "Charge-Based MOS Transistor Modeling". The inversion charge is −2·n·UT·Cox·q for each area, and
at a channel voltage V, 2q + ln q = (Vp − V)/UT. The current is the fall of q² + q from source to drain. It shares no
equation with BSIM or with the circuit that the RF methods fit. Voltages are stacked as (gate, drain, source, body).
"""

from dataclasses import dataclass

import numpy as np
import scipy

from mosprobe.core.sweep import Array
from mosprobe.mocks.devices import BODY, DRAIN, GATE, SOURCE, between
from mosprobe.mocks.process import RfLaws

CRITICAL_FIELD = 6e6  # V/m
EARLY_FIELD = 4e7  # V/m
DIBL_LENGTH = 3e-9  # m: the threshold falls by this over the gate length, for each volt on the drain
FLAT_BAND = -0.95  # V
SECTIONS = 16
_PLACES = np.linspace(0, 1, SECTIONS + 1)
_WEIGHTS = np.r_[0.5, np.ones(SECTIONS - 1), 0.5] / SECTIONS
_NUDGE = 1e-5


@dataclass(frozen=True)
class Channel:
    """`l` and `w` are in metres."""

    laws: RfLaws
    l: float
    w: float

    def state(self, v: Array) -> Array:
        """The current (A), q at the source and at the drain, and the mobility as a share of its low-field value."""
        laws, vds = self.laws, v[DRAIN] - v[SOURCE]
        beyond_knee = np.hypot(vds, 0.1) - 0.1
        pinch_off = (v[GATE] - v[BODY] - laws.vt + beyond_knee * DIBL_LENGTH / self.l) / laws.slope_factor
        source, drain = (
            scipy.special.wrightomega((pinch_off + v[BODY] - v[[SOURCE, DRAIN]]) / laws.ut + np.log(2)).real / 2
        )
        # Once the carriers reach their greatest speed, the charge can fall no further along the channel.
        fullest, fastest = np.maximum(source, drain), CRITICAL_FIELD * self.l / (2 * laws.ut)
        fall = (source - drain) / (1 + ((source - drain) * (1 / (fullest + 2) + 1 / fastest)) ** 4) ** 0.25
        source, drain = fullest + np.minimum(fall, 0), fullest - np.maximum(fall, 0)
        mobility = 1 / (1 + laws.theta * laws.slope_factor * laws.ut * (source + drain))
        specific = 2 * laws.slope_factor * laws.kp * laws.ut**2 * self.w / self.l
        current = specific * mobility * fall * (source + drain + 1) * (1 + beyond_knee / (EARLY_FIELD * self.l))
        return np.array([current, source, drain, mobility])

    def admittance(self, v: Array, f: Array) -> Array:
        """Y of the four terminals, (4, 4, points), given `v` as (4, points): DC slopes and charging currents."""
        laws, jw = self.laws, 2j * np.pi * f
        _, source, drain, mobility = self.state(v)
        nudges = _NUDGE * np.eye(4)[:, :, None]
        slope, *ends, _ = (self.state(v[:, None] + nudges) - self.state(v[:, None] - nudges)) / (2 * _NUDGE)
        transit = self.l**2 * laws.cox / (laws.kp * mobility * laws.ut)
        along = np.einsum("exp,etp->xtp", _responses(source, drain, jw * transit), ends)
        gate = laws.cox * self.w * self.l
        # Each end supplies the share of the charge that lies near it (Ward and Dutton), and the body the rest.
        to_drain, to_source = (
            2 * laws.ut * gate * np.tensordot(_WEIGHTS * share, along, 1) for share in (_PLACES, 1 - _PLACES)
        )
        n = laws.slope_factor
        depletion = gate * self._through_body(v[GATE] - v[BODY])
        on_gate = to_drain + to_source + between(GATE, BODY, depletion)
        charges = (
            between(GATE, BODY, on_gate) + between(BODY, DRAIN, n * to_drain) + between(BODY, SOURCE, n * to_source)
        )
        return between(DRAIN, SOURCE, slope) + jw * charges

    def _through_body(self, vgb: Array) -> Array:
        """The oxide in series with the depletion layer, over Cox: 1 in accumulation, (n − 1)/n from threshold on."""
        laws = self.laws
        past = [width * np.logaddexp(0, (vgb - knee) / width) for knee, width in ((FLAT_BAND, 0.07), (laws.vt, 0.03))]
        depleted = (past[0] - past[1]) / (laws.vt - FLAT_BAND)
        return 1 / np.sqrt(1 + depleted * ((laws.slope_factor / (laws.slope_factor - 1)) ** 2 - 1))


def _responses(source: Array, drain: Array, jw_transit: Array) -> Array:
    """δq at each place for a unit δq at the source, and for one at the drain: (end, place, points).

    The charge obeys transit·∂q/∂t = ∂²(q² + q)/∂x², so u = (2q + 1)·δq is the voltage on an RC line.
    """
    stiffness = np.sqrt((2 * source + 1) ** 2 * (1 - _PLACES[:, None]) + (2 * drain + 1) ** 2 * _PLACES[:, None])
    responses = []
    for order in (1, -1):
        own = stiffness[::order]
        ratios = [np.zeros_like(jw_transit)]  # of u at each place to that at the one before, from the far end
        for local in own[-2:0:-1]:
            ratios.append(1 / (2 + jw_transit / (local * SECTIONS**2) - ratios[-1]))
        u = np.cumprod([own[0] + 0j, *ratios[::-1]], axis=0)
        responses.append((u / own)[::order])
    return np.array(responses)
