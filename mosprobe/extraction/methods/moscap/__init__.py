"""The classical analyses of a MOS capacitor. `oxide_of` gives other methods its oxide, doping and flat band."""

from mosprobe.extraction.methods.moscap.method import oxide_of

__all__ = ["oxide_of"]
