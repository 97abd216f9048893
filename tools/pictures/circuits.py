"""The equivalent circuits of the methods, with the names that their results and cards use."""

from tools.pictures.sheet import BLUE, ORANGE, Sheet


def open_short() -> Sheet:
    sheet = Sheet(840, 290)
    for x, title in ((145, "The device in its pads"), (420, "The open"), (695, "The short")):
        sheet.text(x, 22, title)
        left, right = x - 100, x + 100
        sheet.part("capacitor", (left, 65), (right, 65), colour=BLUE)
        sheet.wire((left, 235), (right, 235))
        for pad, outwards in ((left, -1), (right, 1)):
            sheet.wire((pad, 65), (pad, 120), colour=BLUE)
            sheet.part("capacitor", (pad, 120), (pad, 235), colour=BLUE)
            sheet.part("impedance", (pad, 120), (x + 30 * outwards, 120), colour=ORANGE)
            sheet.wire((pad, 120), (pad + 20 * outwards, 120))
            sheet.dots((pad, 120))
            sheet.pin(pad + 20 * outwards, 120, "1" if outwards < 0 else "2", "above")
        sheet.part("impedance", (x, 150), (x, 235), colour=ORANGE)
        sheet.dots((x, 235))
        sheet.ground(x, 235)
    sheet.box(115, 100, 175, 150, "")
    sheet.text(145, 125, "device")
    sheet.wire((665, 120), (725, 120))
    sheet.wire((695, 120), (695, 150))
    sheet.dots((695, 120))
    sheet.text(400, 274, "pads: admittances in parallel", "end", BLUE)
    sheet.text(440, 274, "leads: impedances in series", "start", ORANGE)
    return sheet


def small_signal() -> Sheet:
    top, middle, bottom = 60, 140, 220
    sheet = Sheet(860, 330)
    sheet.part("resistor", (55, top), (160, top), "rg", colour=ORANGE)
    sheet.part("capacitor", (160, top), (160, middle), "cgs", "left")
    sheet.part("resistor", (160, middle), (160, bottom), "ri", "left")
    sheet.note(182, 100, "v", "start")
    sheet.part("capacitor", (160, top), (260, top), "cgd")
    sheet.part("resistor", (260, top), (370, top), "rgd")
    sheet.part("source", (370, top), (370, bottom), "gm·exp(−jω·tau)·v", "left")
    sheet.part("resistor", (450, top), (450, bottom), "1/gds", "right")
    sheet.part("capacitor", (560, top), (560, bottom), "cds", "right")
    sheet.part("capacitor", (660, top), (660, middle), "cdb", "right")
    sheet.part("resistor", (660, middle), (660, bottom), "rdb", "right")
    sheet.wire((370, top), (660, top))
    sheet.wire((160, bottom), (660, bottom))
    sheet.part("resistor", (660, top), (790, top), "rd", colour=ORANGE)
    sheet.part("resistor", (370, bottom), (370, 295), "rs", "right", ORANGE)
    sheet.dots(*((x, top) for x in (160, 370, 450, 560, 660)), *((x, bottom) for x in (370, 450, 560)))
    sheet.ground(370, 295)
    sheet.text(350, 305, "source and body", "end")
    sheet.pin(55, top, "gate", "below")
    sheet.pin(790, top, "drain", "below")
    return sheet


