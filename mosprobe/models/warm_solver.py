"""The exact MOS capacitor inside a fit, which asks for one stack and then for several that differ from it by a hair."""

from dataclasses import replace

import numpy as np

from mosprobe.core.sweep import Array
from mosprobe.models.mos_capacitor import Layer, MosCapacitor, Response, Solution, newton_step

# Within this share, or these volts, of a solved stack, the tangent there is as good as a solution.
_NUDGE = 1e-5
# The step of a layer's own derivatives, in kT/q and as a share of its doping.
_STEP = 1e-6


class WarmSolver:
    """Solves one stack after another at the same voltages. A nudged one follows from the last by its derivatives."""

    def __init__(self, v: Array, response: Response) -> None:
        self._v, self._response = v, response
        self._solved: tuple[MosCapacitor, float, Solution] | None = None
        self._tangent: Array | None = None

    def __call__(self, stack: MosCapacitor, cit: float = 0.0) -> Solution:
        """The stacks may differ in oxide, dopings, flat band, temperature and `cit`, but not in type or charge."""
        if self._solved:
            last, last_cit, state = self._solved
            moves = [getattr(stack, name) / getattr(last, name) - 1 for name in ("tox", "nbody", "ngate")]
            moves += [stack.vfb - last.vfb, (cit - last_cit) / last.cox]
            if stack.temperature == last.temperature and max(map(abs, moves)) < _NUDGE:
                if not any(moves):
                    return state
                if self._tangent is None:
                    self._tangent = _tangent(last, self._response, last_cit, state)
                return Solution(*(np.array(state) + moves @ self._tangent))
        self._solved, self._tangent = (stack, cit, stack.solve(self._v, self._response, cit)), None
        return self._solved[2]


def _tangent(stack: MosCapacitor, response: Response, cit: float, state: Solution) -> Array:
    """Each field of the state (first axis) by ln tox, ln nbody, ln ngate, vfb and cit/Cox (second), at each voltage."""
    by_tox, by_nbody, by_ngate, by_vfb, by_cit = np.eye(5)[:, :, None]
    body = replace(stack.body_layer, inverts=response != "deep-depletion", traps=cit / stack.cox)
    body_drop, body_slope, body_doped, signal = _layer_slopes(body, state.phi_body, response == "high-frequency")
    _, gate_slope, gate_doped, gate_signal = _layer_slopes(stack.gate_layer, state.phi_gate, False)

    # Each change upsets the balance of voltage and of charge, and one step of Newton's method restores it.
    more_charge = by_nbody * body_doped + by_cit * state.phi_body
    voltage_error = more_charge + by_tox * body_drop + by_vfb * stack.sign
    charge_error = more_charge - by_ngate * stack.turn * gate_doped
    phi_body, phi_gate = newton_step(voltage_error, charge_error, body_slope, gate_slope, stack.turn)

    charge = stack.sign * stack.cox * (more_charge + body_slope * phi_body)
    in_body = stack.cox * (signal[0] * phi_body + signal[1] * by_nbody)
    in_gate = gate_signal[0] * phi_gate + gate_signal[1] * by_ngate
    inverse = (by_tox - in_gate / gate_slope**2) / stack.cox - in_body / state.body_capacitance**2
    return np.array([phi_body, phi_gate, charge, -inverse * state.capacitance**2, in_body])


def _layer_slopes(layer: Layer, phi: Array, high_frequency: bool) -> tuple[Array, Array, Array, tuple[Array, Array]]:
    """The drop, its slopes by φ and by ln N, and the same two slopes of the capacitance that the signal sees."""
    doped, bendings = replace(layer, doping=layer.doping * (1 + _STEP)), np.array([phi, phi + _STEP * layer.phit])
    ((drop, _), slopes), (doped_drop, doped_signal) = layer.drop(bendings), doped.drop(phi)
    signal, bent = layer.high_frequency_slope(bendings) if high_frequency else slopes
    if high_frequency:
        doped_signal = doped.high_frequency_slope(phi)
    changes = (bent - signal) / (_STEP * layer.phit), (doped_signal - signal) / _STEP
    return drop, slopes[0], (doped_drop - drop) / _STEP, changes
