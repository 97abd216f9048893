"""The doctor's round played back from its transcript, with today's drivers and no instrument."""

import json
from contextlib import suppress
from pathlib import Path

from mosprobe.core.errors import InputError, MosprobeError
from mosprobe.core.version import VERSION
from mosprobe.instruments.doctor.examine import Finding, Show, make_round
from mosprobe.instruments.doctor.known_parts import KnownParts
from mosprobe.instruments.doctor.transcript import Replay
from mosprobe.instruments.rack import assemble
from mosprobe.instruments.station import Station
from mosprobe.instruments.toml_model import validate


class OtherVersion(MosprobeError):
    """The drivers that made a transcript sent other commands, so it has no answers for ours. That is no fault."""

    def __init__(self, version: str, difference: str) -> None:
        super().__init__(
            f"These findings are shown as mosprobe {version} recorded them, and were not checked again. Version "
            f"{VERSION} asks the instruments other things, to which the transcript has no answers:\n  {difference}\n"
            "To check this version's drivers, run 'mosprobe doctor' on the station again."
        )


class _NoWaiting:
    def now(self) -> float:
        return 0.0

    def sleep(self, seconds: float) -> None: ...


def replay(path: Path, show: Show = lambda finding: None) -> list[str]:
    """Shows the findings for as long as the drivers follow the transcript, and returns how they differ from it.

    If they leave one of another version, its own findings are shown instead, and OtherVersion is raised.
    """
    try:
        header, *lines = (json.loads(line) for line in path.read_text(encoding="utf-8").splitlines() if line.strip())
        version, tables = str(header["mosprobe"]), dict(header["station"])
        die = (int(header["die"][0]), int(header["die"][1])) if header["die"] else None
        parts = KnownParts(**header.get("parts", {}))
        recorded = [Finding(**line["finding"]) for line in lines if "finding" in line]
        tape = Replay(line for line in lines if "finding" not in line)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path} is not a whole transcript as 'mosprobe doctor' writes them.") from None
    try:
        found = _play(validate(Station, tables, str(path)), tape, die, parts)
        differences = tape.differences()
    except InputError as refusal:
        if version == VERSION:
            raise
        found, differences = [], [str(refusal)]
    of_other_drivers = bool(differences) and version != VERSION
    for finding in recorded if of_other_drivers else found:
        show(finding)
    if of_other_drivers:
        raise OtherVersion(version, differences[0])
    return differences or [
        f"{old.instrument}, {old.check}: was {old.verdict} ({old.detail}), is {new.verdict} ({new.detail})."
        for old, new in zip(recorded, found, strict=False)
        if (old.verdict, old.detail) != (new.verdict, new.detail)
    ]


def _play(station: Station, tape: Replay, die: tuple[int, int] | None, parts: KnownParts) -> list[Finding]:
    """Findings after a departure are left out. They would blame cables and outputs that are not there."""
    found = []

    def keep(finding: Finding) -> None:
        if not tape.departure:
            found.append(finding)

    rack = assemble(station, lambda instruction: tape.play("terminal", "prompt"), tape.make_port, _NoWaiting())
    with suppress(ConnectionError):  # a prompt that the transcript does not have
        make_round(rack, die, parts, keep)
    return found
