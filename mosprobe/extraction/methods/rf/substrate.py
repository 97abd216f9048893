"""The drain junction and the substrate resistance with the channel off, where no body effect can mimic them."""

from collections.abc import Mapping, Sequence

import numpy as np

from mosprobe.core.result import Parameter
from mosprobe.extraction.curves.twoport.deembedding import Network
from mosprobe.extraction.methods.rf.direct import inner
from mosprobe.extraction.methods.rf.limits import zero_frequency

OFF_ELEMENTS = {"cj": "F", "rsub": "ohm", "cov": "F"}
_LOSS_FROM = 2e9


def channel_off(network: Network, series: Mapping[str, float]) -> dict[str, Parameter]:
    """The ω = 0 limits of Im Yo/ω (`cj`), Re Y22/(Im Yo)² (`rsub`) and the gate-drain overlap, Im Ygd/ω (`cov`)."""
    f, branches = network.f, inner(network.y, series)
    omega = 2 * np.pi * f
    junction = zero_frequency(f, branches.output.imag / omega, f)
    # Y22, since Yo also holds the gate's coupling to the body. Below the band, the channel's leakage swamps the loss.
    real = (branches.output + branches.gate_drain).real
    leak = zero_frequency(f, real, np.ones(len(f)))
    real = real - (leak.value if leak.value > 3 * leak.spread.stderr else 0.0)
    high = f >= min(_LOSS_FROM, f[-1] / 4)
    # The smooth ω·cj in place of Im Yo keeps noise out of the divisor.
    loss = zero_frequency(f[high], (real / (omega * junction.value) ** 2)[high], f[high] ** 2)
    overlap = zero_frequency(f, branches.gate_drain.imag / omega, f)
    limits = {"cj": junction, "rsub": loss, "cov": overlap}
    return {
        name: Parameter.fitted(limit.value, limit.spread.stderr, OFF_ELEMENTS[name])
        if limit.value > 2 * limit.spread.stderr
        else Parameter.undetermined(OFF_ELEMENTS[name], "It is lost in the noise. Measure a wider device.")
        for name, limit in limits.items()
    }


def quietest(off: Sequence[Network]) -> Network:
    """The off sweep nearest to zero bias."""
    return min(off, key=lambda item: abs(item.sweep.level("vd") or 0.0) + abs(item.sweep.level("vg") or 0.0))
