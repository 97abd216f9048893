"""Writes Touchstone 1 files, a sweep to a file, with every digit."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from mosprobe.core.describe import describe
from mosprobe.core.errors import InputError
from mosprobe.core.sweep import Sweep
from mosprobe.core.text import one_line
from mosprobe.core.version import VERSION
from mosprobe.formats.metadata.annotation import annotate
from mosprobe.formats.registry import Document, Writer

_TWO_PORT = ("s11", "s21", "s12", "s22")


def documents(sweeps: Iterable[Sweep]) -> Iterator[Document]:
    for sweep in sweeps:
        names = _TWO_PORT if all(name in sweep.columns for name in _TWO_PORT) else _TWO_PORT[:1]
        yield Document(sweep, ".s2p" if len(names) == 4 else ".s1p", [_text(_rising(sweep), names)])


def _rising(sweep: Sweep) -> Sweep:
    if "f" not in sweep or len(np.unique(sweep["f"])) < len(sweep):
        raise InputError(f"{sweep.label} is not a sweep over frequency, as Touchstone needs. Export it as csv or mdm.")
    order = np.argsort(sweep["f"])
    columns = {name: values[order] for name, values in sweep.columns.items()}
    return replace(sweep, columns=columns, status=None if sweep.status is None else sweep.status[order])


def _text(sweep: Sweep, names: tuple[str, ...]) -> str:
    about = one_line(describe({**sweep.meta, **sweep.fixed})).replace("µ", "u").replace("°", "")
    extra = [name for name in sweep.columns if name not in ("f", *names)]
    table = np.column_stack([sweep["f"], *(part for name in names for part in (sweep[name].real, sweep[name].imag))])
    lines = [
        f"! Written by mosprobe {VERSION}",
        f"! Sweep {sweep.id}: {about.encode('ascii', 'replace').decode()}",
        *annotate(sweep, extra=extra),
        f"# Hz S RI R {float(sweep.fixed.get('z0', 50)):.17g}",
        *(" ".join(map(repr, row)) for row in [*table.tolist(), *sweep.header.get("noise parameters", ())]),
    ]
    return "\n".join(lines) + "\n"


WRITER = Writer(documents, r"\.s[12]p", kinds=("sparam",))
