"""A test structure and its drawn size."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

# The area, in m², that marks readings which are already per square metre.
PER_AREA = 1.0


@dataclass(frozen=True)
class Device:
    """Sizes are drawn, in metres, and None where unknown. `w` covers all fingers of one of the `m` units."""

    name: str
    l: float | None = None
    w: float | None = None
    m: int = 1
    fingers: int = 1
    w_finger: float | None = None
    area: float | None = None

    @property
    def per_area(self) -> bool:
        """Whether its readings are per square metre, so that it has no edges, pads or size of its own."""
        return self.area == PER_AREA

    @classmethod
    def from_metadata(cls, meta: Mapping[str, Any]) -> "Device":
        """Fills in the sizes that follow from the others."""
        l, w, w_finger = meta.get("l"), meta.get("w"), meta.get("w_finger")
        m, fingers = meta.get("m", 1), meta.get("fingers", 1)
        w = w or (w_finger and w_finger * fingers)
        w_finger = w_finger or (w and w / fingers)
        area = meta.get("area") or (l and w and l * w * m)
        return cls(meta.get("device", ""), l, w, m, fingers, w_finger, area)
