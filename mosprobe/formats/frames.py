"""Sweeps as pandas frames and scikit-rf networks."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import KEYS
from mosprobe.core.sweep import Sweep
from mosprobe.formats.table.status import status_text
from mosprobe.formats.table.writer import in_order, real_values
from mosprobe.models.network import from_columns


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
        z0=sweep.fixed.get("z0", 50.0),
        name=sweep.meta.get("device", f"sweep{sweep.id}"),
        params={"sweep": sweep.id, **sweep.meta, **sweep.fixed},
    )
