"""A scalable MOSVAR 1.3 card from the C(V), gate current and RF loss of a family of varactors.

The geometry and the gate current follow Z. Zhu et al., "Improved Parameter Extraction Procedure for PSP-Based MOS
Varactor Model". `procedure.py` is the place to start reading: it calls the steps in order.
"""

from mosprobe.extraction.method import DUMMIES, Method
from mosprobe.extraction.methods.mosvar.card import SYNTAXES
from mosprobe.extraction.methods.mosvar.grouping import split
from mosprobe.extraction.methods.mosvar.options import OPTIONS
from mosprobe.extraction.methods.mosvar.procedure import extract
from mosprobe.extraction.methods.mosvar.verify import verify

METHOD = Method(
    version=1,
    summary="A scalable MOSVAR card from the C(V), gate current and RF loss of a varactor family.",
    kinds=("cv", "cf", "iv", "sparam"),
    options=OPTIONS,
    split=split,
    extract=extract,
    needs=DUMMIES,
    cards=SYNTAXES,
    verify=verify,
)
