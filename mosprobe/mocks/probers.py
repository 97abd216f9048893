"""Two wafer probers over one chuck: MPI SENTIO and FormFactor Velox. The wafer map is loaded and aligned."""

import math
import re
from collections.abc import Callable, Mapping

from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.mocks.bench import Bench
from mosprobe.mocks.chuck import COLDEST, HOTTEST
from mosprobe.mocks.instrument import Instrument, Refusal, argument_counts
from mosprobe.mocks.layout import DIES, SITES

CONTACT_HEIGHT, SEPARATION_HEIGHT = 12000.0, 11700.0  # µm
MOVE_TIME = 0.5
LAST_SITE = len(SITES) - 1

# SENTIO's codes. Velox's are not public, apart from the end of the map, so it uses these too.
NO_HANDLER, INVALID_COMMAND, BAD_PARAMETER, PARAMETER_COUNT, OUT_OF_BOUNDS = 3, 4, 6, 7, 8
END_OF_ROUTE, NOT_ROUTABLE, TIMEOUT, WRONG_HEIGHT = 11, 14, 19, 38
LAST_DIE_FLAG, LAST_SITE_FLAG = 1024, 2048
VELOX_END_OF_MAP = 703
_ABSENT = {
    "old-sentio": (
        "chuck:move_z",
        "vis:get_light_status",
        "setup:remote:light_off_at_contact",
        "setup:remote:light_on_at_separation",
    ),
    "new-sentio": ("move_chuck_contact", "move_chuck_separation"),
}

Commands = Mapping[str, Callable[..., object]]


class _Prober(Instrument):
    def _call(self, commands: Commands, name: str, arguments: list[str]) -> object:
        if name not in commands:
            raise Refusal(INVALID_COMMAND, "Invalid command")
        if len(arguments) not in argument_counts(commands[name]):
            raise Refusal(PARAMETER_COUNT, "Wrong number of parameters")
        return commands[name](*arguments)

    def _start_move(self) -> None:
        if self.bench.prober_jammed:
            self.bench.prober_jammed = False
            raise Refusal(TIMEOUT, "The chuck did not reach its position")
        self.bench.advance(MOVE_TIME)

    def _step(self, die: str, site: int) -> None:
        if die not in DIES:
            raise Refusal(OUT_OF_BOUNDS, "The die is not on the wafer map")
        if not 0 <= site <= LAST_SITE:
            raise Refusal(NOT_ROUTABLE, "The subsite is not routable")
        self._start_move()
        self.bench.step(die, SITES[site])

    def _die_after(self) -> str:
        if self.bench.die == DIES[-1]:
            raise Refusal(END_OF_ROUTE, "End of route")
        return DIES[DIES.index(self.bench.die) + 1]

    def _set_temperature(self, celsius: str) -> None:
        kelvin = _number(celsius) + ZERO_CELSIUS
        if not COLDEST <= kelvin <= HOTTEST:
            raise Refusal(OUT_OF_BOUNDS, "The temperature is outside the chuck's range")
        self.bench.set_temperature(kelvin)

    def _celsius(self) -> str:
        return f"{self.bench.chuck.temperature - ZERO_CELSIUS:.2f}"


