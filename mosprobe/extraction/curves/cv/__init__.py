"""Capacitance against bias."""
