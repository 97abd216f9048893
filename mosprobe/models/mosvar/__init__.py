"""MOSVAR 1.3, the Compact Model Coalition's standard MOS varactor model, without its noise sources.

MOSVAR was developed by Arizona State University and Freescale Semiconductor. Everything is SI (doping in m⁻³,
ambient temperature in kelvin), `v` is gate minus well, and current flows into the gate. Biases, sizes, temperatures,
frequencies and the card's continuous parameters all broadcast against each other.

>>> point = operating_point({"TOXO": 2.3e-9}, Size(l=0.5e-6, w=3e-6, m=20), v=np.linspace(-1.5, 1.5, 121))
>>> point.admittance(500e6), point.current, point.c_hf
"""

from mosprobe.models.mosvar.electrostatics import equilibrium_inversion
from mosprobe.models.mosvar.parameters import PARAMETERS, Card, complete
from mosprobe.models.mosvar.terminals import OperatingPoint, Size, operating_point

__all__ = ["PARAMETERS", "Card", "OperatingPoint", "Size", "complete", "equilibrium_inversion", "operating_point"]
