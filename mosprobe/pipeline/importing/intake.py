"""Decides whether a file that was read is new, and stores it if so."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mosprobe.core.describe import count
from mosprobe.db.codec import Packed
from mosprobe.pipeline.importing.dummies import DummySets, is_dummy
from mosprobe.pipeline.importing.plan import Planned
from mosprobe.pipeline.importing.reading import Imported, Reading
from mosprobe.pipeline.importing.repeats import Repeats

if TYPE_CHECKING:
    from mosprobe.db.store import Store


class Intake:
    """For one import. With no `store`, or in a dry run, it decides alike and stores nothing."""

    def __init__(self, store: "Store | None", sets: DummySets, settings: Mapping[str, Any], dry_run: bool) -> None:
        self._store, self._sets, self._settings, self._dry_run = store, sets, settings, dry_run
        self._repeats = Repeats(store)
        self._seen: dict[str, dict[str, str]] = {}  # for each content, the file's name under each variant

    def take(self, item: Planned, reading: Reading) -> Imported:
        store = self._store
        outcome, sweeps = reading.outcome, reading.packed
        if not sweeps:
            # It may have been stored with other flags than these.
            names = list(store.sweeps.imports_of(reading.sha256).values()) if store else []
            return Imported(item.path, "duplicate", f"already stored, from {names[0]}") if names else outcome
        seen = self._seen.setdefault(reading.sha256, {})
        earlier = (store.sweeps.imports_of(reading.sha256) if store else {}) | seen
        variant = _variant(item, sweeps, earlier, self._sets)
        replaced = self._unusable(store, reading, variant) if store and variant in earlier and not seen else []
        if replaced:
            variant = "columns named"
            outcome.warnings.append(f"this replaces {count(len(replaced), 'sweep')} that no method could use.")
        elif variant in earlier:
            unused = ", without the manifest" if item.variant and not variant else ""
            return Imported(item.path, "duplicate", f"already stored, from {earlier[variant]}{unused}", outcome.format)
        if doubt := self._repeats.doubt(sweeps[0], item.name):
            outcome.warnings.append(doubt)
        if store and not self._dry_run:
            outcome.ids = store.sweeps.add_file(sweeps, item.name, reading.sha256, outcome.format, variant)
            if replaced:
                store.sweeps.exclude(replaced, "imported again with its columns named")
            for id, sweep in zip(outcome.ids, sweeps, strict=False):
                if sweep.excluded:
                    store.sweeps.exclude([id], sweep.excluded)
        seen[variant] = item.name
        self._sets.note(sweeps)
        return outcome

    def _unusable(self, store: "Store", reading: Reading, variant: str) -> list[int]:
        """A file's stored sweeps, if none is of use and the user's `--map` or frequency makes them so."""
        if not (reading.mapped or "f" in self._settings) or set(reading.outcome.kinds) == {"other"}:
            return []
        stored = store.sweeps.from_file(reading.sha256)
        is_useless = not variant and all(entry.kind == "other" for entry in stored)
        return [entry.id for entry in stored] if is_useless else []


def _variant(item: Planned, sweeps: Sequence[Packed], earlier: Mapping[str, str], sets: DummySets) -> str:
    """Content is stored once, unless a manifest places it again or another folder's devices need it as a dummy."""
    dummies = sweeps[0].meta.get("dummies")
    if dummies and all(map(is_dummy, sweeps)):
        own = f"{item.variant} {dummies}"
        needed = not any(variant.endswith(f" {dummies}") for variant in earlier) and sets.is_used(dummies)
        return own if not earlier or needed else next(iter(earlier))
    if item.variant and "" not in earlier:
        return item.variant
    return next(iter(earlier), "")
