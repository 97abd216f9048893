from dataclasses import replace

from mosprobe.core.extraction import Extraction
from mosprobe.core.result import Concern, Parameter, Result
from tests.db.samples import transfer


def add_result(store, device, vth=0.4, *concerns, bias="", failure="", method="dc", run=None, **meta):
    """Stores one sweep and a result that rests on it, with no method run."""
    (sweep,) = store.sweeps.add([transfer(device, **meta)], run, f"{device} {meta}" if run else None)
    conditions = {key: meta[key] for key in ("wafer", "die", "family", "temperature") if key in meta}
    parameters = {} if failure else {"vth": Parameter.fitted(vth, 0.002, "V").biased(bias)}
    concerns = [Concern("poor", f"No result: {failure}")] if failure else concerns
    result = Result([device], parameters, conditions, sweeps=[sweep], failure=failure).with_concerns(*concerns)
    store.results.add(Extraction(method, 2, {}, [sweep], run=run), [replace(result, method=method)])


def add_judged(store, **meta):
    """Four transistors: one good with a known bias, two doubtful for one reason, and one that failed."""
    add_result(store, "n1", 0.4, bias="reads 8 % low", **meta)
    add_result(store, "n2", 1.2, Concern("doubtful", "n2 jumps by 3 nA."), **meta)
    add_result(store, "n3", 0.09, Concern("doubtful", "n3 jumps by 12.5 µA."), **meta)
    add_result(store, "n4", failure="No current flows.", **meta)
    return store
