"""Each ability of the engine, against SciPy, a closed form or a known truth."""

import math

import numpy as np
import pytest
from scipy.optimize import least_squares

from mosprobe.core.errors import InputError
from mosprobe.extraction import fitting
from mosprobe.extraction.fitting import Effect, Loss, Noise, Objective, Prior, Stage, Unknown, fit, linear_fit
from mosprobe.extraction.options import parse_options

X = np.linspace(0, 2, 40)
Y = 3 * np.exp(-1.5 * X) + np.random.default_rng(1).normal(0, 0.01, X.size)
DECAY = [Unknown("a", 1.0, log=True, unit="V"), Unknown("k", 1.0, 0.0, 9.0)]


def decay(p, y=Y):
    return p["a"] * np.exp(-p["k"] * X) - y


def user(table=DECAY, stages=(), /, **given):
    declared = [row.option() for row in table]
    declared += [*fitting.search_options(), fitting.stages_option(stages, [row.name for row in table])]
    return parse_options(declared, given)


def test_a_batch_a_simulator_and_a_supplied_jacobian_give_the_same_fit():
    def slopes(p, names):
        columns = {"a": np.exp(-p["k"] * X), "k": -p["a"] * X * np.exp(-p["k"] * X)}
        return np.column_stack([columns[name] for name in names])

    def simulator(batch):
        return np.array([decay(card) for card in fitting.parameter_sets(batch)])

    plain = fit(decay, DECAY)
    for model in Objective(decay, batched=True), Objective(simulator, batched=True), Objective(decay, jacobian=slopes):
        found = fit(model, DECAY)
        assert found.values == pytest.approx(plain.values, rel=1e-6)
        assert found.stderr == pytest.approx(plain.stderr, rel=1e-4)


@pytest.mark.parametrize("kind", ["soft_l1", "huber", "cauchy", "arctan"])
def test_losses_are_scipys(kind):
    y = Y + np.where(np.arange(40) % 13 == 5, 1.0, 0.0)
    expected = least_squares(lambda x: decay({"a": x[0], "k": x[1]}, y), [3, 1.4], loss=kind, f_scale=0.03)
    table = fitting.starting_from(DECAY, {"a": 3, "k": 1.4})
    found = fit(Objective(lambda p: decay(p, y), loss=Loss(kind, 0.03)), table)
    assert list(found.values.values()) == pytest.approx(expected.x, rel=1e-4)
    assert found.cost == pytest.approx(2 * expected.cost, rel=1e-6)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("at_once", [False, True])
def test_each_group_may_have_its_own_value(batched, at_once):
    group = np.arange(40) % 3
    y = Y + np.array([0.0, 1.0, 2.0])[group]
    model = Objective(lambda p: p["s"] * X + p["b"][..., group] - y, batched, groups=group if at_once else None)
    found = fit(model, [Unknown("b", np.zeros(3)), Unknown("s", 1.0)])
    exact = linear_fit({"s": X, **{f"b{k}": 1.0 * (group == k) for k in range(3)}}, y)
    assert found.values["b"] == pytest.approx([exact.values[f"b{k}"] for k in range(3)], rel=1e-6)
    assert found.stderr["b"][2] == pytest.approx(exact.stderr["b2"], rel=1e-5)
    step = fitting.propagate(found, lambda p: p["b"][1] - p["b"][0] + p["s"])
    assert step == pytest.approx(fitting.propagate(exact, lambda p: p["b1"] - p["b0"] + p["s"]), rel=1e-5)


def test_a_prior_is_one_more_residual():
    y = np.array([1.0, 2.0, 3.0])
    found = fit(lambda p: p["m"] - y, [Unknown("m", 5.0, prior=Prior(10.0, 0.5))], prior_weight=0.25)
    assert found.values["m"] == pytest.approx((6 + 10) / 4)
    assert len(found.residuals) == 3
    unseen = fit(lambda p: y, [Unknown("n", 1e20, log=True, prior=Prior(1e23, 1.0))])
    assert unseen.values["n"] == pytest.approx(1e23, rel=1e-4)


def test_a_large_fit_is_the_least_squares_one_and_keeps_to_its_step_limit():
    random = np.random.default_rng(2)
    design = random.normal(size=(6000, 70))
    y = design @ random.normal(0, 2, 70) + random.normal(size=6000)
    names, path = [f"p{k}" for k in range(70)], []

    def slopes(p, _):
        path.append([p[name] for name in names])
        return design

    model = Objective(lambda p: design @ [p[name] for name in names] - y, jacobian=slopes)
    found = fit(model, map(Unknown, names), max_step=0.5)
    exact, squares = np.linalg.lstsq(design, y, rcond=None)[:2]
    assert list(found.values.values()) == pytest.approx(exact, abs=1e-5)
    assert found.covariance == pytest.approx(np.linalg.inv(design.T @ design) * squares / 5930, rel=1e-5)
    assert 0.2 < np.abs(np.diff(path, axis=0)).max() <= 0.5


def test_normal_equations_stand_in_for_the_jacobian():
    def normal(p, _):
        slopes = np.column_stack([np.exp(-p["k"] * X), -p["a"] * X * np.exp(-p["k"] * X)]) / 0.01
        return slopes.T @ slopes, slopes.T @ decay(p) / 0.01

    table = [DECAY[0], DECAY[1].at(1.0, prior=Prior(1.4, 0.01))]
    plain = fit(Objective(lambda p: decay(p) / 0.01, noise=Noise(sigma=np.ones(40), floor=1e3)), table)
    found = fit(Objective(lambda p: decay(p) / 0.01, normal_equations=normal), table)
    assert found.values == pytest.approx(plain.values, rel=1e-6)
    assert found.covariance == pytest.approx(plain.covariance / 1e6, rel=1e-4)