class Sentio(_Prober):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.native = self.screen_locked = False
        self.stepping = "backtocontact" if self.has("back-to-contact") else "steptoseparation"
        self.automatic_light = {"contact": False, "separation": False}
        commands: Commands = {
            "status:get_version": lambda: "Name: SENTIO; Version: 25.2.0",
            "map:step_die": lambda column, row, site="0": self._go(_die(column, row), _whole(site)),
            "map:step_first_die": lambda site="0": self._go(DIES[0], _whole(site)),
            "map:step_next_die": lambda: self._go(self._die_after(), self.bench.site.index),
            "map:step_die_seq": lambda index, site="0": self._go(_die_number(_whole(index)), _whole(site)),
            "map:subsite:step": lambda site: self._go(self.bench.die, _whole(site)),
            "map:subsite:step_next": self._next_site,
            "move_chuck_contact": self._contact,
            "move_chuck_separation": self._separate,
            "chuck:move_z": self._move_z,
            "set_stepping_contact_mode": self._set_stepping,
            "vis:switch_light": self._switch_light,
            "vis:switch_all_lights": lambda on: self._switch_light("scope", on),
            "vis:get_light_status": lambda camera: int(_is_scope(camera) and self.bench.microscope_light),
            "setup:remote:light_off_at_contact": lambda on: self.automatic_light.update(contact=_flag(on)),
            "setup:remote:light_on_at_separation": lambda on: self.automatic_light.update(separation=_flag(on)),
            "status:set_chuck_temp": self._heat,
            "status:get_chuck_temp": self._celsius,
            "status:get_chuck_temp_setpoint": lambda: f"{self.bench.chuck.setpoint - ZERO_CELSIUS:.2f}",
            "status:get_chuck_thermo_state": self._thermal_state,
        }
        absent = [name for quirk, names in _ABSENT.items() if self.has(quirk) for name in names]
        self._commands = {name: obey for name, obey in commands.items() if name not in absent}

    def answer(self, message: str) -> str | None:
        name, _, rest = message.partition(" ")
        self.screen_locked = name != "*LOCAL"
        if name.startswith("*"):
            self.native = rest.strip() == "1" if name == "*RCS" else self.native
            return "MPI Corporation,SENTIO,0,25.2.0" if name == "*IDN?" else None
        arguments = [argument.strip() for argument in rest.split(",")] if rest.strip() else []
        try:
            if not self.native:
                raise Refusal(NO_HANDLER, "No handler: the native command set is not selected")
            reply = self._call(self._commands, name, arguments)
        except Refusal as refusal:
            return f"{refusal.code},0,{refusal.text}"
        flags = LAST_DIE_FLAG * (self.bench.die == DIES[-1]) + LAST_SITE_FLAG * (self.bench.site.index == LAST_SITE)
        return f"{flags if name.startswith('map:') else 0},0,{'OK' if reply is None else reply}"

    def refuse(self, message: str) -> str | None:
        return None if message.startswith("*") else f"{INVALID_COMMAND},0,Invalid command"

    def _go(self, die: str, site: int) -> str:
        if self.stepping == "lockcontact" and self.bench.in_contact:
            raise Refusal(WRONG_HEIGHT, "Stepping is locked at contact height")
        self._step(die, site)
        if self.stepping == "backtocontact":
            self._contact()
        return f"{die},{site}"

    def _next_site(self) -> str:
        site = self.bench.site.index
        return self._go(self._die_after(), 0) if site == LAST_SITE else self._go(self.bench.die, site + 1)

    def _contact(self) -> float:
        self._start_move()
        self.bench.touch()
        self.bench.microscope_light &= not self.automatic_light["contact"]
        return CONTACT_HEIGHT

    def _separate(self) -> float:
        self._start_move()
        self.bench.lift()
        self.bench.microscope_light |= self.automatic_light["separation"]
        return SEPARATION_HEIGHT

    def _set_stepping(self, mode: str) -> None:
        if mode.lower() not in ("backtocontact", "steptoseparation", "lockcontact"):
            raise Refusal(BAD_PARAMETER, "Unknown stepping mode")
        self.stepping = mode.lower()

    def _switch_light(self, camera: str, on: str) -> None:
        state = _flag(on)
        if _is_scope(camera):
            self.bench.microscope_light = state

    def _move_z(self, reference: str, offset: str) -> str:
        moves = {"contact": self._contact, "separation": self._separate}
        if reference.lower() not in moves or _number(offset):
            raise Refusal(BAD_PARAMETER, "Only the contact and separation heights are simulated")
        return f"{moves[reference.lower()]()},Zero"

    def _heat(self, celsius: str, lift_chuck: str = "") -> None:
        if lift_chuck and self.has("old-sentio"):
            raise Refusal(PARAMETER_COUNT, "Wrong number of parameters")
        if not _flag(lift_chuck or "0") and self.has("needs-lift"):
            raise Refusal(WRONG_HEIGHT, "The chuck has to be lifted first")
        self._set_temperature(celsius)

    def _thermal_state(self) -> str:
        chuck = self.bench.chuck
        if chuck.time_to_go:
            return "Heating" if chuck.setpoint > chuck.temperature else "Cooling"
        return "Soaking" if self.has("soaking") and chuck.steady_for < 60 else "Controlling"


