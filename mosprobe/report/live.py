"""The panels of the live page: a few short reads of the database, cheap enough to repeat every second."""

from collections.abc import Sequence

from mosprobe.core.result import Result
from mosprobe.core.simulated import is_simulated
from mosprobe.db.runs import Event, Run
from mosprobe.db.store import Store
from mosprobe.report.attention import Attention
from mosprobe.report.contents import light
from mosprobe.report.sweep_figures import sweep_figures
from mosprobe.report.templating import render
from mosprobe.report.wafer_plots import die_state, state_map

_RECENT = 30
PANELS = ("runs", "status", "sweep", "wafer", "alerts", "results")


def live_panels(store: Store, run_id: int | None, seen: dict[int, Result]) -> dict[str, str]:
    """The HTML of each panel, for that run or else the newest. `seen` keeps the results read so far."""
    runs = store.runs.all()
    run = next((run for run in reversed(runs) if run_id in (None, run.id)), None)
    if run is None:
        return {"status": render("panels.html", panel="none"), "runs": ""}
    measured = store.runs.measured_dies(run.id)
    events = store.runs.events(run.id)
    progress = next(iter(store.runs.events(run.id, "progress", last=1)), None)
    latest = store.sweeps.load([max(measured.values())]) if measured else []
    ids = sorted(id for failed in (False, True) for id in store.results.ids(latest=False, run=run.id, failures=failed))
    seen.update({item.id: light(item) for item in store.results.load([id for id in ids if id not in seen])})
    results = [seen[id] for id in ids]
    states = _die_states(run, list(measured), events, progress, results)
    values = {
        "runs": runs,
        "run": run,
        "simulated": is_simulated(run.station, run.instruments),
        "progress": progress,
        "latest": latest,
        "figures": sweep_figures(latest),
        "wafer": state_map(states) if len(states) > 1 else None,
        "attention": Attention(results, flags=[(run.id, event) for event in reversed(events) if event.is_alert]),
        "results": results[-_RECENT:][::-1],
    }
    return {panel: render("panels.html", panel=panel, **values) for panel in PANELS}


def _die_states(
    run: Run, measured: Sequence[str], events: Sequence[Event], progress: Event | None, results: Sequence[Result]
) -> dict[str, str]:
    judged: dict[str, list[Result]] = {die: [] for die in measured}
    for result in results:
        judged.setdefault(result.conditions.get("die", ""), []).append(result)
    states = dict.fromkeys(run.plan.get("dies", ()), "waiting") | {die: die_state(own) for die, own in judged.items()}
    if progress and run.outcome == "running":
        states[progress.details.get("die")] = "under the probes"
    states |= {event.details.get("die"): "flagged" for event in events if event.kind == "flag"}
    return {die: state for die, state in states.items() if die}