def test_a_fit_that_runs_out_of_evaluations_says_so_and_reports_its_progress():
    heard = []
    found = fit(decay, DECAY, max_evaluations=3, progress=lambda count, cost: heard.append(cost))
    assert not found.converged
    assert heard == sorted(heard, reverse=True) and heard[-1] == found.cost < heard[0]


def test_a_global_search_leaves_a_local_minimum_and_a_goal_ends_it():
    table, calls = [Unknown("w", 2.0, 0.5, 20.0)], []

    def wave(p):
        calls.append(p)
        return np.sin(p["w"] * X) - np.sin(13 * X)

    local = fit(wave, table, options=user(table))
    assert fitting.missed_goal(user(goal="2%"), local.rms)[0].verdict == "doubtful"
    calls.clear()
    assert fit(wave, table, options=user(table, search="global")).values["w"] == pytest.approx(13)
    whole_search = len(calls)
    assert fit(wave, table, options=user(table, goal="2%")).values["w"] == pytest.approx(13)
    assert len(calls) - whole_search < whole_search / 2


def test_stages_run_in_the_order_that_the_user_chose():
    stages = [Stage("height", ["a"], X < 0.01), Stage("rate", ["k"], X > 0.5), Stage("joint")]

    def run(**given):
        def model_for(stage):
            return decay if stage.points is None else lambda p: decay(p)[stage.points]

        done, values = fitting.fit_stages(model_for, stages, DECAY, options=user(DECAY, stages, **given))
        return [stage.key for stage, _ in done], values

    assert run() == (["height", "rate", "joint"], pytest.approx(fit(decay, DECAY).values, rel=1e-6))
    assert run(stages="height") == (["height"], {"a": pytest.approx(Y[0]), "k": 1.0})
    assert run(stages="rate, A+k", k="1.5")[0] == ["a+k"]
    with pytest.raises(InputError, match="hight"):
        run(stages="hight")


def test_a_value_is_reported_as_fitted_fixed_at_a_bound_or_undetermined():
    def reported(row, **given):
        return fit(decay, [DECAY[0], row], options=user([row], **given)).parameter("k")

    rate = DECAY[1].at(1.0, needs="Wait longer.")
    assert reported(rate).value == pytest.approx(1.5, abs=0.02)
    assert reported(rate, k="2").status == reported(rate.at(2.0, fixed=True)).status == "fixed"
    assert reported(rate.at(2.0, fixed=True), k="free").status == "fitted"
    assert (reported(rate, k="..1.2").value, reported(rate, k="..1.2").note) == (1.2, fitting.AT_BOUND)
    assert reported(rate.at(1.0, high=1.2)).status == "undetermined"
    assert reported(rate.at(1.0, vague_share=1e-4)).note == "Wait longer."


def test_a_held_values_error_reaches_the_fitted_ones():
    found = fit(lambda p: p["s"] * X + p["b"] - 2 * X, [Unknown("s", 1.0)], {"b": 0.0})
    slope = -X.sum() / (X @ X)
    assert found.sensitivity("b", 1e-3)["s"] == pytest.approx(slope)
    assert found.with_held_errors({"b": 0.1}).stderr["s"] == pytest.approx(0.1 * abs(slope))


def _ar1(random):
    noise = random.normal(size=200)
    for k in range(1, 200):
        noise[k] += 0.7 * noise[k - 1]
    return noise


DEVICE, ALONG = np.repeat(np.arange(20), 10), np.linspace(0, 1, 200)
UNEVEN = np.where(ALONG > 0.9, 10.0, 1.0)


@pytest.mark.parametrize(
    ("draw", "noise"),
    [
        (lambda random: random.normal(0, UNEVEN), Noise(groups=UNEVEN)),
        (lambda random: random.normal(0, UNEVEN), Noise(window=9)),
        (lambda random: random.normal(0, UNEVEN), Noise(sigma=UNEVEN)),
        (_ar1, Noise(serial=True)),
        (
            lambda random: random.normal(size=200) + random.normal(size=20)[DEVICE],
            Noise(effects=[Effect(DEVICE, np.ones(200))]),
        ),
    ],
)
def test_errors_match_the_scatter_of_repeated_experiments_where_plain_ones_do_not(draw, noise):
    random = np.random.default_rng(3)
    fits = [linear_fit({"slope": ALONG, "level": np.ones(200)}, draw(random)) for _ in range(100)]
    scatter = fitting.rms(np.array([found.values["slope"] for found in fits]))
    assert np.mean([found.with_noise(noise).stderr["slope"] for found in fits]) == pytest.approx(scatter, rel=0.2)
    assert np.mean([found.stderr["slope"] for found in fits]) < 0.75 * scatter


def test_a_pull_is_what_leaving_the_point_out_would_do():
    whole, without = fitting.line_fit(X, Y), fitting.line_fit(X[1:], Y[1:])
    assert whole.pulls("slope")[0] == pytest.approx(without.values["slope"] - whole.values["slope"])


def test_the_first_of_two_like_terms_stands_for_both():
    found = linear_fit({"a": X, "b": 2 * X + 1e-6 * X**2, "c": np.ones(40)}, 4 * X + 1, resolution=1e-4)
    assert found.values == pytest.approx({"a": 4, "b": 0, "c": 1})
    assert found.stderr["a"] == found.stderr["b"] == math.inf > found.stderr["c"]


def test_roots_of_one_variable():
    assert fitting.find_root(lambda t: t**2 - 2e-18, 0, 1e-8) == pytest.approx(2**0.5 * 1e-9, rel=1e-9, abs=0)
    assert fitting.find_root(math.cos, 0, 1) is None
