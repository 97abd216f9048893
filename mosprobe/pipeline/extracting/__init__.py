"""Runs methods on stored sweeps, and replays and verifies their results."""
