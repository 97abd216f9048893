"""Sweeps as pandas frames and scikit-rf networks, and back."""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import KEYS, parse_metadata
from mosprobe.core.sweep import QUANTITIES, Sweep
from mosprobe.core.units import parse_quantity
from mosprobe.formats.metadata.settings import BIASES
from mosprobe.formats.table.status import status_text
from mosprobe.formats.table.writer import in_order, real_values
from mosprobe.models.network import Z0, from_columns, to_columns


def to_frame(sweeps: Iterable[Sweep]) -> Any:
    """A `pandas.DataFrame` with a row a point, and the columns of the exported CSV."""
    import pandas as pd

    frames = []
    for sweep in sweeps:
        columns = {"sweep": sweep.id, **sweep.meta, **real_values(sweep)}
        if sweep.status is not None:
            columns["status"] = [status_text(code) for code in sweep.status.tolist()]
        if sweep.excluded:
            columns["excluded"] = sweep.excluded
        frames.append(pd.DataFrame(columns))
    if not frames:
        return pd.DataFrame({"sweep": np.array([], int)})
    frame = pd.concat(frames, ignore_index=True)
    if "status" in frame:
        frame["status"] = frame["status"].fillna("")
    last = [name for name in ("status", "excluded") if name in frame]
    values = [name for name in frame.columns if name not in ("sweep", *KEYS, *last)]
    return frame[["sweep", *(key for key in KEYS if key in frame), *in_order(values), *last]]


def to_network(sweep: Sweep) -> Any:
    """An `skrf.Network` in rising frequency, whose `params` hold the metadata and bias."""
    import skrf

    if sweep.kind != "sparam" or "f" not in sweep:
        raise InputError(f"{sweep.label} holds no S-parameters over frequency.")
    order = np.argsort(sweep["f"], kind="stable")
    return skrf.Network(
        frequency=skrf.Frequency.from_f(sweep["f"][order], unit="Hz"),
        s=from_columns(sweep.columns)[order],
        z0=sweep.fixed.get("z0", Z0),
        name=sweep.meta.get("device", f"sweep{sweep.id}"),
        params={"sweep": sweep.id, **sweep.meta, **sweep.fixed},
    )


def is_frame(item: object) -> bool:
    """Whoever has a frame has loaded pandas, so nobody else waits for it. The same goes for networks."""
    return "pandas" in sys.modules and isinstance(item, sys.modules["pandas"].DataFrame)


def is_network(item: object) -> bool:
    return "skrf" in sys.modules and isinstance(item, sys.modules["skrf"].Network)


def table_text(frame: Any) -> str:
    """A frame as CSV with every digit. A named index counts as columns, and a complex column becomes two."""
    import pandas as pd

    if frame.empty or frame.columns.nlevels > 1:
        raise InputError("A frame needs at least one row, and a single row of headings.")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = []
    for name, column in (frame.reset_index(levels) if levels else frame).reset_index(drop=True).items():
        if column.dtype.kind == "c":
            values = column.to_numpy()
            columns += [pd.Series(values.real, name=f"{name}_re"), pd.Series(values.imag, name=f"{name}_im")]
        else:
            columns.append(column)
    return str(pd.concat(columns, axis=1).to_csv(index=False, lineterminator="\n"))


def from_network(network: Any) -> Sweep:
    """The reverse of `to_network`. A reference impedance that is complex or uneven is first brought to 50 Ω."""
    if network.nports > 2 or not len(network.f):
        raise InputError(f"{network.name or 'The network'} must have one or two ports, and at least one frequency.")
    if np.any(network.z0 != network.z0[0, 0].real):
        network = network.copy()
        network.renormalize(Z0, s_def="power")
    params, z0 = network.params or {}, float(network.z0[0, 0].real)
    fixed = {name: parse_quantity(params[name], QUANTITIES[name]) for name in BIASES if name in params}
    fixed = {name: value for name, value in fixed.items() if name not in ("f", "z0")} | ({} if z0 == Z0 else {"z0": z0})
    meta = parse_metadata({key: value for key, value in params.items() if key in KEYS})
    return Sweep({"f": np.array(network.f, float), **to_columns(np.array(network.s, complex))}, fixed, meta)
