"""Simulated instruments that speak the wire protocols, and the wafer under their probes."""
