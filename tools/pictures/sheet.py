"""A small drawing sheet for wiring and circuit diagrams. Places are in pixels, with y downwards."""

import math
from html import escape

Point = tuple[float, float]

INK, BLUE, ORANGE, GREY = "#1c2430", "#0072B2", "#C24E00", "#5b6572"
# Each symbol lies along x, centred on the origin: half its length, and its path.
SYMBOLS = {
    "resistor": (18, "M-18 0l3 -7l6 14l6 -14l6 14l6 -14l6 14l3 -7"),
    "capacitor": (4, "M-4 -13v26M4 -13v26"),
    "varying capacitor": (4, "M-4 -13v26M4 -13v26M-15 14L15 -14m-8 2l8 -2l-3 8"),
    "inductor": (20, "M-20 0" + "a5 7 0 0 1 10 0" * 4),
    "source": (15, "M-15 0a15 15 0 0 1 30 0a15 15 0 0 1 -30 0M-8 0h16m-6 -5l6 5l-6 5"),
    "impedance": (18, "M-18 -8h36v16h-36z"),
}


class Sheet:
    """It has a white ground of its own, so that it reads the same on a light page and a dark one."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.marks: list[str] = []

    def wire(self, *points: Point, colour: str = INK, dashed: bool = False) -> None:
        places = " ".join(f"{x:g},{y:g}" for x, y in points)
        dashes = ' stroke-dasharray="4 3"' if dashed else ""
        self.marks.append(f'<polyline points="{places}" stroke="{colour}"{dashes}/>')

    def dots(self, *points: Point, colour: str = INK) -> None:
        self.marks += [f'<circle cx="{x:g}" cy="{y:g}" r="3.2" fill="{colour}"/>' for x, y in points]

    def text(self, x: float, y: float, words: str, anchor: str = "middle", colour: str = INK, size: int = 14) -> None:
        """`y` is the middle of the first line."""
        for row, line in enumerate(words.splitlines()):
            place = f'x="{x:g}" y="{y + 0.35 * size + 1.3 * size * row:.0f}" text-anchor="{anchor}"'
            self.marks.append(f'<text {place} font-size="{size}" fill="{colour}">{escape(line)}</text>')

    def note(self, x: float, y: float, words: str, anchor: str = "middle") -> None:
        self.text(x, y, words, anchor, GREY, 13)

    def box(self, left: float, top: float, right: float, bottom: float, title: str) -> None:
        size = f'x="{left}" y="{top}" width="{right - left}" height="{bottom - top}"'
        self.marks.append(f'<rect {size} rx="6" fill="#f2f4f7" stroke="#9aa1ab"/>')
        self.note((left + right) / 2, top + 15, title)

    def pin(self, x: float, y: float, name: str, side: str) -> None:
        self.marks.append(f'<circle cx="{x:g}" cy="{y:g}" r="4.5" fill="white" stroke="{INK}"/>')
        self._beside(x, y, name, side, 11, INK)

    def ground(self, x: float, y: float) -> None:
        self.marks.append(f'<path d="M{x:g} {y:g}v10m-12 0h24m-20 5h16m-12 5h8" stroke="{INK}"/>')

    def part(self, kind: str, start: Point, end: Point, name: str = "", side: str = "above", colour: str = INK) -> None:
        """A symbol with its leads. A source's arrow points towards `end`."""
        half, path = SYMBOLS[kind]
        (x, y), reach = ((start[0] + end[0]) / 2, (start[1] + end[1]) / 2), math.dist(start, end) / 2
        angle = math.degrees(math.atan2(end[1] - start[1], end[0] - start[0]))
        leads = f"M{-reach:g} 0H{-half}M{half} 0H{reach:g}"
        turn = f"translate({x:g} {y:g}) rotate({angle:g})"
        self.marks.append(f'<path d="{leads}{path}" transform="{turn}" stroke="{colour}"/>')
        self._beside(x, y, name, side, 13 if kind in ("resistor", "inductor", "impedance") else 20, colour)

    def transistor(self, x: float, y: float) -> None:
        """Its body's lead starts at (x, y). Gate, drain and source end 50 px to the left, above and below."""
        path = "m0 0h-22m0 -22v44m-7 -38v32m0 -16h-21m28 -15h22v-35m-22 65h22v35"
        self.marks.append(f'<path d="M{x:g} {y:g}{path}" stroke="{INK}"/>')

    def svg(self) -> str:
        size = f'width="{self.width}" height="{self.height}"'
        look = 'font-family="Segoe UI, Helvetica, Arial, sans-serif" fill="none" stroke-width="1.6"'
        head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {self.width} {self.height}" {look}>'
        return "\n".join([head, f'<rect {size} rx="8" fill="white"/>', *self.marks, "</svg>\n"])

    def _beside(self, x: float, y: float, name: str, side: str, gap: float, colour: str) -> None:
        right, down, anchor = {
            "above": (0, -gap - 6, "middle"),
            "below": (0, gap + 6, "middle"),
            "left": (-gap, 0, "end"),
            "right": (gap, 0, "start"),
        }[side]
        self.text(x + right, y + down, name, anchor, colour)
