import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError
from mosprobe.core.sweep import Sweep
from mosprobe.extraction.curves.dummies import Open, metered_open, pick_dummy

V = np.linspace(-1, 1, 21)


def sweep(id=1, c=1.0, f=1e6, **meta):
    return Sweep({"v": V, "c": c + 0 * V, "g": 0.5 + 0 * V}, {"f": f}, meta, id=id)


def dummy(id, c=1.0, f=1e6, role="open", **meta):
    return sweep(id, c, f, role=role, **meta)


def test_the_link_decides_and_a_choice_between_sets_is_the_users():
    pool = [dummy(2, dummies="a"), dummy(3, dummies="b")]
    assert metered_open(sweep(dummies="a"), pool).sweep.id == pick_dummy(sweep(dummies="a"), pool, "open").sweep.id == 2
    for pick in (metered_open, lambda device, pool: pick_dummy(device, pool, "open")):
        with pytest.raises(ExtractionError, match="sets are a, b"):
            pick(sweep(), pool)
    with pytest.raises(ExtractionError, match="'c', which were not found"):
        pick_dummy(sweep(dummies="c"), pool, "open")
    assert "none is subtracted" in metered_open(sweep(dummies="c"), pool).warnings[0]


def test_equal_candidates_are_named_unless_they_agree():
    assert "2 open dummies fit" in metered_open(sweep(), [dummy(2), dummy(3, 1.5)]).warnings[0]
    repeated = metered_open(sweep(), [dummy(3, 1.001), dummy(2)])
    assert (repeated.sweep.id, repeated.warnings) == (3, ())


def test_the_nearest_frequency_comes_first_and_loss_counts_only_at_the_same_one():
    pool = [dummy(2, 2.0, 1e5, die="A"), dummy(3, 3.0, 1e6, die="B")]
    found = [metered_open(sweep(die="A"), pool, f) for f in (None, 2e5)]
    assert [(each.c, each.g) for each in found] == [(3.0, 0.5), (2.0, 0.0)]


def test_a_meter_never_borrows_the_open_of_another_family():
    found = metered_open(sweep(family="nvar"), [dummy(2, family="pvar")])
    assert (found.sweep, found.c) == (None, 0.0)
    assert "is not subtracted" in found.warnings[0]
    assert metered_open(sweep(family="nvar"), [dummy(2, family="pvar", dummies="p")]) == Open()


def test_a_glitch_in_the_open_does_not_reach_the_device():
    assert metered_open(sweep(), [dummy(2, np.where(V > 0.75, 9.0, 1.0))]).c == 1.0


def test_the_short_is_taken_from_beside_the_open():
    pool = [dummy(2, die="A"), dummy(3, role="short", die="A"), dummy(4, role="short", die="B")]
    assert pick_dummy(sweep(), pool, "short", partner=pool[0]).sweep.id == 3
