"""The doctor's round of a station, recorded, and the same round played back from its transcript."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal, TextIO

from mosprobe.core.errors import InputError, MosprobeError
from mosprobe.core.version import VERSION
from mosprobe.instruments.bench import Bench, assemble
from mosprobe.instruments.doctor import checks
from mosprobe.instruments.doctor.advice import causes
from mosprobe.instruments.doctor.transcript import Recorder, Replay
from mosprobe.instruments.keyboard import wait_for_enter
from mosprobe.instruments.kxci.analyzer import Keithley4200
from mosprobe.instruments.protocols import Device
from mosprobe.instruments.station import Station
from mosprobe.instruments.toml_model import read_text, validate

Verdict = Literal["ok", "doubt", "failed", "skipped"]
_STILL_ON = "ITS OUTPUTS MAY STILL BE ON. Switch it off by hand before landing the probes."


@dataclass(frozen=True)
class Finding:
    instrument: str
    check: str
    verdict: Verdict
    detail: str
    advice: list[str] = field(default_factory=list)


Show = Callable[[Finding], None]


class Round:
    """No source is switched on until the probes are known to be up. One failure does not end the round."""

    def __init__(self, bench: Bench, die: tuple[int, int] | None, show: Show) -> None:
        self._bench, self._die, self._show = bench, die, show
        self._answering: dict[str, Device] = {}
        self.findings: list[Finding] = []

    def identify(self) -> None:
        for role, device in self._bench.devices.items():
            if role == "light" and self._light_is_on_an_smu and "analyzer" not in self._answering:
                self._note(Finding(role, "identify", "skipped", "its analyzer does not answer"))
            elif self._try(role, "identify", partial(_start, device)):
                self._answering[role] = device

    def try_commands(self) -> None:
        bench, answering = self._bench, self._answering
        if not answering.keys() - {"operator"} or not self._lift():
            return
        analyzer = answering.get("analyzer")
        assert analyzer is None or isinstance(analyzer, Keithley4200)
        if analyzer:
            self._try_all("analyzer", checks.analyzer_checks(analyzer))
        if bench.light and "light" in answering:
            self._try_all("light", checks.light_checks(bench.light, analyzer if self._light_is_on_an_smu else None))
        if bench.vna and "vna" in answering:
            self._try_all("vna", checks.vna_checks(bench.vna))
        if bench.prober and "prober" in answering:
            self._try_all("prober", checks.prober_checks(bench.prober, self._die))

    def switch_off(self) -> None:
        for role, device in self._answering.items():
            if role in ("analyzer", "light", "vna"):
                self._try(role, "switch off", partial(_done, device.switch_off))

    @property
    def _light_is_on_an_smu(self) -> bool:
        return bool(self._bench.station.light and self._bench.station.light.smu)

    def _lift(self) -> bool:
        prober = self._bench.prober if "prober" in self._answering else None
        if prober and self._bench.live():
            self._note(Finding("prober", "probes up", "skipped", "it may not move while a source cannot be reached"))
        elif prober and self._try("prober", "probes up", partial(_done, prober.separate)):
            return True
        return self._try("operator", "probes up", partial(_done, self._bench.operator.lift))

    def _try_all(self, role: str, trials: Iterable[checks.Check]) -> None:
        """After a failure the outputs go off, and if even that fails the instrument is left alone."""
        for name, trial in trials:
            if not self._try(role, name, trial):
                try:
                    self._answering[role].switch_off()
                except MosprobeError:
                    return self._note(Finding(role, "the other checks", "skipped", "it no longer obeys"))

    def _try(self, role: str, name: str, trial: Callable[[], str]) -> bool:
        try:
            finding = Finding(role, name, "ok", trial())
        except checks.Doubt as doubt:
            finding = Finding(role, name, "doubt", str(doubt))
        except MosprobeError as error:
            advice = causes(role, self._bench.station, error) if name == "identify" else []
            if name == "switch off":
                advice = [_STILL_ON]
            finding = Finding(role, name, "failed", str(error), advice)
        self._note(finding)
        return finding.verdict != "failed"

    def _note(self, finding: Finding) -> None:
        self.findings.append(finding)
        self._show(finding)


def _start(device: Device) -> str:
    device.start()
    return device.identity


def _done(action: Callable[[], None]) -> str:
    action()
    return "done"


def _make_round(bench: Bench, die: tuple[int, int] | None, show: Show) -> list[Finding]:
    visit = Round(bench, die, show)
    with bench:
        try:
            visit.identify()
            visit.try_commands()
            visit.switch_off()
        except BaseException:  # perhaps it is the printing that failed, so the outputs go off before any more of it
            failures = bench.switch_off()
            for role in bench.live():
                show(Finding(role, "switch off", "failed", str(failures.get(role, "")), [_STILL_ON]))
            raise
    return visit.findings


def examine(
    station: Station,
    transcript: TextIO,
    show: Show = lambda finding: None,
    ask: Callable[[str], None] = wait_for_enter,
    die: tuple[int, int] | None = None,
) -> list[Finding]:
    """Tries every instrument, showing each finding as it is made. With `die`, the prober also steps there."""
    recorder = Recorder(transcript)
    recorder.write(mosprobe=VERSION, station=station.model_dump(mode="json", exclude_unset=True), die=die)

    def record(finding: Finding) -> None:
        recorder.write(finding=asdict(finding))
        show(finding)

    def prompt(instruction: str) -> None:
        recorder.record("terminal", "prompt", lambda: ask(instruction))

    return _make_round(assemble(station, prompt, recorder.make_port), die, record)


class _NoWaiting:
    def now(self) -> float:
        return 0.0

    def sleep(self, seconds: float) -> None: ...


def replay(path: Path, show: Show = lambda finding: None) -> list[str]:
    """Runs today's drivers against a transcript, with no instrument. Returns how they differ from the recording."""
    try:
        header, *lines = (json.loads(line) for line in read_text(path).splitlines() if line.strip())
        station = validate(Station, header["station"], str(path))
        die = (int(header["die"][0]), int(header["die"][1])) if header["die"] else None
        recorded = [Finding(**line["finding"]) for line in lines if "finding" in line]
        tape = Replay(line for line in lines if "finding" not in line)
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path} is not a whole transcript as 'mosprobe doctor' writes them.") from None
    bench = assemble(station, lambda instruction: tape.play("terminal", "prompt"), tape.make_port, _NoWaiting())
    try:
        found = _make_round(bench, die, show)
    except ConnectionError:  # a prompt that the transcript does not have
        return tape.differences()
    changed = [
        f"{old.instrument}, {old.check}: was {old.verdict} ({old.detail}), is {new.verdict} ({new.detail})."
        for old, new in zip(recorded, found, strict=False)
        if (old.verdict, old.detail) != (new.verdict, new.detail)
    ]
    return tape.differences() or changed
