"""The whole simulated station, served on loopback."""

import json
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self, TextIO

from mosprobe.core.errors import InputError, MosprobeError, unknown_name
from mosprobe.core.files import SIMULATED_STATION, WIRE_LOG, check_target, write_text
from mosprobe.core.simulated import STATION_HEADING
from mosprobe.mocks.b1500.mainframe import B1500
from mosprobe.mocks.bench import LED_CURRENT, LED_SMU, TERMINAL_SMUS, Bench
from mosprobe.mocks.console import Console
from mosprobe.mocks.dc2200 import Dc2200
from mosprobe.mocks.faults import Fault, FaultPlan, garbled
from mosprobe.mocks.instrument import Instrument
from mosprobe.mocks.kxci.mainframe import Kxci
from mosprobe.mocks.layout import DIES, NOMINAL_DIE
from mosprobe.mocks.lcr import E4980a, Hp4284a
from mosprobe.mocks.options import Options
from mosprobe.mocks.parts import LOAD_OHMS
from mosprobe.mocks.pna import Pna
from mosprobe.mocks.probers import Sentio, Velox
from mosprobe.mocks.process import Process
from mosprobe.mocks.server import HOST, Delivery, Server
from mosprobe.mocks.truth import Truth, truth
from mosprobe.mocks.vna import Vna
from mosprobe.mocks.znb import Znb

MESSAGE_TIME = 1e-3
# Seconds of silence after which a running test goes on by the wall clock, as it must when its client has died.
PATIENCE = 1.0
MESSAGES_KEPT = 100_000
_MODELS: dict[str, type[Instrument]] = {
    "4200": Kxci,
    "b1500": B1500,
    "e4980a": E4980a,
    "4284a": Hp4284a,
    "dc2200": Dc2200,
    "pna": Pna,
    "znb": Znb,
    "sentio": Sentio,
    "velox": Velox,
}


