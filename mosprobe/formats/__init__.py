"""Measurement files in and out, model cards out."""
