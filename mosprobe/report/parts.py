"""The views of a report, each with its own address. The report packs them into its file, and `watch` serves them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate

from markupsafe import Markup

from mosprobe.core.errors import MosprobeError
from mosprobe.core.figure import Figure
from mosprobe.core.metadata import ORIGIN
from mosprobe.core.result import Result
from mosprobe.pipeline.exporting.cards import card_stem, card_text, syntaxes
from mosprobe.report import wafer_plots
from mosprobe.report.attention import Attention
from mosprobe.report.contents import Contents
from mosprobe.report.families import Family, typical
from mosprobe.report.pictures import picture_of
from mosprobe.report.statistics import over_dies
from mosprobe.report.sweep_figures import sweep_figures
from mosprobe.report.tables import Table, by_method, method_of, worst_first
from mosprobe.report.templating import render

MOST_ROWS = 20_000  # of results or devices; a browser takes seconds to sort more
_OPEN_FIGURES = 20  # the steps after so many figures are folded, as are a BSIM card's dozens of sizes
OF_ONE_DIE = ("result", "steps", "device")


def render_part(contents: Contents, key: str) -> Markup:
    """The HTML of a list such as `results`, or of one thing such as `result-12`; KeyError if there is no such thing.

    A result's figures are a part of their own, `steps-12`, so that a full report can keep its numbers without them.
    """
    kind, _, number = key.partition("-")
    if not number:
        return _LISTS[kind](contents)
    if kind in ("family", "method"):
        return _family(contents, {family.key: family for family in contents.families}[key])
    return _THINGS[kind](contents, int(number) if number.isdecimal() else 0)


def _overview(contents: Contents) -> Markup:
    entries = contents.entries.values()
    return render(
        "overview.html",
        contents=contents,
        attention=Attention.of(contents),
        picture=lambda family: _picture(contents, family, family.lead),
        device=lambda own: _device(contents, own[0].id),
        kinds=Counter(entry.kind for entry in entries),
        files=len({entry.source for entry in entries if entry.source}),
        excluded=sum(entry.excluded is not None for entry in entries),
        simulated=sum(ORIGIN in entry.meta for entry in entries),
        over_dies=over_dies(contents.tracks),
        plots=wafer_plots,
    )


def _picture(contents: Contents, family: Family, result: Result | None) -> Figure | None:
    """The result's best figure, or with none the sweeps that it failed on, or with no result the first device's."""
    if result and (figure := picture_of(next(contents.store.results.load([result.id], figures=True)))):
        return figure
    ids = result.sweeps if result else [entry.id for entry in family.devices[0]]
    return next(iter(sweep_figures(contents.store.sweeps.load(list(ids)))), None)


def _family(contents: Contents, family: Family) -> Markup:
    return render(
        "family.html",
        contents=contents,
        family=family,
        attention=Attention(family.results),
        typical=typical,
        picture=lambda result: _picture(contents, family, result),
    )


def _results(contents: Contents) -> Markup:
    listed = worst_first(contents.judged)[:MOST_ROWS]
    by_need = sorted(by_method(listed).values(), key=lambda own: (own[0].verdict == "good", -len(own)))
    tables = [Table(own, contents.facts) for own in by_need]
    return render("results.html", contents=contents, tables=tables, listed=listed)


def _measurements(contents: Contents) -> Markup:
    devices = [entries for die in contents.dies for entries in die.devices.values()]
    return render(
        "measurements.html", contents=contents, devices=devices[:MOST_ROWS], unlisted=len(devices[MOST_ROWS:])
    )


def _result(contents: Contents, id: int) -> Markup:
    result = next(contents.store.results.load([id]))
    if current := contents.results.get(id) or contents.failures.get(id):
        result = replace(result, warnings=current.warnings, concerns=current.concerns)  # it may have gone stale
    entries = [contents.entries[sweep] for sweep in result.sweeps if sweep in contents.entries]
    by_device: dict[int, list[int]] = {}
    for entry in entries:
        by_device.setdefault(contents.siblings(entry)[0].id, []).append(entry.id)
    runs = dict.fromkeys(entry.run for entry in entries)
    return render(
        "result.html",
        contents=contents,
        result=result,
        replaced=current is None,
        by_device=by_device,
        runs=[run for run in contents.runs.values() if run.id in runs],
        sources=list(dict.fromkeys(entry.source for entry in entries if entry.source)),
        cards=list(_cards(result)),
    )


def _cards(result: Result) -> Iterator[tuple[str, str, str]]:
    """Each syntax's name, file name and text; or no file name and why not."""
    for name, syntax in syntaxes(result.method).items() if result.model and method_of(result.method) else ():
        try:
            if name != "json":  # it repeats the page, and would double the file
                yield name, f"{result.method}_{card_stem(result)}{syntax.suffix}", card_text(result, name)
        except MosprobeError as error:
            yield name, "", str(error)


def _steps(contents: Contents, id: int) -> Markup:
    result = next(contents.store.results.load([id], figures=True))
    if result.failure:
        sweeps = sweep_figures(contents.store.sweeps.load(list(result.sweeps)))
        return render("steps.html", picture=next(iter(sweeps), None), steps=(), opened=0, sweeps=sweeps[1:])
    drawn = accumulate((len(step.figures) for step in result.steps[:-1]), initial=0)
    opened = sum(before < _OPEN_FIGURES for before in drawn)
    return render("steps.html", picture=picture_of(result), steps=result.steps, opened=opened, sweeps=())


def _device(contents: Contents, id: int) -> Markup:
    entries = contents.siblings(contents.entries[id])
    figures = sweep_figures(contents.store.sweeps.load([entry.id for entry in entries]))
    return render("device.html", contents=contents, entries=entries, figures=figures)


def _track(contents: Contents, id: int) -> Markup:
    track = {track.id: track for track in contents.tracks}[id]
    return render("track.html", contents=contents, track=track, plots=wafer_plots)


def _trend(contents: Contents, id: int) -> Markup:
    family, trend = {trend.id: (family, trend) for family, trend in contents.trends}[id]
    return render("trend.html", contents=contents, family=family, trend=trend)


_LISTS: dict[str, Callable[[Contents], Markup]] = {
    "overview": _overview,
    "attention": lambda contents: render("attention.html", contents=contents, attention=Attention.of(contents)),
    "results": _results,
    "wafers": lambda contents: render("wafers.html", contents=contents, plots=wafer_plots),
    "measurements": _measurements,
    "runs": lambda contents: render("runs.html", contents=contents),
}
_THINGS: dict[str, Callable[[Contents, int], Markup]] = {
    "result": _result,
    "steps": _steps,
    "device": _device,
    "track": _track,
    "trend": _trend,
    "run": lambda contents, id: render("run.html", run=contents.runs[id], events=contents.events[id]),
}
