"""The methods that have no such test of their own. `benchmarks/glitches.py` does this all along each sweep."""

from dataclasses import replace

import pytest

from benchmarks.glitches import cost, first_job, glitched, places
from mosprobe.pipeline.extracting.jobs import run_job


@pytest.mark.parametrize(
    ("method", "kind", "devices", "options"),
    [
        ("moscap", "cv", 1, {}),
        ("varactor", "cv", 1, {"stages": "capacitance"}),
        ("bsim3", "idvd", 1, {"stages": "nominal"}),
        ("bsim4", "idvg", 1, {"stages": "nominal"}),
        ("rf-scaling", "sparam", 2, {"stages": "cold,hot"}),
    ],
)
def test_a_three_point_glitch_costs_three_points(demo, method, kind, devices, options):
    job = first_job(demo.db, method)
    few = list(dict.fromkeys(sweep.device.name for sweep in job.sweeps if sweep.kind == kind))[:devices]
    sweeps = [sweep for sweep in job.sweeps if sweep.device.name in few]
    job = replace(job, sweeps=sweeps, extraction=replace(job.extraction, options=options))
    sound = run_job(job).results
    sweep = next(own for own in sweeps if own.kind == kind and own.id in sound[0].sweeps and len(places(own)))
    found = cost(job, sound, glitched(sweep, places(sweep)[len(places(sweep)) // 2], 1.3))
    assert (found.points, found.same_verdict) == (3, True) and found.moved < 0.5
