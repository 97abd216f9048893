"""The cablings that a run asks for, with `smus = { gate = 1, drain = 2, source = 3, body = 4 }`."""

from tools.pictures.sheet import BLUE, INK, ORANGE, Sheet

TERMINALS = ("gate", "drain or well", "source", "body")
ROWS = (65, 110, 155, 200)


def _probes(sheet: Sheet, x: float, rows: tuple[int, ...]) -> None:
    for y, terminal in zip(rows, TERMINALS, strict=True):
        sheet.pin(x, y, terminal, "right")


def current_voltage() -> Sheet:
    sheet = Sheet(620, 245)
    sheet.box(15, 15, 155, 230, "Analyzer")
    sheet.box(465, 15, 605, 230, "Probes")
    for number, y in enumerate(ROWS, 1):
        sheet.wire((155, y), (465, y))
        sheet.pin(155, y, f"SMU{number}", "left")
    _probes(sheet, 465, ROWS)
    return sheet


def capacitance() -> Sheet:
    sheet = Sheet(620, 245)
    sheet.box(15, 15, 155, 230, "C meter")
    sheet.box(465, 15, 605, 230, "Probes")
    sheet.wire((155, 65), (465, 65), colour=ORANGE)
    sheet.wire((155, 110), (330, 110), (330, 65), colour=ORANGE)
    sheet.dots((330, 65), colour=ORANGE)
    sheet.text(262, 50, "high: bias and AC drive", colour=ORANGE)
    sheet.wire((155, 155), (330, 155), (330, 200), colour=BLUE)
    sheet.wire((155, 200), (465, 200), colour=BLUE)
    sheet.wire((410, 200), (410, 110), (465, 110), colour=BLUE)
    sheet.wire((410, 155), (465, 155), colour=BLUE)
    sheet.dots((330, 200), (410, 200), (410, 155), colour=BLUE)
    sheet.text(262, 216, "low: reads the AC current", colour=BLUE)
    for y, name in zip(ROWS, ("HCUR", "HPOT", "LPOT", "LCUR"), strict=True):
        sheet.pin(155, y, name, "left")
    _probes(sheet, 465, ROWS)
    return sheet


def cviv() -> Sheet:
    rows = (70, 130, 190, 250)
    sheet = Sheet(680, 385)
    sheet.box(15, 15, 145, 370, "4200A-SCS")
    sheet.box(215, 15, 465, 370, "4200A-CVIV, set for C-V")
    sheet.box(535, 15, 665, 290, "Probes")
    sheet.wire((145, 305), (250, 305), (250, 94), colour=ORANGE)
    sheet.wire((145, 345), (280, 345), (280, 154), colour=BLUE)
    sheet.dots((280, 214), (280, 274), colour=BLUE)
    for number, y in enumerate(rows, 1):
        x, colour = (250, ORANGE) if number == 1 else (280, BLUE)
        sheet.wire((145, y), (320, y))
        sheet.wire((320, y), (365, y), dashed=True)
        sheet.wire((x, y + 24), (320, y + 24), (365, y), (535, y), colour=colour)
        sheet.dots((320, y), (320, y + 24), (365, y), colour=INK)
        sheet.note(415, y - 12, f"channel {number}")
        sheet.pin(145, y, f"SMU{number}", "left")
    sheet.pin(145, 305, "CVU high", "left")
    sheet.pin(145, 345, "CVU low", "left")
    sheet.note(380, 330, "dashed: set for I-V")
    _probes(sheet, 535, rows)
    return sheet


def radio_frequency() -> Sheet:
    sheet = Sheet(720, 350)
    sheet.box(15, 15, 705, 70, "VNA")
    sheet.box(15, 280, 705, 335, "")
    sheet.note(360, 320, "Analyzer")
    for port, x, inwards, terminal in ((1, 100, 1, "gate"), (2, 620, -1, "drain")):
        sheet.box(x - 70, 100, x + 70, 250, "")
        sheet.note(x - 36 * inwards, 236, "bias tee")
        sheet.part("capacitor", (x, 70), (x, 165), colour=BLUE)
        sheet.part("inductor", (x, 165), (x, 250), colour=ORANGE)
        sheet.wire((x, 250), (x, 280), colour=ORANGE)
        sheet.dots((x, 165))
        sheet.text(x + 10 * inwards, 85, "RF", "start" if port == 1 else "end", BLUE)
        sheet.text(x + 10 * inwards, 265, "DC", "start" if port == 1 else "end", ORANGE)
        sheet.pin(x, 70, f"port {port}", "above")
        sheet.pin(x, 280, f"the {terminal}'s SMU", "below")
    sheet.transistor(370, 165)
    sheet.wire((100, 165), (320, 165))
    sheet.wire((370, 115), (500, 115), (500, 165), (620, 165))
    sheet.wire((370, 165), (395, 165), (395, 215), (370, 215))
    sheet.dots((370, 215))
    sheet.ground(370, 215)
    sheet.text(270, 151, "gate")
    sheet.text(435, 101, "drain or well")
    sheet.note(360, 255, "The probes ground source and body.")
    return sheet
