"""Hands a method the stored card of another that it builds on, as if the user had given it with `--set`.

The card's text is so stored with the extraction, and a replay uses that very card whatever was extracted since.
"""

from collections.abc import Mapping, Sequence

from mosprobe.core.metadata import SAMPLE_KEYS
from mosprobe.core.result import Result
from mosprobe.core.sweep import Sweep
from mosprobe.db.store import Store
from mosprobe.extraction.curves.grouping import polarity
from mosprobe.extraction.method import Method
from mosprobe.pipeline.exporting.cards import card_text
from mosprobe.pipeline.extracting.holders import Holder
from mosprobe.pipeline.extracting.results import find_results


def borrowed_settings(
    store: Holder, method: Method, group: Sequence[Sweep], given: Mapping[str, str]
) -> dict[str, str]:
    """For each option that the user left out, the latest card of this die, or else of its wafer, that is not poor."""
    if not isinstance(store, Store):  # sweeps in memory have no stored results
        return {}
    found = {}
    for option, lender in method.borrows.items():
        results = () if option in given else find_results(store, lender)
        if own := [item for item in results if item.model and item.verdict != "poor" and _is_own(item, group)]:
            die = group[0].meta.get("die")
            found[option] = card_text(max(own, key=lambda item: (item.conditions.get("die") == die, item.id)))
    return found


def _is_own(result: Result, group: Sequence[Sweep]) -> bool:
    """Without a family on record, only a device that both have shows that they are of one."""
    meta, conditions, channel = group[0].meta, result.conditions, polarity(group)
    alike = all(conditions.get(key) == meta.get(key) for key in (*SAMPLE_KEYS, "family") if key != "die")
    linked = "family" in meta or any(sweep.meta.get("device") in result.devices for sweep in group)
    return alike and linked and conditions.get("polarity", channel) == channel
