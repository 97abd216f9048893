"""The report: one HTML file that needs nothing outside itself."""

import base64
import json
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path

from mosprobe.core.errors import InputError
from mosprobe.core.files import REPORT, check_target, whole_file
from mosprobe.core.metadata import ORIGIN
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.report import summary
from mosprobe.report.contents import Contents, Die
from mosprobe.report.parts import render_part
from mosprobe.report.templating import render

LARGEST = 18_000_000  # bytes; what mail servers and browsers still handle
MOST_DIES_LISTED = 150
_OPEN_DEVICES = 8
_PACK = 300_000

Progress = Callable[[int, int], None]


def write_report(store: Store, path: Path, where: Filter = None, progress: Progress = lambda done, total: None) -> int:
    """Writes the report, and gives the number of its parts that were left out to keep it under LARGEST."""
    check_target(path, REPORT)
    contents = Contents(store, where)
    if where and not contents.entries:
        raise InputError(f"No sweep in {store.path} matches --where; see 'mosprobe list'.")
    page = render_page(contents).encode()
    keys = list(_by_priority(contents))
    packs, packed = _pack(contents, keys, LARGEST - len(page), progress)
    head, end, tail = page.rpartition(b"</body>")
    with whole_file(path, REPORT) as file:
        file.writelines([head, *packs, end, tail])
    return len(keys) - packed


def render_page(contents: Contents, served: bool = False) -> str:
    """The page with its opening parts in place. The others come from packs, or from `watch` if it is `served`."""
    entries = contents.entries.values()
    events = {id: contents.store.runs.events(id) for id in contents.runs}
    return render(
        "report.html",
        contents=contents,
        dies=_listed(contents),
        opened=_opened(contents),
        part=partial(render_part, contents, whole=True),
        kinds=Counter(entry.kind for entry in entries),
        sources=Counter(entry.source for entry in entries if entry.source),
        excluded=sum(entry.excluded is not None for entry in entries),
        simulated=sum(ORIGIN in entry.meta for entry in entries),
        events=events,
        alerts=[(id, event) for id, log in events.items() for event in log if event.is_alert],
        summary=summary,
        served=served,
        now=time.time(),
    )


def _listed(contents: Contents) -> list[Die]:
    """The dies that get a section: the first, then those that fail a limit, then the rest."""
    first, others = contents.dies[:1], contents.dies[1:]
    return [*first, *sorted(others, key=lambda die: contents.verdicts.get(die.name, True))][:MOST_DIES_LISTED]


def _opened(contents: Contents) -> set[str]:
    """The parts shown, and so printed, without a click: one result a method, one track, and data with no result."""
    keys = {f"track-{track.id}" for track in contents.tracks[:1] if len(track.results) <= 4 * MOST_DIES_LISTED}
    for die in contents.dies[:1]:
        for results in die.by_method.values():
            sizes = contents.store.results.figure_sizes([result.id for result in results])
            keys.add(f"result-{max(sizes, key=lambda id: sizes[id])}")
    devices = (entries for die in _listed(contents) for entries in die.devices.values())
    waiting = [entries for entries in devices if contents.awaiting_extraction(entries)]
    return keys | {f"device-{entries[0].id}" for entries in waiting[:_OPEN_DEVICES]}


def _by_priority(contents: Contents) -> Iterator[str]:
    """All of the first die, the wafer maps, every die's numbers and cards, and then the other dies' figures."""

    def numbers(die: Die) -> list[str]:
        return [f"result-{result.id}" for result in die.results]

    def figures(die: Die) -> list[str]:
        devices = [f"device-{entries[0].id}" for entries in die.devices.values()]
        return [f"steps-{result.id}" for result in die.results] + devices

    dies, opened = _listed(contents), _opened(contents)
    opened |= {key.replace("result-", "steps-") for key in opened}
    keys = chain(
        *(numbers(die) + figures(die) for die in dies[:1]),
        (f"track-{track.id}" for track in contents.tracks),
        *map(numbers, dies[1:]),
        *map(figures, dies[1:]),
    )
    return (key for key in keys if key not in opened)


def _pack(contents: Contents, keys: Sequence[str], room: int, progress: Progress) -> tuple[list[bytes], int]:
    """Script elements holding as many of the parts as fit, compressed in batches, and how many that is."""
    packs: list[bytes] = []
    batch: dict[str, str] = {}
    packed = size = 0
    for done, key in enumerate(keys, 1):
        batch[key] = render_part(contents, key)
        size += len(batch[key])
        progress(done, len(keys))
        if size >= _PACK or done == len(keys):
            payload = base64.b64encode(zlib.compress(json.dumps(batch).encode())).decode()
            pack = f'<script type="text/plain" data-holds="{" ".join(batch)}">{payload}</script>\n'.encode()
            if (room := room - len(pack)) < 0:
                break
            packs.append(pack)
            packed, batch, size = done, {}, 0
    return packs, packed
