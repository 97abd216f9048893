"""Small recipes for the simulated wafer, and ways to run and inspect them."""

from mosprobe.db.store import Store
from mosprobe.instruments.station import parse_station
from mosprobe.sequences.checks import check_plan
from mosprobe.sequences.observer import Observer
from mosprobe.sequences.plan import make_plan
from mosprobe.sequences.recipe import parse_recipe

DEVICES = """
[families]
nvar = { structure = "varactor", well = "n", m = 24, dummies = "var", max_voltage = 2, max_current = "1m" }
nmos = { structure = "transistor", polarity = "n", w = "20u", max_voltage = 3.6, max_current = "20m" }
rfn = { structure = "transistor", polarity = "n", dummies = "rf", max_voltage = 1.5, max_current = "100m" }

[devices]
var_l600_w4 = { site = 4, family = "nvar", l = "600n", w = "4u" }
var_l1200_w4 = { site = 5, family = "nvar", l = "1.2u", w = "4u" }
nmos_l2_w20 = { site = 11, family = "nmos", l = "2u" }
nmos_l5_w20 = { site = 13, family = "nmos", l = "5u" }
rf_l130_w2x16 = { site = 24, family = "rfn", l = "130n", w_finger = "2u", fingers = 16 }
var_open = { site = 0, role = "open", dummies = "var" }
var_short = { site = 1, role = "short", dummies = "var" }
rf_open = { site = 21, role = "open", dummies = "rf" }
rf_short = { site = 22, role = "short", dummies = "rf" }
"""
SPAN = "{ start = -1.5, stop = 1.5, step = 0.25 }"
# Never connected to: the names are reserved for examples.
BY_HAND = """
[analyzer]
resource = "TCPIP0::analyzer.invalid::1225::SOCKET"
smus = { gate = 1, drain = 2, source = 3, body = 4 }
[vna]
driver = "pna"
resource = "TCPIP0::vna.invalid::INSTR"
[light]
driver = "manual"
"""
WITH_PROBER = BY_HAND + '[prober]\ndriver = "sentio"\nresource = "TCPIP0::prober.invalid::35555::SOCKET"\n'


def measure(kind, devices, **keys):
    """Values are TOML text."""
    lines = [f'kind = "{kind}"', f'devices = "{devices}"', *(f"{key} = {value}" for key, value in keys.items())]
    return "\n[[measure]]\n" + "\n".join(lines) + "\n"


def cv(devices="var_l600_w4", light="dark", **keys):
    return measure("cv", devices, **{"v": SPAN, "f": '"1MHz"', "light": f'"{light}"'} | keys)


def leakage(devices="var_l600_w4", **keys):
    return measure("leakage", devices, **{"v": SPAN} | keys)


def idvg(devices="nmos", **keys):
    return measure("idvg", devices, **{"vg": "{ start = 0, stop = 3, step = 0.1 }", "vd": 0.1} | keys)


def hot(**keys):
    return measure("sparam", "rfn", **{"vg": 1.0, "vd": 1.2} | keys)


def recipe(*tables, dies=("0,0",), top=""):
    return f"dies = {list(dies)}\n{top}\n{DEVICES}{''.join(tables)}"


def checked_plan(text, station=WITH_PROBER):
    hardware = parse_station(station)
    plan = make_plan(parse_recipe(text), hardware)
    check_plan(plan, hardware)
    return plan


class Listener(Observer):
    """Keeps what a run says. `at` maps a count of finished sweeps to something to do, once, before the next."""

    def __init__(self, at=None, answer=lambda instruction: None):
        self.at, self.answer = dict(at or {}), answer
        self.seen, self.notes, self.warnings, self.alarms, self.asked = [], [], [], [], []

    def progress(self, progress):
        self.seen.append(progress)
        self.at.pop(progress.done, lambda: None)()

    def note(self, message):
        self.notes.append(message)

    def warn(self, message):
        self.warnings.append(message)

    def alarm(self, message):
        self.alarms.append(message)

    def ask(self, instruction):
        self.asked.append(instruction)
        self.answer(instruction)


class Lab:
    """A folder with one recipe file and one database."""

    def __init__(self, folder):
        self.folder, self.recipe, self.db = folder, folder / "recipe.toml", folder / "wafer.db"

    def run(self, text, station, **options):
        from mosprobe.pipeline.running.run import run_recipe

        self.recipe.write_text(text, encoding="utf-8")
        return run_recipe(self.recipe, station, self.db, **options)

    def without_console(self, sim):
        """The simulator's station file as a real one would be: prompts go to the terminal."""
        path = self.folder / "station.toml"
        path.write_text(sim.station_text().partition("[operator]")[0], encoding="utf-8")
        return path

    def sweeps(self, **where):
        with Store.open(self.db) as store:
            return list(store.sweeps.find(where))

    def runs(self):
        with Store.open(self.db) as store:
            return store.runs.all()

    def events(self, kind, run=1):
        with Store.open(self.db) as store:
            return [event.details for event in store.runs.events(run, kind)]

    def results(self):
        with Store.open(self.db) as store:
            return list(store.results.load(store.results.ids(latest=False)))
