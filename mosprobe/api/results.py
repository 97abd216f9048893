"""Results as the API gives them: they draw themselves, evaluate their model, and show as tables in a notebook."""

from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, NDArray

from mosprobe.api.warning import warn
from mosprobe.core import result as core
from mosprobe.core.describe import describe, describe_devices
from mosprobe.core.errors import InputError, MosprobeError, unknown_name
from mosprobe.core.figure import Figure
from mosprobe.pipeline.exporting.cards import card_text
from mosprobe.pipeline.extracting.evaluate import evaluate
from mosprobe.pipeline.extracting.jobs import Outcome

if TYPE_CHECKING:
    from plotly import graph_objects


class _AnyResult(type):
    def __instancecheck__(cls, instance: object) -> bool:
        """What a lab's own method is handed, or an older pickle holds, is a `mosprobe.Result` too."""
        return isinstance(instance, core.Result) if cls is Result else super().__instancecheck__(instance)


class Result(core.Result, metaclass=_AnyResult):
    """One method's answer for one natural group of sweeps, such as a transistor or a family of varactors.

    Attributes:
        method: The method's name. `version` and `options` say how it was run.
        id: Its number in the database, or 0 if it is not stored.
        devices: The names of the devices.
        conditions: What tells it from its siblings, such as die, family, temperature or bias.
        parameters: Each `Parameter` by name.
        fit: Relative rms errors by name, so 0.01 is 1 %.
        verdict: `good`, `doubtful` or `poor`. `reasons` says why it is not good, worst first.
        warnings: The reasons, and remarks that leave the numbers sound.
        sweeps: The ids of the sweeps used. Each item of `left_out` has `sweep`, `reason` and `points`.
        steps: The method's stages, each with `name`, `summary` and `parameters`.
    """

    @property
    def plots(self) -> list[str]:
        """The titles of its figures, in the order of its steps."""
        return [figure.title for figure in self._figures()]

    def plot(self, which: str | int | None = None) -> "graph_objects.Figure":
        """One of its figures, as the report draws it. The axes are in the units that they name, such as fF.

        Args:
            which: The start of a title in `plots`, or a place in that list. By default it is the figure that shows
                the result best: measured against modelled, where there is a model.
        """
        from mosprobe.report.pictures import picture_of
        from mosprobe.report.plots import plotly_figure

        if (best := picture_of(self)) is None:
            raise InputError("This result has no figures: its method draws none, or it was loaded without them.")
        return plotly_figure(best if which is None else self._figure(which))

    def evaluate(self, **at: ArrayLike) -> dict[str, NDArray[Any]]:
        """Its model's quantities at any bias and size, in SI units. No circuit simulator is needed.

        It warns if the verdict is not good, or if a value lies beyond those that were fitted.

        Args:
            **at: Biases, sizes and conditions under their usual names, such as `vg`, `l` and `temperature`. Each is a
                number in SI units, a text such as `"0.5u"`, or an array of these. Arrays broadcast.

        Returns:
            Arrays by name, such as `c` or `id`, for the whole device.

        Raises:
            InputError: The method has no model, or takes other names. The message lists them.
        """
        notes: list[str] = []
        values = evaluate(self, at, notes.append)
        warn(notes)
        return values

    def __repr__(self) -> str:
        about = ", ".join(filter(None, [describe_devices(self), describe(self.conditions)]))
        return f"<mosprobe.Result: {self.method} on {about}: {self.verdict}>"

    def _repr_html_(self) -> str:
        from mosprobe.report.notebook import result_table

        return result_table(self)

    def _figures(self) -> list[Figure]:
        return [figure for step in self.steps for figure in step.figures]

    def _figure(self, which: str | int) -> Figure:
        figures = self._figures()
        if not isinstance(which, str):
            if not -len(figures) <= which < len(figures):
                raise InputError(f"This result has no figure {which}; they are numbered 0 to {len(figures) - 1}.")
            return figures[which]
        if not (named := [figure for figure in figures if figure.title.casefold().startswith(which.casefold())]):
            raise unknown_name("figure", which, self.plots)
        return next((figure for figure in named if len(figure.title) == len(which)), named[0])


class _Results(list[Result]):
    """A list that a notebook shows as a table."""

    def _repr_html_(self) -> str | None:
        from mosprobe.report.notebook import results_tables

        return results_tables(self) if self else None


def offered(results: Iterable[core.Result]) -> list[Result]:
    return _Results(Result(**{own.name: getattr(item, own.name) for own in fields(core.Result)}) for item in results)


def results_of(outcomes: Iterable[Outcome]) -> list[Result]:
    """A group that failed gives a warning, or an error if all did."""
    every = list(outcomes)
    failures = [f"{outcome.label}: {outcome.error}" for outcome in every if outcome.error]
    if len(failures) == len(every):
        raise MosprobeError("\n".join(failures))
    warn(failures)
    return offered(result for outcome in every for result in outcome.results)


def card(result: core.Result, syntax: str | None = None) -> str:
    """The text of a result's model card.

    Args:
        result: A result of a method that has a card.
        syntax: One of those that `mosprobe methods METHOD` lists. By default it is the method's usual one.
    """
    return card_text(result, syntax)
