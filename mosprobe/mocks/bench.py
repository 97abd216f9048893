"""What the instruments share: the clock, the cables, the light, the chuck, and the device under the probes."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from mosprobe.core.errors import InputError, unknown_name
from mosprobe.core.sweep import Array
from mosprobe.mocks.chuck import Chuck
from mosprobe.mocks.devices import GATE, SOURCE, Ambient
from mosprobe.mocks.layout import DEFECTS, DIES, NOMINAL_DIE, SITE_NAMED, SITES, Site
from mosprobe.mocks.options import CHOICES, Options
from mosprobe.mocks.parts import LOAD_OHMS, part_site
from mosprobe.mocks.process import seeded
from mosprobe.mocks.sourcing import Drive, Settled, settle
from mosprobe.mocks.specimen import Specimen
from mosprobe.mocks.timeline import Timeline
from mosprobe.models.network import pi

TERMINAL_SMUS = {"gate": 1, "drain": 2, "source": 3, "body": 4}
LED_SMU = 5
LED_CURRENT = 0.05
# Relative to the LED at that current.
LAMP_LIGHT, MICROSCOPE_LIGHT = 0.6, 0.05
# Connection modes of a CVIV channel.
_CVIV_SMU, _CVIV_HIGH, _CVIV_LOW = {1, 7, 8, 9, 10, 11}, {2, 7, 9}, {3, 8, 10}
# Modes of an RPM; 0 is the pulse unit.
_RPM_CVU, _RPM_SMU = {1, 3}, 2


class Bench:
    """Instruments set its outputs and read the device through it. What would harm a wafer goes into `hazards`."""

    def __init__(self, seed: int, options: Options) -> None:
        self.seed, self.options = seed, options
        self.now = 0.0
        self.test: Timeline | None = None
        self.hazards: list[str] = []
        self.chuck = Chuck()
        self.die, self.site, self.in_contact = NOMINAL_DIE, SITES[0], False
        self.cabling = options.cabling
        self.cviv_modes = (0, 0, 0, 0)
        self.rpm_modes = dict.fromkeys(TERMINAL_SMUS.values(), 0)
        # The sources. An SMU that is off is absent, and the others are None.
        self.smus: dict[int, Drive] = {}
        self.cvu_bias: float | None = None
        self.led_driver: float | None = None
        self.lamp = False
        self.microscope_light = options.prober != "none"
        self.led_dead = self.prober_jammed = False
        self._specimens: dict[tuple[str, str], Specimen] = {}
        self._probed: Specimen | None = None

    def outputs_on(self) -> list[str]:
        meter = "CVU" if self.options.meter == "none" else "LCR"
        others = {meter: self.cvu_bias is not None, "LED": self.led_driver is not None, "lamp": self.lamp}
        return [f"SMU{number}" for number in sorted(self.smus)] + [name for name, on in others.items() if on]

    def noise(self, *settings: object) -> np.random.Generator:
        """Random numbers for one measurement, whenever and in whatever order it is made."""
        return seeded(self.seed, self._probed and self._probed.name, round(self.chuck.temperature, 1), *settings)

    # Time

    def start(self, test: Timeline) -> None:
        self.test = test
        test.hold(0)

    def abort(self) -> None:
        if self.test:
            self.test.finish()
        self.test = None

    def advance(self, seconds: float) -> None:
        steady = self.test.run(seconds) if self.test else seconds
        if self.test and self.test.over:
            self.abort()
        if self._probed:
            self._probed.rest(self._steady_bias(self._probed), steady, self._ambient(self._probed))
        self.chuck.advance(seconds)
        self.now += seconds

    # Hands

    def land(self, die: str, device: str) -> None:
        """Lifts the probes, moves and lands them, as an operator does."""
        if die not in DIES:
            raise InputError(f"The simulated wafer has no die '{die}'. Its dies are 'column,row' around '0,0'.")
        if device not in SITE_NAMED:
            raise unknown_name("simulated device", device, SITE_NAMED)
        self.lift()
        self.step(die, SITE_NAMED[device])
        self.touch()

    def step(self, die: str, site: Site) -> None:
        self._warn_if_live("The chuck moved")
        if self.in_contact:
            self.hazards.append(f"The probes were dragged: the chuck left {self.site.name} at contact height.")
        self._release()
        self.die, self.site = die, site

    def touch(self) -> None:
        if not self.in_contact:
            self._touch(self.die, self.site)

    def lift(self) -> None:
        if self.in_contact:
            self._warn_if_live("The probes lifted")
        self._release()

    def present_standard(self, kind: str) -> None:
        """Probes up for an open, on bare metal for a short, and on a resistor for a load."""
        sites = {"open": None, "short": Site("metal", -1, {"role": "short"}), "load": part_site(1 / LOAD_OHMS)}
        if kind not in sites:
            raise unknown_name("standard", kind, sites)
        self.lift()
        if site := sites[kind]:
            self._touch("standard", site)

    def present_part(self, kind: str, value: float, terminal: str) -> None:
        """A resistor of so many ohms, or a capacitor of so many farads, from the gate to this terminal."""
        if kind not in ("resistor", "capacitor"):
            raise unknown_name("part", kind, ("resistor", "capacitor"))
        others = {name: smu - 1 for name, smu in TERMINAL_SMUS.items() if name != "gate"} | {"ground": SOURCE}
        if terminal not in others:
            raise unknown_name("terminal", terminal, others)
        self.lift()
        siemens, farads = (1 / value, 0.0) if kind == "resistor" else (0.0, value)
        self._touch("standard", part_site(siemens, farads, others[terminal]))

    def cable(self, setup: str) -> None:
        if setup not in CHOICES["cabling"]:
            raise unknown_name("cabling", setup, CHOICES["cabling"])
        if setup != self.cabling:
            self._warn_if_live("The cables were changed")
        self.cabling = setup

    def switch_cviv(self, modes: tuple[int, int, int, int]) -> None:
        if modes != self.cviv_modes:
            self._warn_if_live("The CVIV switched")
        self.cviv_modes = modes

    def switch_rpm(self, smu: int, mode: int) -> None:
        live = smu in self.smus or (self.options.has_cvu and self.cvu_bias is not None)
        if self.options.rpm and live and mode != self.rpm_modes[smu]:
            self._warn_if_live("An RPM switched")
        self.rpm_modes[smu] = mode

    def set_temperature(self, kelvin: float) -> None:
        if self.in_contact and abs(kelvin - self.chuck.temperature) > 1:
            self.hazards.append("The probes were dragged: the chuck changed temperature at contact height.")
        self.chuck.setpoint = round(kelvin, 6)

    def _touch(self, die: str, site: Site) -> None:
        self._warn_if_live("The probes landed")
        key = die, site.name
        if key not in self._specimens:
            self._specimens[key] = Specimen(die, site, self.seed, DEFECTS.get(key) if self.options.defects else None)
        specimen = self._specimens[key]
        specimen.landings += 1
        self.in_contact, self._probed = True, specimen if specimen.makes_contact else None

    def _release(self) -> None:
        if self._probed:
            self._probed.release()
        self.in_contact, self._probed = False, None

    def _warn_if_live(self, event: str) -> None:
        if live := self.outputs_on():
            self.hazards.append(f"{event} with {', '.join(live)} on.")

    # Light

    @property
    def led_current(self) -> float:
        drive = self.smus.get(LED_SMU)
        if self._led_on_smu:
            return _led_amps(drive) if drive else 0.0
        return 0.0 if self.led_dead else self.led_driver or 0.0

    @property
    def light(self) -> float:
        return self.led_current / LED_CURRENT + LAMP_LIGHT * self.lamp + MICROSCOPE_LIGHT * self.microscope_light

    @property
    def _led_on_smu(self) -> bool:
        return self.options.light == "smu" and not self.led_dead

    def _ambient(self, specimen: Specimen) -> Ambient:
        return specimen.ambient(self.chuck.temperature, self.light)

    # Measurements. Whatever is not cabled, or not in contact, reads as an open.

    def read_smus(self, drives: Mapping[int, Drive], seconds: Array) -> dict[int, Settled]:
        """Each SMU's voltage, current and compliance flag, at points that last these times."""
        points, specimen = len(seconds), self._probed
        wired = {smu - 1: drive for smu, drive in drives.items() if specimen and self._smu_reaches(smu)}
        readings = {}
        if specimen and wired:
            settled = self._settle(specimen, wired, seconds)
            readings = {terminal + 1: Settled(*(rows[terminal] for rows in settled)) for terminal in wired}
        for smu in drives.keys() - readings.keys():
            load = _led if smu == LED_SMU and self._led_on_smu else np.zeros_like
            readings[smu] = Settled(*(rows[0] for rows in settle({0: drives[smu]}, load, 1, points)))
        return readings

    def read_cvu(self, v: Array, f: Array, seconds: Array) -> Array:
        """The admittance from the gate to all the rest, at the probe tips."""
        specimen = self._probed
        if not (specimen and self._cvu_reaches()):
            return np.zeros(len(v), complex)
        ambient = self._ambient(specimen)
        inversion = specimen.dwell(v, seconds, ambient)
        return specimen.admittance(v, 0 * v, f, inversion, specimen.stress(v), ambient)[:, 0, 0]

    def read_vna(self, f: Array) -> Array:
        """Y matrices at the probe tips, at the bias that the SMUs hold."""
        specimen = self._probed
        if not (specimen and self.cabling == "rf"):
            return pi(2j * np.pi * f * 1e-15, 2j * np.pi * f * 1e-15, 0.0)
        held = self.read_smus(self.smus, np.zeros(1))
        vg, vd = (held[smu].volts if smu in held else np.zeros(1) for smu in (1, 2))
        state = np.array([specimen.inversion]), np.array([specimen.broken])
        return specimen.admittance(vg, vd, f, *state, self._ambient(specimen))

    def _settle(self, specimen: Specimen, drives: Mapping[int, Drive], seconds: Array) -> Settled:
        ambient, before = self._ambient(specimen), np.full(len(seconds), specimen.broken)
        settled = settle(drives, lambda v: specimen.currents(v, before, ambient), 4, len(seconds))
        gate = settled.volts[GATE] - settled.volts[specimen.structure.under_gate]
        after = specimen.stress(gate)
        specimen.dwell(gate, seconds, ambient)
        if (after != before).any():
            return settle(drives, lambda v: specimen.currents(v, after, ambient), 4, len(seconds))
        return settled

    def _steady_bias(self, specimen: Specimen) -> float:
        """The voltage that the sources ask of the oxide."""
        forced = {
            smu - 1: each.level for smu, each in self.smus.items() if each.forces == "V" and self._smu_reaches(smu)
        }
        from_cvu = self.cvu_bias if self.cvu_bias and self._cvu_reaches() else 0.0
        return float(from_cvu + forced.get(GATE, 0.0) - forced.get(specimen.structure.under_gate, 0.0))

    def _smu_reaches(self, smu: int) -> bool:
        if smu > 4 or (self.options.rpm and self.rpm_modes[smu] != _RPM_SMU):
            return False
        if self.cabling == "rf":
            return smu <= 2
        if self.options.cviv:
            return self.cviv_modes[smu - 1] in _CVIV_SMU
        return self.cabling == "iv" or (self.options.rpm and self.options.has_cvu)

    def _cvu_reaches(self) -> bool:
        if self.options.cviv and self.cabling != "rf":
            return self.cviv_modes[0] in _CVIV_HIGH and bool(_CVIV_LOW.intersection(self.cviv_modes))
        if self.options.rpm and self.options.has_cvu and self.cabling != "rf":
            gate, *others = self.rpm_modes.values()
            return gate in _RPM_CVU and bool(_RPM_CVU.intersection(others))
        return self.cabling == "cv"


def _led(v: Array) -> Array:
    """A white LED: 50 mA at 2.9 V."""
    return LED_CURRENT * (np.exp((np.minimum(v, 5) - 2.9) / 0.1) - np.exp(-29.0))


@lru_cache(maxsize=64)
def _led_amps(drive: Drive) -> float:
    return max(float(settle({0: drive}, _led, 1, 1).amps[0, 0]), 0.0)
