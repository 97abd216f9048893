"""The doctor's round of a station, recorded in a transcript."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Literal, TextIO, cast

from mosprobe.core.errors import MosprobeError
from mosprobe.core.version import VERSION
from mosprobe.instruments.doctor import checks, known_parts
from mosprobe.instruments.doctor.advice import causes
from mosprobe.instruments.doctor.known_parts import KnownParts
from mosprobe.instruments.doctor.transcript import Recorder
from mosprobe.instruments.keyboard import wait_for_enter
from mosprobe.instruments.protocols import Analyzer, Cvu, Device
from mosprobe.instruments.rack import Rack, assemble
from mosprobe.instruments.station import Station
from mosprobe.instruments.trials import Doubt, Trial

Verdict = Literal["ok", "doubt", "failed", "skipped"]
NO_PARTS = KnownParts()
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

    def __init__(self, rack: Rack, die: tuple[int, int] | None, parts: KnownParts, show: Show) -> None:
        self._rack, self._die, self._parts, self._show = rack, die, parts, show
        self._answering: dict[str, Device] = {}
        self.findings: list[Finding] = []

    def identify(self) -> None:
        for role, device in self._rack.devices.items():
            if role == "light" and self._light_is_on_an_smu and "analyzer" not in self._answering:
                self._note(Finding(role, "identify", "skipped", "its analyzer does not answer"))
            elif self._try(role, "identify", partial(_start, device)):
                self._answering[role] = device

    def try_commands(self) -> None:
        rack, answering = self._rack, self._answering
        if not answering.keys() - {"operator"} or not self._lift():
            return
        analyzer, config = self._analyzer, rack.station.analyzer
        if analyzer and config:
            own_cvu = None if rack.station.meter else self._cvu
            self._try_all("analyzer", checks.analyzer_checks(analyzer, config, own_cvu, rack.switch))
        if "meter" in answering and self._cvu:
            self._try_all("meter", [*checks.own_checks(answering["meter"]), *checks.cvu_checks(self._cvu)])
        if rack.light and "light" in answering:
            self._try_all("light", checks.light_checks(rack.light))
            if analyzer and config and self._light_is_on_an_smu:
                self._try_all("light", checks.shared_light_checks(rack.light, analyzer.smus, [*config.smus], self._cvu))
        if rack.vna and "vna" in answering:
            self._try_all("vna", checks.vna_checks(rack.vna))
        if rack.prober and "prober" in answering:
            self._try_all("prober", checks.prober_checks(rack.prober, self._die))
        if self._parts:
            self._try_known_parts()

    def _try_known_parts(self) -> None:
        rack, parts = self._rack, self._parts
        if rack.prober and "prober" in self._answering and not self._lift():  # this also frees its screen
            return
        role = "meter" if rack.station.meter else "analyzer"
        if parts.needs_a_c_meter and self._cvu:
            self._try_all(role, known_parts.capacitance_checks(rack, self._cvu, parts))
        elif parts.needs_a_c_meter:
            self._note(Finding(role, "known capacitor", "failed", "no capacitance unit answers"))
        if parts.resistor and rack.smu and "analyzer" in self._answering:
            self._try_all("analyzer", known_parts.resistance_checks(rack, rack.smu, parts.resistor))
        self._try("operator", "probes up", partial(_done, rack.operator.lift))

    def switch_off(self) -> None:
        for role, device in self._answering.items():
            if role in ("analyzer", "meter", "light", "vna"):
                self._try(role, "switch off", partial(_done, device.switch_off))

    @property
    def _analyzer(self) -> Analyzer | None:
        return cast(Analyzer | None, self._answering.get("analyzer"))

    @property
    def _cvu(self) -> Cvu | None:
        """The C meter that a run would use, if it is there."""
        there = "meter" in self._answering if self._rack.station.meter else self._analyzer and self._analyzer.has_cvu
        return self._rack.cvu if there else None

    @property
    def _light_is_on_an_smu(self) -> bool:
        return bool(self._rack.station.light and self._rack.station.light.smu)

    def _lift(self) -> bool:
        prober = self._rack.prober if "prober" in self._answering else None
        if prober and self._rack.live():
            self._note(Finding("prober", "probes up", "skipped", "it may not move while a source cannot be reached"))
        elif prober and self._try("prober", "probes up", partial(_done, prober.separate)):
            return True
        return self._try("operator", "probes up", partial(_done, self._rack.operator.lift))

    def _try_all(self, role: str, trials: Iterable[Trial]) -> None:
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
        except Doubt as doubt:
            finding = Finding(role, name, "doubt", str(doubt))
        except MosprobeError as error:
            advice = causes(role, self._rack.station, error) if name == "identify" else []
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


def make_round(rack: Rack, die: tuple[int, int] | None, parts: KnownParts, show: Show) -> list[Finding]:
    visit = Round(rack, die, parts, show)
    with rack:
        try:
            visit.identify()
            visit.try_commands()
            visit.switch_off()
        except BaseException:  # perhaps it is the printing that failed, so the outputs go off before any more of it
            failures = rack.switch_off()
            for role in rack.live():
                show(Finding(role, "switch off", "failed", str(failures.get(role, "")), [_STILL_ON]))
            raise
    return visit.findings


def examine(
    station: Station,
    transcript: TextIO,
    show: Show = lambda finding: None,
    ask: Callable[[str], None] = wait_for_enter,
    die: tuple[int, int] | None = None,
    parts: KnownParts = NO_PARTS,
) -> list[Finding]:
    """Tries every instrument, showing each finding as it is made. With `die`, the prober also steps there."""
    recorder = Recorder(transcript)
    recorder.write(
        mosprobe=VERSION, station=station.model_dump(mode="json", exclude_unset=True), die=die, parts=asdict(parts)
    )

    def record(finding: Finding) -> None:
        recorder.write(finding=asdict(finding))
        show(finding)

    def prompt(instruction: str) -> None:
        recorder.record("terminal", "prompt", lambda: ask(instruction))

    return make_round(assemble(station, prompt, recorder.make_port), die, parts, record)
