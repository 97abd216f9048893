"""The `varactor` method. Start reading at `method.py`."""

from mosprobe.extraction.methods.varactor.method import METHOD

__all__ = ["METHOD"]
