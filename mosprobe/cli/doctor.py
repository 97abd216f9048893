from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from mosprobe.cli.terminal import say, tell
from mosprobe.core.errors import InputError, MosprobeError, unknown_name
from mosprobe.core.files import TRANSCRIPT, check_target
from mosprobe.core.metadata import die_position
from mosprobe.core.text import one_line
from mosprobe.core.units import parse_quantity

if TYPE_CHECKING:
    from mosprobe.instruments.doctor.examine import Finding
    from mosprobe.instruments.doctor.known_parts import KnownParts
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
    resistor: Annotated[
        str | None,
        typer.Option("--resistor", metavar="OHMS", help="Also measure a resistor of this value, such as 1k."),
    ] = None,
    capacitor: Annotated[
        str | None,
        typer.Option("--capacitor", metavar="FARADS", help="Also measure a capacitor of this value, such as 10p."),
    ] = None,
    compensate: Annotated[
        str | None,
        typer.Option(
            "--compensate", metavar="open,short,load", help="Also measure these standards, replacing the stored ones."
        ),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not prompt: the probes are up already.")] = False,
    replay: Annotated[
        Path | None, typer.Option("--replay", metavar="FILE", help="Play a transcript back, with no instruments.")
    ] = None,
) -> None:
    """Identify each instrument and try its commands, at 0.1 V and 1 µA with the probes up.

    Lifted probes read the same as a broken cable, so only a known resistor and capacitor prove the whole path.
    It aborts any test that is running on the analyzer. Every byte is saved in a transcript.

    Example: mosprobe doctor --station station.toml --resistor 1k --capacitor 10p
    """
    if replay and not (station or out or die or resistor or capacitor or compensate):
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

    known = _known_parts(resistor, capacitor, compensate)
    with station_file(station) as (text, source):
        parts = parse_station(text, source)
        if not any(part for _, part in parts):
            raise InputError(f"{station} names no instrument.")
        if position and not parts.prober:
            raise InputError(f"--die needs a [prober] table in {station}.")
        if known and yes and not parts.operator:
            raise InputError("Somebody has to connect the known parts and standards when asked, so leave --yes out.")
        known.check(parts)
        findings = _examine(parts, path, yes, position, known)
    counts = Counter(finding.verdict for finding in findings)
    say(f"\n{', '.join(f'{count} {verdict}' for verdict, count in counts.items())}. Transcript: {path}")
    if (parts.analyzer or parts.meter) and not (resistor or capacitor):
        say("The paths to the probes were not proved. Add --resistor and --capacitor for that.")
    if counts["failed"]:
        failed = dict.fromkeys(finding.instrument for finding in findings if finding.verdict == "failed")
        raise MosprobeError(f"The station is not ready: see the lines above for the {' and the '.join(failed)}.")


def _known_parts(resistor: str | None, capacitor: str | None, compensate: str | None) -> "KnownParts":
    from mosprobe.instruments.doctor.known_parts import KnownParts
    from mosprobe.instruments.requests import Standard

    standards = {name: name for name in get_args(Standard)}
    asked = dict.fromkeys(compensate.replace(",", " ").split() if compensate else ())
    if unknown := [name for name in asked if name not in standards]:
        raise unknown_name("standard", unknown[0], standards)
    ohms, farads = (
        parse_quantity(text, unit) if text else None for text, unit in ((resistor, "ohm"), (capacitor, "F"))
    )
    return KnownParts(ohms, farads, tuple(standards[name] for name in asked))


def _examine(
    station: "Station", path: Path, yes: bool, die: tuple[int, int] | None, known: "KnownParts"
) -> list["Finding"]:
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
        return examine(station, transcript, _show, tell if yes else wait_for_enter, die, known)


def _replay(path: Path) -> None:
    from mosprobe.instruments.doctor.replay import OtherVersion, replay

    try:
        differences = replay(path, _show)
    except OtherVersion as notice:
        return say(f"\n{notice}", "yellow")
    if differences:
        raise MosprobeError("\n".join([f"The drivers no longer follow {path}:", *differences]))
    say("\nThe drivers sent the same bytes and made the same findings.")


def _show(finding: "Finding") -> None:
    line = f"{finding.verdict:<8}{finding.instrument:<10}{finding.check:<24}{one_line(finding.detail)}"
    say("\n".join([line, *(f"{'':<8}- {cause}" for cause in finding.advice)]), _STYLES.get(finding.verdict))
