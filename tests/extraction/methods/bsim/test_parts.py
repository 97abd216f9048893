"""The score, the size law, the derivatives and the check of a card, each alone."""

import numpy as np
import pytest

from mosprobe.core.workers import sharing
from mosprobe.extraction.methods.bsim import procedure
from mosprobe.extraction.methods.bsim.corners import MARGIN
from mosprobe.extraction.methods.bsim.misfit import Misfit
from mosprobe.extraction.methods.bsim.points import Points
from mosprobe.extraction.methods.bsim.problem import pose
from mosprobe.extraction.methods.bsim.procedure import Solution, _folds, _loosest_as_good, fit_jointly, solve
from mosprobe.extraction.methods.bsim.reading import read_devices
from mosprobe.extraction.methods.bsim.soundness import Guard, refusals, weak_spots
from mosprobe.extraction.options import parse_options
from mosprobe.extraction.registry import get_method
from mosprobe.models.bsim import BSIM3, BSIM4, binned
from tests.extraction.methods.bsim.family import SIZES, TRUTH, measure
from tests.extraction.methods.dc.bench import numbered, with_columns

CARD = TRUTH | {"TNOM": 27.0}


def devices_of(sweeps):
    return read_devices(numbered(sweeps))[1]


def posed(devices, version=BSIM4, **settings):
    options = parse_options(get_method("bsim4" if version is BSIM4 else "bsim3").options, settings)
    return pose(version, devices, Points.of(devices), options)


@pytest.fixture(scope="module")
def devices(nmos_sweeps):
    return devices_of(nmos_sweeps)


@pytest.fixture(scope="module")
def points(devices):
    return Points.of(devices)


def unknowns(problem, scatter):
    random = np.random.default_rng(1)
    return {row.name: row.start + random.normal(0, scatter) for row in problem.corners.table(1.0)}


def test_the_score_of_a_current_that_is_a_tenth_too_high(points):
    score = points.score(1.1 * points.current)
    assert (score["id"], score["sub"]) == pytest.approx((0.1, np.log10(1.1)))
    assert 0.05 < score["gm"] < 0.1
    assert 0.05 < score["gds"] < 0.1


def test_repeats_of_a_size_add_no_weight(devices):
    points = Points.of([devices[0], devices[0], devices[0], devices[1]])
    alone = points.of_sizes([devices[1].size])[:, None]
    assert points.score(points.current * np.where(alone, 1.1, 1.0))["id"] == pytest.approx(0.1 / np.sqrt(2))


def test_the_scatter_of_equal_transistors():
    twin = [with_columns(sweep, id=1.2 * sweep["id"]) for sweep in measure(SIZES[:1], device="twin")]
    assert Points.of(devices_of(measure(SIZES[:1]) + twin)).scatter() == pytest.approx(np.log(1.2) / 2, rel=0.03)


def test_wild_unknowns_leave_every_parameter_within_bounds_at_every_size(devices, points):
    problem = posed(devices)
    card = problem.corners.card(unknowns(problem, 4.0))
    l, w = np.meshgrid(*(np.geomspace(MARGIN * least, 1e-2, 15) for least in problem.corners.smallest))
    at = binned(BSIM4, card, l, w)
    for entry in problem.corners.entries:
        value = at[entry.name] / at.get(entry.relative_to, 1.0)
        slack = 1e-9 * (entry.high - entry.low)
        assert np.all((value > entry.low - slack) & (value < entry.high + slack)), entry.name
    assert refusals(BSIM4, card, points) == []


