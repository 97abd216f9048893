"""`mosprobe sim`."""

import signal
import time
from pathlib import Path
from typing import Annotated

import typer

from mosprobe.cli.arguments import pairs
from mosprobe.cli.terminal import tell, warn


def command(
    station_out: Annotated[Path, typer.Option(metavar="FILE", help="Write the station file here, once listening.")],
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Append one JSON line for each message.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the wafer, the noise and the random faults.")] = 0,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="K=V",
            help="Choose a variant: analyzer=b1500, meter=e4980a, vna=znb, rpm=true, quirks=crlf.",
        ),
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND[:INSTRUMENT][@N][~TEXT]",
            help="Spoil the Nth message that contains TEXT. KIND is timeout, drop, late, cut, garble, reject, "
            "prober-error, dead-led, lost-cal or dead.",
        ),
    ] = None,
    random_faults: Annotated[
        int, typer.Option(metavar="N", min=0, max=1000, help="Add N passing faults, about one in 200 messages.")
    ] = 0,
) -> None:
    """Serve the simulated station on free loopback ports, until Ctrl-C.

    Example: mosprobe sim --station-out station.toml --log wire.jsonl --fault timeout:analyzer@40
    """
    from mosprobe.mocks.faults import Fault
    from mosprobe.mocks.options import Options
    from mosprobe.mocks.station import SimulatedStation

    options = vars(Options.parse(pairs("--set", settings)))
    faults = [Fault.parse(text) for text in fault or ()]
    faults += [Fault.random(f"{seed} {index}", 200 * random_faults) for index in range(random_faults)]
    received: list[int] = []
    stops = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    previous = {stop: signal.signal(stop, lambda number, _: received.append(number)) for stop in stops}
    try:
        with SimulatedStation(seed, log, faults, **options) as station:
            station.write_station(station_out)
            tell(f"Serving the simulated station described in {station_out}. Stop it with Ctrl-C.")
            while not received:
                station.check()
                time.sleep(0.05)
    finally:
        for stop, handler in previous.items():
            signal.signal(stop, handler)
    for hazard in station.hazards:
        warn(hazard)
    tell(f"Stopped. Outputs left on: {', '.join(station.outputs_on()) or 'none'}.")
    raise typer.Exit(143 if received[0] == signal.SIGTERM else 130)
