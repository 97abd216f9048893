"""The pieces of a page that open on request. The report packs them into its file, and `watch` serves them."""

from collections.abc import Iterator
from dataclasses import replace

from markupsafe import Markup

from mosprobe.core.errors import MosprobeError
from mosprobe.core.result import Result
from mosprobe.pipeline.exporting.cards import card_stem, card_text, syntaxes
from mosprobe.report import wafer_plots
from mosprobe.report.contents import Contents
from mosprobe.report.sweep_figures import sweep_figures
from mosprobe.report.templating import render


def render_part(contents: Contents, key: str, whole: bool = False) -> Markup:
    """The HTML for `result-ID`, `steps-ID`, `device-SWEEP` or `track-RESULT`; KeyError if there is no such thing.

    A result's steps hold its figures and are a part of their own, unless it is asked for `whole`.
    """
    kind, _, number = key.partition("-")
    id = int(number) if number.isdecimal() else 0
    if kind == "result":
        return _result(contents, id, _steps(contents, id) if whole else None)
    return {"steps": _steps, "device": _device, "track": _track}[kind](contents, id)


def _result(contents: Contents, id: int, steps: Markup | None) -> Markup:
    warnings = contents.results[id].warnings
    result = replace(next(contents.store.results.load([id])), warnings=warnings)
    entries = [contents.entries[sweep] for sweep in result.sweeps if sweep in contents.entries]
    by_device: dict[int, list[int]] = {}
    for entry in entries:
        by_device.setdefault(contents.siblings(entry)[0].id, []).append(entry.id)
    return render(
        "result.html",
        contents=contents,
        result=result,
        steps=steps,
        by_device=by_device,
        runs=[
            contents.runs[run] for run in dict.fromkeys(entry.run for entry in entries) if run in contents.runs and run
        ],
        sources=list(dict.fromkeys(entry.source for entry in entries if entry.source)),
        cards=list(_cards(result)),
    )


def _cards(result: Result) -> Iterator[tuple[str, str, str]]:
    """Each syntax's name, file name and text; or no file name and why not."""
    for name, syntax in syntaxes(result.method).items() if result.model else ():
        try:
            if name != "json":  # it repeats the page, and would double the file
                yield name, f"{result.method}_{card_stem(result)}{syntax.suffix}", card_text(result, name)
        except MosprobeError as error:
            yield name, "", str(error)


def _steps(contents: Contents, id: int) -> Markup:
    result = next(contents.store.results.load([contents.results[id].id], figures=True))
    return render("steps.html", steps=result.steps)


def _device(contents: Contents, id: int) -> Markup:
    entries = contents.siblings(contents.entries[id])
    sweeps = contents.store.sweeps.load([entry.id for entry in entries])
    return render("device.html", entries=entries, figures=sweep_figures(sweeps))


def _track(contents: Contents, id: int) -> Markup:
    track = {track.id: track for track in contents.tracks}[id]
    return render("track.html", contents=contents, track=track, plots=wafer_plots)
