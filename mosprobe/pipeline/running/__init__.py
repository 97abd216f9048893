"""Runs a recipe on a station."""
