"""What a database and measurements in memory both offer: their sweeps as frames and networks."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from mosprobe.api.warning import warn
from mosprobe.core.where import Where
from mosprobe.db.sweeps import Filter
from mosprobe.formats.frames import to_frame, to_network
from mosprobe.pipeline.exporting.deembedded import deembedded
from mosprobe.pipeline.extracting.holders import Holder
from mosprobe.pipeline.importing.reading import Imported

if TYPE_CHECKING:
    import pandas as pd
    import skrf

Settings = Mapping[str, Any] | None


class HasSweeps(ABC):
    @abstractmethod
    def _open(self) -> AbstractContextManager[Holder]: ...

    def sweeps(self, where: Filter = None) -> "pd.DataFrame":
        """A frame with one row a sweep, indexed by its id: kind, metadata, held values and origin."""
        import pandas as pd

        with self._open() as holder:
            listed = [entry.to_json() for entry in holder.sweeps.entries(where)]
        index = pd.Index([row.pop("id") for row in listed], dtype=int, name="sweep")
        return pd.DataFrame([row | fixed for row in listed for fixed in [row.pop("fixed")]], index=index)

    def points(self, where: Filter = None) -> "pd.DataFrame":
        """A tidy frame with one row a point, with the columns of `export --format csv`."""
        with self._open() as holder:
            return to_frame(holder.sweeps.find(where))

    def networks(self, where: Filter = None, *, deembed: bool = False) -> "list[skrf.Network]":
        """The S-parameter sweeps that are not excluded: as measured, or with `deembed` without their pads and leads.

        Each network's `params` hold its metadata and bias.
        """
        notes: list[str] = []
        chosen = Where.parse(where) & Where.parse(["kind=sparam", *(["role!=open,short"] if deembed else [])])
        with self._open() as holder:
            sweeps = (sweep for sweep in holder.sweeps.find(chosen) if not sweep.excluded)
            found = [to_network(sweep) for sweep in (deembedded(holder, sweeps, notes.append) if deembed else sweeps)]
        warn(notes)
        return found


def tell_of(files: Iterable[Imported]) -> list[str]:
    """Passes on the files' warnings, and gives the messages of those that failed."""
    every = list(files)
    warn(f"{file.path.name}: {warning}" for file in every for warning in file.warnings)
    return [file.message for file in every if file.status == "failed"]