@pytest.mark.parametrize(("version", "as_scored"), [(BSIM4, False), (BSIM3, True)], ids=["BSIM4", "BSIM3"])
def test_the_normal_equations_are_those_of_the_residuals(devices, version, as_scored):
    problem = posed(devices, version)
    values = unknowns(problem, 0.1)
    names = ["VTH0", "LU0", "PK1", "LINT", "WINT", "WVSAT", "AT", "UTE", "DVT1", "ETA0"]
    thinned = problem.fine.take([0, 1, 2, 4, 8])
    misfit = Misfit(version, problem.corners, thinned, 0.5, [lambda cards: 1e3 * cards["VTH0"]], as_scored)
    nudged = [[misfit.residuals(values | {name: values[name] + step}) for name in names] for step in (1e-5, -1e-5)]
    jacobian = np.subtract(*nudged) / 2e-5
    gram, gradient = misfit.normal_equations(values, names)
    norms = np.linalg.norm(jacobian, axis=1)
    np.testing.assert_allclose(gram / np.outer(norms, norms), jacobian @ jacobian.T / np.outer(norms, norms), atol=1e-4)
    np.testing.assert_allclose(gradient, jacobian @ misfit.residuals(values), rtol=1e-3)


def test_the_corner_sizes_are_never_left_out(points):
    assert _folds(points.sizes) == [[(3.5e-7, 8e-6)], [(8e-7, 1e-6)], [(2e-6, 8e-6)]]


@pytest.mark.parametrize(("loose", "chosen"), [(1.05, 8), (1.6, 25)])
def test_a_looser_weight_is_given_up_only_for_a_clear_gain(loose, chosen):
    errors = [0.04, 0.05, 0.06, 0.08]
    predicted = {weight: [{"id": e * factor} for e in errors] for weight, factor in {80: 1, 25: 1.02, 8: loose}.items()}
    assert _loosest_as_good(predicted) == chosen


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"DVTP5": -0.1, "DVTP4": 1.0}, "gds is negative"),
        ({"UB": 3e-17}, "gm is negative"),
        ({"LVTH0": 1.2e-7}, "the current rises with L"),
        ({"WVTH0": -4e-7, "WU0": 3e-8}, "the current falls with W"),
    ],
)
def test_the_check_finds_each_fault(points, change, fault):
    spots = [own for own in weak_spots(BSIM4, CARD | change, points) if own.broken]
    assert fault in [own.rule.fault for own in spots]
    guard = Guard(BSIM4, 1.0, spots, 1.0)
    assert 1 < guard(CARD | change).max() < 70  # however far short a spot is
    assert guard(CARD).max() < 1
    nudged = [CARD | change | {"K1": k1} for k1 in (0.55, 0.55 + 1e-6)]
    batch = guard(CARD | change | {"K1": np.array([[card["K1"]] for card in nudged])})
    np.testing.assert_allclose(batch, [guard(card)[0] for card in nudged], rtol=1e-8, atol=1e-7)


def test_the_check_passes_a_sound_card_and_looks_below_the_smallest_size(points):
    assert [str(own) for own in weak_spots(BSIM4, CARD, points) if own.broken] == []
    assert refusals(BSIM4, CARD | {"LNDEP": -4e17 * 1.5e-7}, points) == ["NDEP is not positive at some size"]


def test_curves_with_negative_gm_are_repaired_into_a_sound_card():
    sweeps = measure(SIZES[-1:], vd=[0.05], gates=0)
    problem = posed(devices_of([with_columns(s, id=s["id"] / (1 + (s["vg"] / 1.4) ** 4)) for s in sweeps]))
    solution = fit_jointly(problem, Solution.guessed(problem.corners, 25.0))
    assert (solution.repairs > 0, solution.faults) == (True, [])


@pytest.mark.parametrize("weight", [8.0, 25.0])
def test_spare_processes_give_the_same_card_whichever_weight_the_folds_choose(devices, monkeypatch, one_start, weight):
    monkeypatch.setattr(procedure, "_loosest_as_good", lambda predicted: weight)
    problem = posed([devices[k] for k in (1, 3, 5, 7)], stages="VTH0+U0,left_out")
    here = solve(problem)
    with sharing(2):
        there = solve(problem)
    assert (there.card, there.predicted, there.size_weight) == (here.card, here.predicted, weight)
    assert [len(sizes) for sizes in here.predicted.values()] == [2, 2, 2]
