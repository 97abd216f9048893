"""The smoothing and limiting functions that are part of BSIM. Each takes the short way where no limit is reached."""

import numpy as np

from mosprobe.core.sweep import Array

EXP_LIMIT = 34.0


def at_most(x: Array, high: float) -> Array:
    return x if np.all(x <= high) else np.minimum(x, high)


def at_least(x: Array, low: float) -> Array:
    return x if np.all(x >= low) else np.maximum(x, low)


def exp(x: Array) -> Array:
    """eˣ, with x held within ±34."""
    return np.exp(at_least(at_most(x, EXP_LIMIT), -EXP_LIMIT))


def softplus(x: Array) -> Array:
    """ln(1 + eˣ), which is x above 34."""
    rounded = np.log1p(exp(x))
    return rounded if np.all(x <= EXP_LIMIT) else np.maximum(rounded, x)


def _one_plus(x: Array, knee: float, numerator: tuple[float, float], denominator: tuple[float, float]) -> Array:
    """1 + x above the knee, and below it a ratio of two lines that stays positive."""
    if np.all(x >= knee):
        return 1 + x
    low = np.minimum(x, knee)
    return np.where(x >= knee, 1 + x, (numerator[0] + numerator[1] * low) / (denominator[0] + denominator[1] * low))


def one_plus_p(x: Array) -> Array:
    """P(x) = 1 + x from −0.5 up, and (1 + 3x)/(3 + 8x) below."""
    return _one_plus(x, -0.5, (1, 3), (3, 8))


def one_plus_q(x: Array) -> Array:
    """Q(x) = 1 + x from −0.9 up, and (0.8 + x)/(17 + 20x) below."""
    return _one_plus(x, -0.9, (0.8, 1), (17, 20))


def one_plus_d(x: Array) -> Array:
    """D(x) = 1 + x from −0.8 up, and (0.6 + x)/(7 + 10x) below."""
    return _one_plus(x, -0.8, (0.6, 1), (7, 10))


def floored(x: Array, a: float) -> Array:
    """F(x; a) = x from a up, and a·(2a − x)/(3a − 2x) below, which never falls under a/2."""
    if np.all(x >= a):
        return x
    low = np.minimum(x, a)
    return np.where(x >= a, x, a * (2 * a - low) / (3 * a - 2 * low))


def smooth_min(x: Array, m: Array | float, delta: Array | float) -> Array:
    """S(x; m, δ) = m − ½·[m − x − δ + √((m − x − δ)² + 4δm)], for a positive m."""
    gap = m - x - delta
    return m - 0.5 * (gap + np.sqrt(gap * gap + 4 * delta * m))


def roll_off(x: Array, bsim4: bool) -> Array:
    """θ(x), the short-channel roll-off: eˣ/(eˣ − 1)² in BSIM4, and e^(−x/2) + 2e^(−x) in BSIM3v3."""
    if bsim4:
        grown = np.exp(at_most(x, EXP_LIMIT))
        return grown / (np.square(grown - 1) + 2 * grown * np.exp(-EXP_LIMIT))
    half = np.exp(at_least(-0.5 * x, -EXP_LIMIT))
    return half * (1 + 2 * half)
