from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mosprobe.cli.terminal import say, tell
from mosprobe.core.errors import InputError, MosprobeError
from mosprobe.core.files import TRANSCRIPT, check_target
from mosprobe.core.metadata import die_position
from mosprobe.core.text import one_line

if TYPE_CHECKING:
    from mosprobe.instruments.doctor.examine import Finding
    from mosprobe.instruments.station import Station

_STYLES = {"doubt": "yellow", "failed": "red", "skipped": "dim"}


def command(
    station: Annotated[
        str | None, typer.Option("--station", metavar="FILE", help="The station file, or 'sim' for the simulator.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="The transcript; by default doctor-DATE-TIME.jsonl.")
    ] = None,
    die: Annotated[
        str | None, typer.Option("--die", metavar="COLUMN,ROW", help="Also step the prober to this die.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not prompt: the probes are up already.")] = False,
    replay: Annotated[
        Path | None, typer.Option("--replay", metavar="FILE", help="Play a transcript back, with no instruments.")
    ] = None,
) -> None:
    """Identify each instrument and try its commands, at 0.1 V and 1 µA with the probes up.

    It aborts any test that is running on the 4200. Every byte is saved in a transcript.

    Example: mosprobe doctor --station station.toml
    """
    if replay and not (station or out or die):
        return _replay(replay)
    if replay or not station:
        raise InputError("Give either --station FILE, or --replay FILE alone.")
    position = die_position(die) if die else None
    if die and position is None:
        raise InputError(f"--die takes COLUMN,ROW, not '{die}'.")
    path = out or Path(f"doctor-{datetime.now():%Y%m%d-%H%M%S}.jsonl")
    check_target(path, TRANSCRIPT)

    from mosprobe.instruments.station import parse_station
    from mosprobe.pipeline.running.station import station_file

    with station_file(station) as (text, source):
        parts = parse_station(text, source)
        if not any(part for _, part in parts):
            raise InputError(f"{station} names no instrument.")
        if position and not parts.prober:
            raise InputError(f"--die needs a [prober] table in {station}.")
        findings = _examine(parts, path, yes, position)
    counts = Counter(finding.verdict for finding in findings)
    say(f"\n{', '.join(f'{count} {verdict}' for verdict, count in counts.items())}. Transcript: {path}")
    if counts["failed"]:
        failed = dict.fromkeys(finding.instrument for finding in findings if finding.verdict == "failed")
        raise MosprobeError(f"The station is not ready: see the lines above for the {' and the '.join(failed)}.")


def _examine(station: "Station", path: Path, yes: bool, die: tuple[int, int] | None) -> list["Finding"]:
    from mosprobe.instruments.doctor.examine import examine
    from mosprobe.instruments.keyboard import wait_for_enter
    from mosprobe.sequences.lock import station_lock
    from mosprobe.sequences.signals import SignalGuard

    with (
        station_lock(station),
        path.open("w", encoding="utf-8") as transcript,
        SignalGuard() as guard,
        guard.interruptible(),
    ):
        return examine(station, transcript, _show, tell if yes else wait_for_enter, die)


def _replay(path: Path) -> None:
    from mosprobe.instruments.doctor.examine import replay

    if differences := replay(path, _show):
        raise MosprobeError("\n".join([f"The drivers no longer follow {path}:", *differences]))
    say("\nThe drivers sent the same bytes and made the same findings.")


def _show(finding: "Finding") -> None:
    line = f"{finding.verdict:<8}{finding.instrument:<10}{finding.check:<24}{one_line(finding.detail)}"
    say("\n".join([line, *(f"{'':<8}- {cause}" for cause in finding.advice)]), _STYLES.get(finding.verdict))
