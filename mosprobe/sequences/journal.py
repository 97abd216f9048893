"""A run's record in the database. What is left to do follows from it alone, so a resume is like any other start."""

from collections import Counter
from typing import Any

from mosprobe.core.sweep import Sweep
from mosprobe.core.where import Where
from mosprobe.db.store import Store
from mosprobe.sequences.flaws import Flaw
from mosprobe.sequences.plan import Visit
from mosprobe.sequences.signals import SignalGuard
from mosprobe.sequences.steps import Step


class Journal:
    """No signal cuts into its use of the database, which must stay fit to record how the run ended."""

    def __init__(self, store: Store, run: int, guard: SignalGuard) -> None:
        self.store = store
        self.run = run
        self._whole = guard.uninterrupted
        self._stored = store.runs.stored_steps(run)
        self._bad_contacts = Counter[str]()
        self._skipped: set[tuple[str, str]] = set()
        self._stopped_at: set[str] = set()
        self._open_dummy: dict[tuple[Any, ...], Sweep | None] = {}
        for event in store.runs.events(run, "flag"):
            self._apply(event.details)

    def log(self, kind: str, **details: Any) -> None:
        with self._whole():
            self.store.runs.log(self.run, kind, **details)

    def contact(self, visit: Visit) -> int:
        """Which landing of this visit is the current one, from 1. Each landing measures all its steps anew."""
        return self._bad_contacts[visit.key] + 1

    def stopped_at(self, visit: Visit) -> bool:
        return visit.key in self._stopped_at

    def sweeps_taken(self, visit: Visit) -> int:
        landings = range(1, self.contact(visit) + 1)
        return sum(visit.step_key(step, contact) in self._stored for contact in landings for step in visit.steps)

    def remaining(self, visit: Visit) -> list[Step]:
        """A skipped device is left alone on its die for the rest of the run, whatever the cabling or temperature."""
        if (visit.die, visit.name) in self._skipped:
            return []
        contact = self.contact(visit)
        return [step for step in visit.steps if visit.step_key(step, contact) not in self._stored]

    def add(self, visit: Visit, step: Step, sweep: Sweep) -> None:
        key = visit.step_key(step, self.contact(visit))
        with self._whole():
            self.store.sweeps.add([sweep], self.run, key)
            self._stored.add(key)

    def add_flawed(self, visit: Visit, step: Step, sweep: Sweep, flaw: Flaw, action: str, again: list[Visit]) -> str:
        """Stores the sweep, its exclusion and the flag as one, so that no kill leaves bad data looking good.

        `again` are skipped visits that a resume is to measure after all. Returns the flag's message.
        """
        outcome = {"recontact": "contacting again", "skip": "skipped", "stop": "run stopped", "keep": "data kept"}
        flag = {
            "die": visit.die,
            "device": visit.name,
            "action": action,
            "flaw": flaw.kind,
            "message": f"{visit.label}: {flaw.kind} ({flaw.evidence}); {outcome[action]}.",
            "visit": visit.key,
            "again": [[other.die, other.name] for other in again],
        }
        with self._whole(), self.store.database.writing():
            self.add(visit, step, sweep)
            if action != "keep":
                self.store.sweeps.exclude(self._spoiled(visit, sweep, flaw, action), f"{flaw.kind}: {flaw.evidence}")
            self.log("flag", **flag)
        self._apply(flag)
        return str(flag["message"])

    def open_dummy(self, sweep: Sweep) -> Sweep | None:
        if sweep.meta.get("role") in ("open", "short") or "dummies" not in sweep.meta:
            return None
        key = sweep.kind, *(sweep.meta.get(name) for name in ("die", "dummies", "temperature"))
        if key not in self._open_dummy:  # a device's whole grid of biases asks for the same one
            self._open_dummy = {key: next(iter(self._good(sweep, [sweep.kind], "die", "dummies", role="open")), None)}
        return self._open_dummy[key]

    def peers(self, sweep: Sweep) -> list[Sweep]:
        family = self._good(sweep, [sweep.kind], "die", "family") if "family" in sweep.meta else []
        found = {peer.id: peer for peer in family + self._good(sweep, [sweep.kind], "device")}
        return list(found.values())

    def _spoiled(self, visit: Visit, sweep: Sweep, flaw: Flaw, action: str) -> list[int]:
        """The sweeps of this landing. What came before a breakdown is good, unless it is to be measured again."""
        ids = [own.id for own in self._good(sweep, [step.kind for step in visit.steps], "die", "device")]
        return ids[-1:] if flaw.kind == "breakdown" and action == "skip" else ids

    def _good(self, like: Sweep, kinds: list[str], *shared: str, **names: str) -> list[Sweep]:
        """This run's good sweeps of these kinds that have the temperature and the `shared` metadata of `like`."""
        where = Where.parse({"run": self.run, "kind": kinds, "temperature": like.meta.get("temperature")})
        where &= Where.exactly({key: like.meta[key] for key in shared} | names)
        with self._whole():
            return [sweep for sweep in self.store.sweeps.find(where) if not sweep.excluded]

    def _apply(self, flag: dict[str, Any]) -> None:
        if flag["action"] == "keep":
            return
        self._bad_contacts[flag["visit"]] += 1
        if flag["action"] == "skip":
            self._skipped.add((flag["die"], flag["device"]))
        if flag["action"] == "stop":
            self._stopped_at.add(flag["visit"])
        self._skipped -= {(die, device) for die, device in flag["again"]}
