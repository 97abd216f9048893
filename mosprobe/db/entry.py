"""A stored sweep without its arrays, with the corrections made to it since."""

from dataclasses import dataclass
from typing import Any

from mosprobe.core.sweep import kind_of
from mosprobe.db.codec import Layout


@dataclass(slots=True)
class Entry:
    id: int
    meta: dict[str, Any]
    fixed: dict[str, float]
    layout: Layout
    points: int
    run: int | None
    source: str | None
    stored: float
    excluded: str | None = None

    @property
    def columns(self) -> list[str]:
        return [name for name, _ in self.layout]

    @property
    def kind(self) -> str:
        return kind_of(self.columns)

    def facts(self) -> dict[str, Any]:
        """What a filter can ask about."""
        return {**self.fixed, **self.meta, "sweep": self.id, "run": self.run, "source": self.source, "kind": self.kind}

    def apply(self, changes: dict[str, Any]) -> None:
        """One correction: new `meta` and `fixed` values (None removes one), renamed `columns`, or `excluded`."""
        for name in ("meta", "fixed"):
            merged = getattr(self, name) | changes.get(name, {})
            setattr(self, name, {key: value for key, value in merged.items() if value is not None})
        renamed = changes.get("columns", {})
        self.layout = tuple((renamed.get(name, name), kind) for name, kind in self.layout)
        self.excluded = changes.get("excluded", self.excluded)

    def to_json(self) -> dict[str, Any]:
        """The form that `list --json` prints."""
        return {
            "id": self.id,
            "kind": self.kind,
            **self.meta,
            "fixed": self.fixed,
            "columns": self.columns,
            "points": self.points,
            "run": self.run,
            "source": self.source,
            "excluded": self.excluded,
        }
