from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from mosprobe.cli.arguments import AsJson, Db, Jobs, Scheduler
from mosprobe.cli.terminal import print_json_list, progress, say
from mosprobe.core.describe import count
from mosprobe.core.errors import MosprobeError

if TYPE_CHECKING:
    from mosprobe.pipeline.extracting.replay import Replay


def command(db: Db, as_json: AsJson = False, jobs: Jobs = 1, scheduler: Scheduler = None) -> None:
    """Rerun every stored extraction from the database alone, and say what differs. Nothing is stored.

    Example: mosprobe replay --db wafer.db --jobs 2
    """
    from mosprobe.db.store import Store
    from mosprobe.pipeline.extracting.replay import replay

    same = Counter[bool]()
    with Store.open(db) as store, progress("Replaying") as update:
        total = store.results.count_extractions()

        def counted() -> Iterator["Replay"]:
            for item in replay(store, jobs, scheduler):
                same[item.same] += 1
                update(same.total(), total)
                yield item

        if as_json:
            print_json_list("replays", (item.to_json() for item in counted()), lambda: {"same": not same[False]})
        else:
            for item in counted():
                _show(item)
            say(f"{count(same.total(), 'extraction')} replayed: {same[True]} the same, {same[False]} different.")
    if same[False]:
        raise MosprobeError(f"{count(same[False], 'extraction')} gave other numbers than those stored.")


def _show(item: "Replay") -> None:
    if item.differences or item.notes:
        say(f"Extraction {item.extraction}, {item.label}: {'the same' if item.same else 'DIFFERS'}", "bold")
    for line in (*item.differences, *item.notes):
        say(f"  {line}")