def rf_wrapper() -> Sheet:
    top, middle, bottom = 100, 200, 300
    sheet = Sheet(840, 480)
    sheet.box(340, 160, 430, 240, "")
    sheet.transistor(400, middle)
    sheet.note(370, 148, "core")
    sheet.part("resistor", (45, middle), (150, middle), "Rg", colour=ORANGE)
    sheet.wire((150, middle), (220, middle))
    sheet.part("resistor", (220, middle), (350, middle), "Ri", colour=ORANGE)
    sheet.wire((220, middle), (220, top))
    sheet.part("resistor", (220, top), (300, top), "Rgd", colour=ORANGE)
    sheet.part("capacitor", (300, top), (400, top), "Cfd", colour=BLUE)
    sheet.wire((220, middle), (220, bottom))
    sheet.part("capacitor", (220, bottom), (400, bottom), "Cfs", "below", BLUE)
    for y, end, name, pin in ((top, 25, "Rd", "d"), (bottom, 375, "Rs", "s")):
        sheet.wire((400, (y + middle) / 2), (400, y), (590, y))
        sheet.part("resistor", (400, y), (400, end), name, "right", ORANGE)
        sheet.dots((400, y), (480, y))
        sheet.pin(400, end, pin, "left")
    sheet.part("capacitor", (480, top), (480, middle), "Cfo", "right", BLUE)
    sheet.wire((480, middle), (480, bottom), colour=BLUE)
    sheet.part("capacitor", (590, top), (590, middle), "Cjd", "right", BLUE)
    sheet.part("capacitor", (590, middle), (590, bottom), "Cjs", "right", BLUE)
    sheet.wire((400, middle), (472, middle), (480, middle - 8), (488, middle), (680, middle))
    sheet.wire((150, middle), (150, 420), colour=BLUE)
    sheet.part("capacitor", (150, 420), (680, 420), "Cfb", "below", BLUE)
    sheet.wire((680, 420), (680, middle), colour=BLUE)
    sheet.part("resistor", (680, middle), (795, middle), "Rsub", colour=ORANGE)
    sheet.dots(*((x, middle) for x in (150, 220, 590, 680)))
    sheet.pin(45, middle, "g", "left")
    sheet.pin(795, middle, "b", "right")
    return sheet


def varactor() -> Sheet:
    sheet = Sheet(720, 270)
    sheet.part("resistor", (100, 65), (280, 65), "gate and contacts", colour=ORANGE)
    sheet.note(190, 88, "RSHG, REND")
    sheet.part("resistor", (280, 65), (460, 65), "well", colour=ORANGE)
    sheet.note(370, 88, "RPV, RSHS, GACC")
    sheet.part("varying capacitor", (460, 65), (620, 65), "area, Ca")
    sheet.wire((280, 65), (280, 145))
    sheet.part("varying capacitor", (280, 145), (620, 145), "edges, Ce and CFRL")
    sheet.wire((100, 65), (100, 230))
    sheet.part("source", (100, 230), (620, 230), "gate current", colour=BLUE)
    sheet.wire((620, 230), (620, 65), (670, 65))
    sheet.wire((50, 65), (100, 65))
    sheet.dots((100, 65), (280, 65), (620, 65), (620, 145))
    sheet.pin(50, 65, "gate", "above")
    sheet.pin(670, 65, "well", "above")
    return sheet


def mos_capacitor() -> Sheet:
    sheet = Sheet(800, 290)
    sheet.wire((45, 65), (90, 65))
    sheet.part("varying capacitor", (90, 65), (220, 65), "gate depletion")
    sheet.part("capacitor", (220, 65), (340, 65), "oxide, Cox")
    sheet.part("varying capacitor", (340, 65), (580, 65), "silicon, Cs")
    sheet.wire((340, 65), (340, 145), colour=BLUE)
    sheet.part("capacitor", (340, 145), (460, 145), "q·Dit", colour=BLUE)
    sheet.part("resistor", (460, 145), (580, 145), "capture", colour=BLUE)
    sheet.text(460, 176, "interface traps", colour=BLUE)
    sheet.wire((580, 145), (580, 65), colour=BLUE)
    sheet.part("resistor", (620, 65), (755, 65), "rs", colour=ORANGE)
    sheet.wire((580, 65), (620, 65), (620, 250))
    sheet.part("capacitor", (90, 250), (620, 250), "cstray")
    sheet.wire((90, 250), (90, 65))
    sheet.dots((90, 65), (340, 65), (580, 65), (620, 65))
    sheet.pin(45, 65, "gate", "above")
    sheet.pin(755, 65, "body", "above")
    return sheet
