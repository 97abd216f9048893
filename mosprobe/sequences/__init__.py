"""Recipes as data, the plan made from them, and the runner that measures it and leaves the station safe."""
