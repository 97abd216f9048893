"""The report: one HTML file that needs nothing outside itself."""

import base64
import json
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from mosprobe.core.errors import InputError
from mosprobe.core.files import REPORT, check_target, whole_file
from mosprobe.core.metadata import ORIGIN
from mosprobe.core.result import Result
from mosprobe.db.store import Store
from mosprobe.db.sweeps import Filter
from mosprobe.report.attention import Attention
from mosprobe.report.contents import Contents, Die
from mosprobe.report.parts import render_part
from mosprobe.report.tables import worst_first
from mosprobe.report.templating import render

LARGEST = 18_000_000  # bytes; what mail servers and browsers still handle
_MOST_TROUBLED = 200  # results whose figures go before the numbers of sound dies
_PACK = 300_000

Progress = Callable[[int, int], None]


def write_report(store: Store, path: Path, where: Filter = None, progress: Progress = lambda done, total: None) -> int:
    """Writes the report, and gives the number of its parts that were left out to keep it under LARGEST."""
    check_target(path, REPORT)
    contents = Contents(store, where)
    if where and not contents.entries:
        raise InputError(f"No sweep in {store.path} matches --where; see 'mosprobe list'.")
    page = render_page(contents).encode()
    keys = list(dict.fromkeys(_by_priority(contents)))
    packs, packed = _pack(contents, keys, LARGEST - len(page), progress)
    head, end, tail = page.rpartition(b"</body>")
    with whole_file(path, REPORT) as file:
        file.writelines([head, *packs, end, tail])
    return len(keys) - packed


def render_page(contents: Contents, served: bool = False) -> str:
    """The page with its overview in place. The other views come from packs, or from `watch` if it is `served`."""
    return render(
        "report.html",
        contents=contents,
        overview=render_part(contents, "overview"),
        attention=Attention.of(contents),
        simulated=sum(ORIGIN in entry.meta for entry in contents.entries.values()),
        served=served,
        now=time.time(),
    )


def _by_priority(contents: Contents) -> Iterator[str]:
    """The lists, the first die, maps and trends, what went wrong, every die's numbers, and then their figures."""

    def numbers(results: Iterable[Result]) -> list[str]:
        return [f"result-{result.id}" for result in results]

    def figures(results: Iterable[Result]) -> list[str]:
        return [f"steps-{result.id}" for result in results]

    def sweeps(die: Die) -> list[str]:
        return [f"device-{entries[0].id}" for entries in die.devices.values()]

    first = contents.dies[:1]
    dies = sorted(contents.dies, key=lambda die: contents.verdicts.get(die.name, True))
    troubled = [result for result in worst_first(contents.judged) if result.verdict != "good"][:_MOST_TROUBLED]
    leads = [family.lead for family in contents.families if family.lead]
    return chain(
        ("results", "attention", "wafers", "measurements", "runs"),
        (f"run-{id}" for id in contents.runs),
        (family.key for family in contents.families),
        numbers(leads) + figures(leads),
        *(numbers(die.results) for die in first),
        (f"trend-{trend.id}" for _, trend in contents.trends),
        *(figures(die.results) for die in first),
        (f"track-{track.id}" for track in contents.tracks),
        numbers(troubled) + figures(troubled),
        *map(sweeps, first),
        *(numbers([*die.results, *die.failures]) for die in dies),
        *(figures([*die.results, *die.failures]) + sweeps(die) for die in dies),
    )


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
