"""Every picture of the manual, by the name of its file in docs/pictures."""

from dataclasses import dataclass

from tools.pictures import cabling, circuits


@dataclass(frozen=True)
class Plot:
    """The figure whose title starts with `title`, of the first result of `method` that the filters `where` pick."""

    method: str
    title: str
    where: tuple[str, ...] = ()
    database: str = "demo"
    heading: str = ""


_RF = ("device=rf_l130_w2x16", "role=hot", "vg=0.8")

# The plots of one picture stand side by side.
PLOTS = {
    "real-silicon.png": (
        Plot("varactor", "Capacitance over length", (), "sky130-varactors", "SkyWater varactors and their subcircuit"),
        Plot("bsim4", "Output curves", (), "ihp-pmos", "An IHP PMOS and its family's BSIM4 card"),
    ),
    "first-fit.png": (
        Plot("mosvar", "Capacitance over length", (), "first"),
        Plot("mosvar", "Light against dark, var_l2400_w4: Cmin", (), "first"),
    ),
    "pfet-contact.png": (
        Plot("dc", "Transfer curve", ("device=*4043_3_4*",), "sky130-pfet", "The transistor with a bad contact"),
        Plot("dc", "Transfer curve", ("device=*4043_4_5*",), "sky130-pfet", "Its neighbour"),
    ),
    "pfet-fit.png": (
        Plot("bsim4", "Output curves", (), "sky130-pfet"),
        Plot("bsim4", "Saturation current over width", (), "sky130-pfet"),
    ),
    "capacitor-curves.png": (Plot("moscap", "Series-resistance correction"), Plot("moscap", "Doping profile")),
    "capacitor-traps.png": (Plot("moscap", "Trap conductance"), Plot("leakage", "Fowler-Nordheim plot")),
    "mosvar.png": (Plot("mosvar", "Capacitance over length"), Plot("mosvar", "Gate current over length")),
    "mosvar-crossing.png": (
        Plot("mosvar", "Cmin and Cmax against length,"),
        Plot("mosvar", "Cmin and Cmax against length: the crossing"),
    ),
    "varactor.png": (Plot("varactor", "Capacitance over length"), Plot("varactor", "Q over length")),
    "varactor-sky130.png": (
        Plot("mosvar", "Capacitance over length", (), "sky130-varactors", "mosvar"),
        Plot("varactor", "Capacitance over length", (), "sky130-varactors", "varactor"),
    ),
    "dc.png": (
        Plot("dc", "Transfer curve", ("device=nmos_l5_w20",)),
        Plot("dc", "Subthreshold", ("device=nmos_l5_w20",)),
    ),
    "glitch.png": (Plot("dc", "Transfer curve", (), "glitch"),),
    "length.png": (Plot("length", "W/gm against length"),),
    "level3.png": (Plot("level3", "Transfer curves at the lowest Vd"), Plot("level3", "Output curves")),
    "bsim.png": (
        Plot("bsim4", "Error of the card", (), "ihp-pmos"),
        Plot("bsim4", "Transfer curves, log", (), "ihp-pmos"),
    ),
    "bsim-charge.png": (Plot("bsim4", "Gate capacitance", ("family=nmos",)),),
    "moscap.png": (Plot("moscap", "Capacitance"), Plot("moscap", "Conductance")),
    "leakage.png": (Plot("leakage", "Current density against oxide field"),),
    "cgg.png": (Plot("cgg", "Gate capacitance"), Plot("cgg", "Cgg over body bias")),
    "accumulation.png": (Plot("accumulation", "Exact model"), Plot("accumulation", "HD2 against bias")),
    "bsim3-cv.png": (Plot("bsim3-cv", "BSIM3 card in ngspice"),),
    "twoport.png": (Plot("twoport", "fT and fMAX", _RF), Plot("twoport", "Capacitances", _RF)),
    "rf.png": (Plot("rf", "Size of S", _RF), Plot("rf", "gm, gds over frequency", _RF)),
    "rf-scaling.png": (Plot("rf-scaling", "fT of the scalable subcircuit"), Plot("rf-scaling", "Gate resistance")),
}

# Screenshots: of the demo's report, and of the page that the driver example writes.
REPORT, DRIVER = "report.png", "driver.png"

DIAGRAMS = {
    "cabling-iv.svg": cabling.current_voltage,
    "cabling-cv.svg": cabling.capacitance,
    "cabling-cviv.svg": cabling.cviv,
    "cabling-rf.svg": cabling.radio_frequency,
    "open-short.svg": circuits.open_short,
    "small-signal.svg": circuits.small_signal,
    "rf-wrapper.svg": circuits.rf_wrapper,
    "varactor-circuit.svg": circuits.varactor,
    "mos-capacitor.svg": circuits.mos_capacitor,
}

NAMES = [*DIAGRAMS, *PLOTS, REPORT, DRIVER]
