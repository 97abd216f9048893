from itertools import groupby

from tests.sequences.recipes import BY_HAND, SPAN, WITH_PROBER, checked_plan, cv, hot, idvg, leakage, measure, recipe

MIXED = recipe(
    hot(),
    cv("nvar"),
    idvg(),
    cv("nvar", "lit"),
    leakage("nvar"),
    dies=["0,0", "1,0"],
    top='temperatures = ["27C", "85C"]',
)


def changes(values):
    return [value for value, _ in groupby(values)]


def keys(plan):
    return [visit.step_key(step) for visit in plan.visits for step in visit.steps]


def test_each_cabling_is_made_once_and_the_chuck_does_not_go_back_and_forth():
    plan = checked_plan(MIXED)
    assert changes(visit.setup for visit in plan.visits) == ["cv", "iv", "rf"]
    assert changes(visit.temperature for visit in plan.visits) == [300.15, 358.15, 300.15, 358.15]


def test_a_cviv_measures_both_ways_on_one_landing_under_the_same_keys():
    plain, switched = checked_plan(MIXED), checked_plan(MIXED, WITH_PROBER.replace("smus", "cviv = true\nsmus"))
    assert switched.cablings == [("cv", "iv"), ("rf",)]
    assert [(visit.name, visit.setup, visit.approach > 0) for visit in switched.visits[1:3]] == [
        ("var_l600_w4", "cv", True),
        ("var_l600_w4", "iv", False),
    ]
    assert sorted(keys(plain)) == sorted(keys(switched)) == sorted(set(keys(plain)))


def test_dummies_come_first_and_once_however_many_sweeps_they_serve():
    plan = checked_plan(recipe(cv("nvar"), cv("nvar", "lit", f='["1MHz", "2MHz"]'), measure("sparam", "nvar", v=SPAN)))
    assert [(visit.setup, visit.name, len(visit.steps)) for visit in plan.visits] == [
        ("cv", "var_open", 2),
        ("cv", "var_l600_w4", 3),
        ("cv", "var_l1200_w4", 3),
        ("rf", "var_open", 1),
        ("rf", "var_short", 1),
        ("rf", "var_l600_w4", 13),
        ("rf", "var_l1200_w4", 13),
    ]


def test_a_presoak_is_in_inversion_whichever_way_the_sweep_goes():
    text = recipe(cv(light="presoak", direction='"both"'))
    there, back = checked_plan(text).visits[-1].steps
    assert (there.request.volts[0], back.request.volts[0]) == (-1.5, 1.5)
    assert there.request.soak == back.request.soak == -1.5
    assert checked_plan(text.replace('well = "n"', 'well = "p"')).visits[-1].steps[0].request.soak == 1.5


def test_rf_roles_follow_from_the_bias():
    steps = checked_plan(recipe(hot(vg="[0, 1]", vd=0), hot(), hot(vg=-0.2, vd=0, role='"off"'))).visits[-1].steps
    assert [step.role for step in steps] == ["off", "cold", "hot", "off"]


def test_the_estimate_counts_delays_soaks_and_hands():
    def seconds(*tables, station=WITH_PROBER, top=""):
        return round(checked_plan(recipe(*tables, top=top), station).seconds, 6)

    assert round(seconds(leakage(delay=1, hold=2)) - seconds(leakage())) == 13 + 2
    assert round(seconds(leakage(), top='temperatures = ["27C"]\nsoak = 300') - seconds(leakage())) == 300
    assert seconds(leakage(), station=BY_HAND) > seconds(leakage())
