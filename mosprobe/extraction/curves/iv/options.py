"""The options that pick a transistor's curves by their bias."""

from mosprobe.extraction.options import quantity

BIAS_OPTIONS = (
    quantity("vd", "V", "drain voltage of the transfer curve to use, of either sign; by default the smallest"),
    quantity("vb", "V", "body voltage of the transfer curve to use; by default the nearest to zero"),
    quantity("vdd", "V", "supply voltage at which currents are read; by default the highest Id-Vg drain voltage"),
)