class SimulatedStation:
    """Serves while its `with` block lasts. `options` are the fields of `Options`; `log` gets a JSON line a message.

    Example: `with SimulatedStation(vna="znb", faults=[Fault("drop", at=40)]) as sim: sim.write_station(path)`
    """

    def __init__(
        self, seed: int = 0, log: str | Path | None = None, faults: Iterable[Fault] = (), **options: Any
    ) -> None:
        self.options = Options.parse(options)
        self.bench = Bench(seed, self.options)
        chosen = {role: getattr(self.options, role) for role in ("light", "vna", "prober", "meter", "analyzer")}
        self.instruments: dict[str, Instrument] = {
            **{role: _MODELS[model](self.bench) for role, model in chosen.items() if model in _MODELS},
            "operator": Console(self.bench),
        }
        self._server = Server(self.instruments, self._exchange, self._follow_wall_clock)
        self._faults = FaultPlan()
        self._messages: list[dict[str, Any]] = []
        self._hazards_logged = 0
        self._log_path = log
        self._log: TextIO | None = None
        self._last_heard = time.monotonic()
        for fault in faults:
            self.inject(fault)

    def __enter__(self) -> Self:
        if self._log_path is not None:
            check_target(Path(self._log_path), WIRE_LOG)
            self._log = Path(self._log_path).open("a", encoding="utf-8", newline="\n")
        self._last_heard = time.monotonic()
        self._server.start()
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._server.stop()
        finally:
            if self._log:
                self._log.close()
        self.check()

    def check(self) -> None:
        """Raises whatever has stopped the station from serving, such as a full disk under its log."""
        if failure := self._server.failure:
            raise MosprobeError(f"The simulated station stopped: {type(failure).__name__}: {failure}") from failure

    # Finding it

    def port(self, instrument: str) -> int:
        if instrument not in self.instruments:
            raise unknown_name("simulated instrument", instrument, self.instruments)
        return self._server.ports[instrument]

    def resource(self, instrument: str) -> str:
        port = self.port(instrument)
        if self.instruments[instrument].hislip:
            return f"TCPIP0::{HOST}::hislip0,{port}::INSTR"
        return f"TCPIP0::{HOST}::{port}::SOCKET"

    def station_text(self) -> str:
        options = self.options
        lights = {"dc2200": {"current": LED_CURRENT}, "smu": {"smu": LED_SMU, "current": LED_CURRENT, "compliance": 5}}
        bus = "gpib" if options.bus == "gpib" or options.analyzer == "b1500" else "ethernet"
        analyzer = {"driver": options.analyzer, "smus": TERMINAL_SMUS, "bus": bus, "interlock": options.interlock}
        if options.analyzer == "4200":
            analyzer |= {"cviv": options.cviv, "rpm": options.rpm}
        tables: dict[str, dict[str, Any]] = {
            "analyzer": analyzer | {"load": LOAD_OHMS},
            "meter": {"driver": options.meter, "load": LOAD_OHMS},
            "vna": {"driver": options.vna},
            "light": {"driver": options.light, **lights.get(options.light, {})},
            "prober": {"driver": options.prober},
            "operator": {},
        }
        for name in self.instruments:
            tables[name]["resource"] = self.resource(name)
            if options.timeout is not None:
                tables[name]["timeout"] = options.timeout
        sections = [
            "".join([f"[{name}]\n", *(f"{key} = {_toml(value)}\n" for key, value in table.items())])
            for name, table in tables.items()
            if table.get("driver") != "none"
        ]
        return "\n".join([f"{STATION_HEADING}\n", *sections])

    def write_station(self, path: str | Path) -> Path:
        """The file appears whole, so a script may start as soon as it exists."""
        path = Path(path)
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write the station file {path}: name a file in a folder that exists.")
        write_text(path, SIMULATED_STATION, [self.station_text()])
        return path

    # Watching it

    def outputs_on(self) -> list[str]:
        with self._server.lock:
            self._server.catch_up()
            return self.bench.outputs_on()

    @property
    def hazards(self) -> list[str]:
        self._server.catch_up()
        return list(self.bench.hazards)

    @property
    def messages(self) -> list[dict[str, Any]]:
        """The entries of the log; of a very long session, the latest."""
        self._server.catch_up()
        return list(self._messages)

    @property
    def now(self) -> float:
        return self.bench.now

    def truth(self, die: str = NOMINAL_DIE) -> Truth:
        if die not in DIES:
            raise InputError(f"The simulated wafer has no die '{die}'.")
        return truth(Process.of(die, self.bench.seed))

    # Breaking it

    def inject(self, fault: Fault) -> None:
        if fault.instrument is not None and fault.instrument not in self.instruments:
            raise InputError(f"This simulated station has no {fault.instrument} to send a fault to.")
        with self._server.lock:
            self._server.catch_up()
            self._faults.add(fault)

    @property
    def struck(self) -> list[Fault]:
        self._server.catch_up()
        return list(self._faults.struck)

    def repair(self) -> None:
        """Undoes the lasting faults, and cancels those that have not struck."""
        with self._server.lock:
            self._server.catch_up()
            self._faults.clear()
            self.bench.led_dead = self.bench.prober_jammed = False
            for instrument in self.instruments.values():
                instrument.dead = False
                if isinstance(instrument, Vna) and instrument.calibration == "off":
                    instrument.calibration = instrument.fit_of_calibration()

    def _exchange(self, name: str, message: str) -> Delivery:
        instrument = self.instruments[name]
        self.bench.advance(MESSAGE_TIME * (name != "operator"))
        kinds = self._faults.on_message(name, message)
        self._damage(instrument, kinds)
        reply = None if instrument.dead else (instrument.refuse if "reject" in kinds else instrument.answer)(message)
        data = b""
        if reply is not None:
            kinds |= self._faults.on_reply(name, message)
            data = reply.encode("latin-1", "replace")
            data = garbled(data) if "garble" in kinds else data
            data = data[: len(data) // 2] if "cut" in kinds else data + instrument.reply_end(reply)
        self._record(name, message, reply, kinds)
        self._last_heard = time.monotonic()
        if kinds & {"timeout", "drop"}:
            return Delivery(hang_up="drop" in kinds)
        return Delivery(late=data) if "late" in kinds else Delivery(data)

    def _damage(self, instrument: Instrument, kinds: set[str]) -> None:
        instrument.dead |= "dead" in kinds
        self.bench.led_dead |= "dead-led" in kinds
        self.bench.prober_jammed |= "prober-error" in kinds
        if "lost-cal" in kinds and isinstance(vna := self.instruments.get("vna"), Vna):
            vna.calibration = "off"

    def _record(self, name: str, message: str, reply: str | None, faults: set[str]) -> None:
        if reply and reply.startswith("#"):
            reply = f"{reply[: 2 + int(reply[1])]}<binary>"
        entry = {"instrument": name, "command": message, "reply": reply, "outputs_on": self.bench.outputs_on()}
        entry |= {"faults": sorted(faults)} if faults else {}
        entry |= {"hazards": new} if (new := self.bench.hazards[self._hazards_logged :]) else {}
        self._hazards_logged += len(new)
        self._messages.append(entry)
        if len(self._messages) > 2 * MESSAGES_KEPT:
            del self._messages[:MESSAGES_KEPT]
        if self._log:
            self._log.write(json.dumps(entry) + "\n")
            self._log.flush()

    def _follow_wall_clock(self) -> None:
        """A client on the console moves the clock itself, which keeps its runs repeatable. Others get real time."""
        quiet = time.monotonic() - self._last_heard
        unpaced = quiet > PATIENCE if self.bench.test else not self._server.connected("operator")
        if unpaced:
            self._last_heard += quiet
            self.bench.advance(quiet)
        if unpaced or quiet > PATIENCE:
            self._send_waiting_data()

    def _send_waiting_data(self) -> None:
        """A socket does not show that its client is reading, so silence is taken for that."""
        for name, instrument in self.instruments.items():
            if not instrument.dead and self._server.connected(name) and (data := instrument.waiting_data()):
                self._record(name, "", data, set())
                self._server.push(name, data.encode("ascii") + instrument.reply_end(data))


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)
