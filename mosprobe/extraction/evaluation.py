"""What a method's model gives at a bias and size of the user's choice."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Array
from mosprobe.models.network import y_to_s


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`values` are SI, for the whole device. `fitted` has, for each input, its values and the span that was fitted."""

    values: Mapping[str, Array]
    fitted: Mapping[str, tuple[Any, tuple[float, float]]] = field(default_factory=dict)


def metered(y: Array, f: Array) -> dict[str, Array]:
    """The parallel `c` and `g` that a meter reads of an admittance."""
    return {"c": y.imag / (2 * np.pi * f), "g": y.real}


def two_port(y: Array) -> dict[str, Array]:
    """Y in siemens and S at 50 Ω, with the ports as the last two axes."""
    return {"y": y, "s": y_to_s(y)}


def require_channel(length: Any, width: Any) -> None:
    """For effective sizes. The equations would give numbers even for a negative one."""
    if np.any(length <= 0) or np.any(width <= 0):
        raise InputError("The model's offsets in length or width leave nothing of a device this small.")
