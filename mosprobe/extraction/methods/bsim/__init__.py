"""The `bsim4` and `bsim3` methods. Start reading at `method`; other methods take only what is named here."""

from mosprobe.extraction.methods.bsim.card import BsimRecord, model_statement
from mosprobe.extraction.methods.bsim.method import BSIM3_METHOD, BSIM4_METHOD

__all__ = ["BSIM3_METHOD", "BSIM4_METHOD", "BsimRecord", "model_statement"]
