"""Imported by the fork server alone, to load what every extraction's worker needs."""

import gc
from importlib import import_module

gc.disable()  # libraries that load leave no garbage worth the search
import_module("mosprobe.pipeline.extracting.executors").load_scipy()
gc.freeze()
gc.set_threshold(20_000)
gc.enable()
