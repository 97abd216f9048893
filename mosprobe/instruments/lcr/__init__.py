"""LCR meters, which take the C-V sweeps in place of the analyzer's own capacitance unit."""
