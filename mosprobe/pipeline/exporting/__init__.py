"""Writes stored sweeps, results and cards to files."""
