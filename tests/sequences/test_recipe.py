import pytest

from mosprobe.core.errors import InputError
from mosprobe.sequences.recipe import differences, parse_recipe
from tests.sequences.recipes import BY_HAND, WITH_PROBER, checked_plan, cv, hot, idvg, leakage, measure, recipe

GOOD = recipe(cv(), idvg())


def test_values_take_units_and_devices_inherit_from_their_family():
    parsed = parse_recipe(
        recipe(cv(f='["500kHz", 1e6]', hold='"20 ms"'), top='wafer = 7\ntemperatures = ["27C", "233K"]')
    )
    device = parsed.device("var_l600_w4")
    assert (parsed.wafer, parsed.temperatures) == ("7", (300.15, 233))
    assert (parsed.measure[0].f, parsed.measure[0].hold) == ((5e5, 1e6), 0.02)
    assert (device.l, device.m, device.max_current) == (6e-7, 24, 1e-3)


@pytest.mark.parametrize(
    ("text", "volts"),
    [
        ("{ start = -0.3, stop = 0.1, step = 0.1 }", (-0.3, -0.2, -0.1, 0.0, 0.1)),
        ('{ start = 1, stop = 0, step = "500m" }', (1, 0.5, 0)),
        ("{ start = 1, stop = 0, step = -0.5 }", (1, 0.5, 0)),
        ('[0, "250 mV"]', (0, 0.25)),
        ("0.5", (0.5,)),
    ],
)
def test_voltages_are_exactly_those_written(text, volts):
    assert parse_recipe(recipe(cv(v=text))).measure[0].v == volts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (recipe(cv(ligth=1)), r"measure\[1\].ligth is not a known key. Did you mean 'light'"),
        (recipe(cv(), cv(f='"1 MV"')), r"measure\[2\].f: '1 MV' is not a value in Hz"),
        (recipe(measure("cvv", "nvar")), r"measure\[1\]: Unknown kind 'cvv'. Did you mean 'cv'"),
        (recipe(cv()).replace('kind = "cv"', ""), r"measure\[1\]: kind is missing"),
        (recipe(cv(v="{ start = 0, stop = 1, step = 0.3 }")), r"measure\[1\].v: .* do not land on 1 V"),
        (recipe(cv(v="{ start = 0, stop = 1, step = 0 }")), "never gets from 0 to 1"),
        (recipe(cv(v="{ start = 0, stop = 1, step = 1e-300 }")), "more than the 4096 points"),
        (recipe(cv(v="{ start = 0, end = 1, step = 1 }")), "takes start, stop and step"),
        (recipe(cv(v="[]")), "at least one value"),
        (recipe(cv(v="nan")), r"measure\[1\].v"),
        (recipe(cv(presoak=1)), 'need light = "presoak"'),
        (recipe(leakage(light='"lit"')), r"measure\[1\].light is not a known key"),
        (recipe(hot(v=1)), "either v, for a varactor, or both vg and vd"),
        (recipe(hot(role='"cold"')), "cold transistor has vd = 0"),
        (recipe(cv("nvra")), r"measure\[1\].devices: .* Did you mean 'nvar'"),
        (recipe(cv("var_open")), "var_open is a dummy"),
        (recipe(cv(), top="temperatures = [27]"), r"temperatures\[1\]: 27 needs its unit"),
        (recipe(cv(), top='temperatures = ["27C", "300.15K"]'), "items 1 and 2 are the same"),
        (recipe(cv(), top="soak = 5"), "soak: .* needs temperatures"),
        (recipe(cv(), dies=["1,2", "x1y2"]), "are the same die"),
        (recipe(cv(), dies=["centre"]), "the prober cannot find 'centre'"),
        (recipe(), "measure is missing"),
        (GOOD.replace('l = "2u"', "l = 2"), "devices.nmos_l2_w20.l: .* Did you mean l=2u"),
        (GOOD.replace("site = 11", "site = 13"), "devices.nmos_l5_w20.site: nmos_l2_w20 is at site 13 too"),
        (GOOD.replace("site = 11,", ""), "devices.nmos_l2_w20.site is missing"),
        (GOOD.replace('family = "nmos"', 'family = "nmso"'), "devices.nmos_l2_w20.family: .* Did you mean 'nmos'"),
        (GOOD.replace("max_voltage = 3.6,", ""), "devices.nmos_l2_w20.max_voltage is missing"),
        (GOOD.replace('24, dummies = "var"', '24, dummies = "pads"'), "dummies: no device .* in the set 'pads'"),
        (GOOD.replace('well = "n"', 'well = "x"'), "families.nvar.well: .* not one of n, p"),
    ],
)
def test_an_error_names_its_key(text, message):
    with pytest.raises(InputError, match=message):
        checked_plan(text)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (cv(v="[0, 2.1]"), "2.1 V from gate to body is over its max_voltage of 2 V"),
        (cv(light="presoak", presoak_voltage=-3), "3 V from gate to body"),
        (measure("cf", "nvar", v=-2.5, f='{ start = "10k", stop = "1M" }'), "2.5 V from gate to body"),
        (leakage(compliance='"2m"'), "gate compliance of 2 mA is over its max_current of 1 mA"),
        (idvg(vb=-1), "4 V from gate to body"),
        (idvg(vg="[-1, 1]", vd=3), "4 V from gate to drain"),
        (idvg(compliance=0.05), "drain compliance of 50 mA"),
        (hot(vd=1.6), "1.6 V from drain to source"),
        (cv(f='"500MHz"'), "CVU frequency, 500 MHz, is outside"),
        (idvg(delay=10), "delay per point"),
        (idvg("nvar"), "this is a varactor"),
        (measure("sparam", "rfn", v=1), "takes vg and vd"),
    ],
)
def test_a_limit_is_enforced_wherever_it_is_in_the_recipe(table, message):
    with pytest.raises(InputError, match=rf"measure\[2\] on \w+: .*{message}"):
        checked_plan(recipe(cv(), table))


@pytest.mark.parametrize(
    ("table", "station", "message"),
    [
        (cv(light="lit"), BY_HAND.partition("[light]")[0], r"needs a \[light\] table"),
        (hot(), BY_HAND.partition("[vna]")[0], r"need a \[vna\] table"),
        (cv(), "", r"needs an \[analyzer\] table"),
        (idvg(vb=-0.5), WITH_PROBER.replace(", body = 4", ""), "body has no SMU"),
    ],
)
def test_the_station_must_have_what_the_recipe_uses(table, station, message):
    with pytest.raises(InputError, match=message):
        checked_plan(recipe(table), station)


def test_differences_ignore_spelling_and_name_each_changed_key():
    assert differences(GOOD, "# note\n" + GOOD.replace('"1MHz"', "1e6")) == []
    assert differences(GOOD, GOOD.replace("'0,0'", "'1,0'")) == ["dies: 0,0 is gone", "dies: 1,0 is new"]
    changed = GOOD.replace("stop = 3,", "stop = 2,").replace('l = "2u"', 'l = "3u"') + leakage()
    device, sweep, added = differences(GOOD, changed)
    assert device == "devices.nmos_l2_w20.l: was 2u, is now 3u"
    assert sweep.startswith("measure[2].vg: was {'start': 0, 'stop': 3,")
    assert added.startswith("measure[3]: was absent, is now")
