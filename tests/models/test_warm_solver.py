from dataclasses import replace

import numpy as np
import pytest

from mosprobe.models.mos_capacitor import MosCapacitor
from mosprobe.models.warm_solver import WarmSolver

V, CIT = np.linspace(-3, 3, 41), 1e-3


@pytest.mark.parametrize("response", ["quasi-static", "high-frequency", "deep-depletion"])
@pytest.mark.parametrize("types", ["pn", "nn"])
def test_a_nudged_stack_moves_as_a_fresh_solution_does(response, types):
    stack, solve = MosCapacitor(4e-9, 3e23, 5e25, -0.9, *types, qox=2e-4), WarmSolver(V, response)
    here = np.array(solve(stack, CIT))
    nudged = [replace(stack, **{name: getattr(stack, name) * 1.000001}) for name in ("tox", "nbody", "ngate", "vfb")]
    for other, cit in [*((other, CIT) for other in nudged), (stack, CIT + 5e-9)]:
        moved, true = np.array(solve(other, cit)) - here, np.array(other.solve(V, response, cit)) - here
        assert np.all(np.abs(moved - true).max(axis=1) < 1e-3 * np.abs(true).max(axis=1))
