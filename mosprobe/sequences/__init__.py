"""Recipes as data, the measurements they describe, and the runner that leaves the station safe."""
