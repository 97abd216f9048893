"""Measurement files in and out."""
