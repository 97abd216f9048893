"""Each piece of work beside its peer."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import speed_files, speed_mosvar, speed_station, speed_storage
from benchmarks.timing import Cost, measure, measure_command, print_table

Row = tuple[object, ...]


def run(folder: Path) -> bool:
    rows = (row for part in (_storage, _files, _mosvar, _station) for row in part(folder))
    return print_table(("Work", "mosprobe", "Peer", "Ratio", "Target"), rows)


def _faster(work: str, ours: Cost, peer: str, theirs: Cost, target: float) -> Row:
    ratio = theirs.cpu / ours.cpu
    return work, ours, f"{peer}: {theirs}", f"{ratio:.3g}×", f"{target:g}×", ratio >= target


def _storage(folder: Path) -> Iterator[Row]:
    ours, bare = measure(speed_storage.store, folder), measure(speed_storage.store_sqlite, folder)
    theirs = measure(speed_storage.store_qcodes, folder, 3)
    yield _faster("Store 1,000 sweeps of 201 × 3, each durable", ours, "QCoDeS", theirs, 20)
    yield "The same, against the floor", ours, f"bare sqlite3: {bare}", f"{bare.cpu / ours.cpu:.2g}×", "", True
    yield "File size over the payload", "", "", f"{ours.facts['size']:.2f}", "at most 1.5", ours.facts["size"] <= 1.5
    ours, theirs = measure(speed_storage.load, folder, 9), measure(speed_storage.load_qcodes, folder, 3)
    yield _faster("Load them", ours, "QCoDeS", theirs, 30)


def _files(folder: Path) -> Iterator[Row]:
    ours, theirs = measure(speed_files.deembed, folder, 9), measure(speed_files.deembed_skrf, folder, 3)
    yield _faster("Open-short and Y of 1,000 networks × 201 points", ours, "scikit-rf", theirs, 80)
    ours, theirs = measure(speed_files.parse, folder, 9), measure(speed_files.parse_dmt, folder, 9)
    yield _faster(f"Parse {ours.facts['bytes'] / 1e6:.1f} MB of MDM files", ours, "DMT", theirs, 1)
    ours, bare = measure(speed_files.import_folders, folder), measure(speed_files.split_numbers, folder)
    work, ratio = f"Import {ours.facts['files']:.0f} foundry files", ours.cpu / bare.cpu
    yield work, ours, f"`str.split` and NumPy: {bare}", f"{ratio:.2g} times as long", "at most 5", ratio <= 5


def _mosvar(folder: Path) -> Iterator[Row]:
    ours, theirs = measure(speed_mosvar.evaluate, folder, 51), measure(speed_mosvar.evaluate_vacask, folder, 9)
    yield _faster("MOSVAR Y and Ig at 1,089 points", ours, "VACASK", theirs, 10)
    card = measure(speed_mosvar.extract_card, folder, 3)
    runs = card.facts["points"] / speed_mosvar.POINTS
    scaled = Cost(runs * theirs.cpu, runs * theirs.wall, theirs.peak)
    yield _faster("A full MOSVAR card from nine devices", card, f"VACASK, scaled to {runs:.0f} such runs", scaled, 10)


def _station(folder: Path) -> Iterator[Row]:
    facts = (host := measure(speed_station.host, folder, 1)).facts
    share, sweeps = facts["wall"] / facts["instrument_seconds"], facts["sweeps"]
    ours = Cost(facts["cpu"] / sweeps, facts["wall"] / sweeps, host.peak)
    instruments = f"simulated instrument time: {facts['instrument_seconds'] / sweeps:.3g} s"
    yield "Host time a sweep, demo recipe", ours, instruments, f"{100 * share:.2g} %", "under 2 %", share < 0.02
    few, many = (speed_station.bus_messages(folder, points) for points in (11, 1001))
    yield "Bus messages, sweeps of 11 and 1,001 points", f"{few} and {many}", "", "", "equal", few == many
    ours, theirs = measure_command("-m", "mosprobe", "--help", repeats=9), measure_command("-c", "import pandas")
    yield _faster("`mosprobe --help`", ours, "`import pandas`", theirs, 1)
