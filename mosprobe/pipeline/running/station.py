"""Where a station's description comes from: a file, perhaps still a draft, or the simulator."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from mosprobe.instruments.station import Station
from mosprobe.instruments.toml_model import load_toml, read_text, validate

if TYPE_CHECKING:
    from mosprobe.mocks.station import SimulatedStation

StationSource: TypeAlias = "str | Path | SimulatedStation"


@contextmanager
def station_file(source: StationSource) -> Iterator[tuple[str, str]]:
    """The station file's text and its name for errors. The string "sim" serves a simulated station meanwhile."""
    if source == "sim":
        from mosprobe.mocks.station import SimulatedStation

        with SimulatedStation() as simulated:
            yield simulated.station_text(), "sim"
    elif isinstance(source, str | Path):
        yield read_text(Path(source)), str(source)
    else:
        yield source.station_text(), "sim"


def parse_draft_station(text: str, source: str) -> tuple[Station, list[str]]:
    """A station to check against but never to connect to, and the keys that still hold placeholders."""
    tables = load_toml(text, source)
    drafts = [role for role, table in tables.items() if isinstance(table, dict) and "<" in str(table.get("resource"))]
    for number, role in enumerate(drafts):
        tables[role]["resource"] = f"TCPIP0::placeholder-{number}.invalid::INSTR"
    return validate(Station, tables, source), [f"{role}.resource" for role in drafts]