class Velox(_Prober):
    """Speaks the message server's `Cmd=`/`Rsp=` framing, and the bare `Name arguments` lines used over GPIB."""

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.registered = False
        self._commands: Commands = {
            "ReportSoftwareVersion": lambda: "3.4.2",
            "IsAppRegistered": lambda name: int(name == "WaferMap"),
            "StepFirstDie": lambda clear_bins="1": self._go(DIES[0], 0),
            "StepNextDie": self._step_next_die,
            "StepNextSubDie": self._step_next_site,
            "MoveChuckContact": lambda speed="100": self._move(self.bench.touch, speed),
            "MoveChuckSeparation": lambda speed="100": self._move(self.bench.lift, speed),
            "MoveChuckAlign": lambda speed="100": self._move(self.bench.lift, speed),
            "SetMicroLight": lambda on: setattr(self.bench, "microscope_light", _flag(on)),
            "SetHeaterTemp": self._heat,
            "GetHeaterTemp": lambda unit="C": f"{self._celsius()} {_celsius_only(unit)}",
        }

    def answer(self, message: str) -> str:
        if message == "*IDN?":
            return "FormFactor,Velox,0,3.4.2"
        if re.fullmatch(r"FCN=1:RegisterProberApp:\S+ \S+ \d", message):
            self.registered = True
            return "Rsp=1:0" if self.has("velox-short") else "Rsp=1:0:"
        framed = re.fullmatch(r"Cmd=([1-9]\d{0,2}):(\w+):(.*)", message)
        name, *arguments = [framed[2], *framed[3].split()] if framed else message.split() or [""]
        try:
            if framed and not self.registered:
                raise Refusal(NO_HANDLER, "The application is not registered")
            reply = self._call(self._commands, name, arguments)
        except Refusal as refusal:
            return _velox_reply(message, VELOX_END_OF_MAP if refusal.code == END_OF_ROUTE else refusal.code, refusal)
        text = _velox_reply(message, 0, "" if reply is None else reply)
        return text.removesuffix(":") if self.has("velox-short") else text

    def refuse(self, message: str) -> str:
        return _velox_reply(message, INVALID_COMMAND, "Invalid command")

    def reply_end(self, reply: str) -> bytes:
        return b"" if self.has("velox-no-lf") and reply.startswith("Rsp=") else b"\n"

    def _go(self, die: str, site: int) -> str:
        self._step(die, site)
        return f"{die.replace(',', ' ')} {site} {LAST_SITE}"

    def _step_next_die(self, x: str | None = None, y: str = "", site: str = "0") -> str:
        return self._go(self._die_after() if x is None else _die(x, y), _whole(site))

    def _step_next_site(self, site: str | None = None) -> str:
        self._step(self.bench.die, self.bench.site.index + 1 if site is None else _whole(site))
        return f"{self.bench.site.index} {LAST_SITE}"

    def _move(self, move: Callable[[], None], speed: str) -> None:
        if not 0 < _number(speed) <= 100:
            raise Refusal(OUT_OF_BOUNDS, "The speed is a percentage")
        self._start_move()
        move()

    def _heat(self, temperature: str, unit: str = "C") -> str:
        _celsius_only(unit)
        self._set_temperature(temperature)
        return f"{temperature} C"


def _velox_reply(message: str, code: int, values: object) -> str:
    framed = re.match(r"(?:Cmd|FCN)=(\d+):", message)
    return f"Rsp={framed[1]}:{code}:{values}" if framed else f"{code}: {values}"


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise Refusal(BAD_PARAMETER, "A parameter is not a number")
    return value


def _whole(text: str) -> int:
    if not re.fullmatch(r"[-+]?\d{1,9}", text):
        raise Refusal(BAD_PARAMETER, "A parameter is not a whole number")
    return int(text)


def _flag(text: str) -> bool:
    if text.lower() not in ("0", "1", "false", "true"):
        raise Refusal(BAD_PARAMETER, "A parameter is not a boolean")
    return text.lower() in ("1", "true")


def _die(column: str, row: str) -> str:
    return f"{_whole(column)},{_whole(row)}"


def _die_number(index: int) -> str:
    return DIES[index] if 0 <= index < len(DIES) else ""


def _is_scope(camera: str) -> bool:
    if camera.lower() not in ("scope", "offaxis", "chuck"):
        raise Refusal(BAD_PARAMETER, "Unknown camera")
    return camera.lower() == "scope"


def _celsius_only(unit: str) -> str:
    if unit.upper() not in ("C", "CELSIUS"):
        raise Refusal(BAD_PARAMETER, "Unknown unit")
    return "C"
