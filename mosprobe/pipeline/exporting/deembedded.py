"""S-parameter sweeps with their pads and leads taken out, as the RF methods see them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

from mosprobe.core.errors import ExtractionError
from mosprobe.core.metadata import DUMMY_ROLES, NO_DUMMIES, SAMPLE_KEYS
from mosprobe.core.sweep import Sweep
from mosprobe.core.where import Where
from mosprobe.extraction.curves.twoport.deembedding import deembed
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.models.network import Z0, to_columns, y_to_s
from mosprobe.pipeline.extracting.holders import Holder
from mosprobe.pipeline.extracting.job_inputs import NearestSweeps

_DUMMIES = Where.parse({"kind": "sparam", "role": DUMMY_ROLES})


def deembedded(store: Holder, sweeps: Iterable[Sweep], warn: Callable[[str], None]) -> Iterator[Sweep]:
    """Marked `dummies=none`, so that they are never de-embedded twice. Raises if a device has no open."""

    @lru_cache(maxsize=4)
    def dummies_at(place: tuple[str | None, ...], link: str | None) -> list[Sweep]:
        return store.sweeps.load(
            NearestSweeps(store).find(dict(zip(SAMPLE_KEYS, place, strict=True)), _DUMMIES, [link])
        )

    keys = (*SAMPLE_KEYS, "device", "dummies")
    for identity, members in groupby(sweeps, lambda sweep: tuple(sweep.meta.get(key) for key in keys)):
        device = list(members)
        if identity[-1] == NO_DUMMIES:
            yield from device
            continue
        found = deembed(device, dummies_at(identity[: len(SAMPLE_KEYS)], identity[-1]), keep_spikes=True)
        if found.kind == "raw":
            raise ExtractionError(
                f"{device[0].label} has no open dummy to de-embed with. Import one, or export it raw."
            )
        for warning in found.warnings:
            warn(f"{device[0].meta.get('device', device[0].label)}: {warning}")
        for item in found.left_out:
            warn(f"Sweep {item.sweep}: {item.points or 'all'} points are left out ({item.reason}).")
        yield from map(_as_sweep, found.networks)


def _as_sweep(network: TwoPort) -> Sweep:
    sweep = network.sweep
    columns = {"f": network.f, **to_columns(y_to_s(network.y, sweep.fixed.get("z0", Z0)))}
    return replace(sweep, columns=columns, meta={**sweep.meta, "dummies": NO_DUMMIES}, status=None, header={})
