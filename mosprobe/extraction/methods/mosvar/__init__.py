"""The `mosvar` method. Start reading at `method.py`."""

from mosprobe.extraction.methods.mosvar.method import METHOD

__all__ = ["METHOD"]
