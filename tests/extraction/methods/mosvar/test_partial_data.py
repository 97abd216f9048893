from dataclasses import replace

import numpy as np
import pytest

from mosprobe.core.errors import ExtractionError
from mosprobe.extraction.methods.mosvar.method import METHOD
from mosprobe.models.mosvar import Size
from tests.extraction.methods.mosvar.wafer import (
    CROSS,
    GEOMETRY,
    LENGTHS,
    N_WELL,
    P_WELL,
    WIDTHS,
    assert_covered,
    assert_recovered,
    cv,
    extract,
    iv,
    numbered,
    reasons,
    undetermined,
    warned,
)

SQUARES = [Size(side, side, 10) for side in (1e-6, 2e-6, 5e-6, 1e-5)]


@pytest.mark.parametrize(
    ("sizes", "unknown"),
    [
        (LENGTHS, ["DWQ", "CFRL"]),
        ([*LENGTHS, Size(40e-6, 40e-6)], ["DWQ", "CFRL"]),
        (WIDTHS, ["DLQ", "CFRW"]),
        (SQUARES, ["DWQ", "CFRL"]),
        (CROSS[2:3], list(GEOMETRY)),
    ],
)
def test_sizes_determine_only_what_they_vary_and_the_errors_allow_for_the_rest(sizes, unknown):
    result = extract([cv(N_WELL, size) for size in sizes], TAU=0.1)
    assert undetermined(result) == unknown
    assert all(result.model["parameters"][name] == 0 and "Needs" in result.parameters[name].note for name in unknown)
    assert result.parameters["DNSUBO"].value == 0
    # On devices this short, an unknown CFRW could be most of Cmin, and so leaves the doping open.
    doping = [] if "CFRW" in unknown else ["NSUBO"]
    assert (result.parameters["NSUBO"].status == "fitted") == (result.verdict == "good") == bool(doping)
    assert_covered(result, N_WELL, ["TOXO", *doping, *(name for name in GEOMETRY if name not in unknown)])


def test_known_values_complete_one_series():
    result = extract([cv(N_WELL, size) for size in LENGTHS], DWQ="38n", CFRL="0.13fF/um")
    assert_recovered(result, N_WELL, ["DLQ", "CFRW", "TOXO", "NSUBO"], 1e-3)


def test_bare_capacitance_gives_a_partial_card():
    sweeps = [cv(N_WELL, size) for size in CROSS]
    bare = [
        replace(each, columns={"v": each["v"], "c": each["c"]}, fixed={}, meta={key: each.meta[key] for key in "lwm"})
        for each in sweeps
    ]
    result = extract(bare)
    assert_recovered(result, N_WELL, (*GEOMETRY, "TOXO"), 1e-3)
    assert len(undetermined(result, ["RSHG", "REND", "IGINVLW", "STVFB"])) == 4
    assert (result.model["parameters"]["SWIGATE"], result.model["parameters"]["RSHS"]) == (0, 1000)
    assert result.devices[0] == "L0.13_W3_m20"
    assert warned(result, "27 °C is assumed")


def test_unmeasured_resistors_do_not_bias_a_large_capacitor():
    result = extract([cv(N_WELL | {"SWRES": 0, "SWIGATE": 0}, Size(3e-4, 3e-4))])
    assert_recovered(result, N_WELL, ["TOXO"], 2e-3)
    assert warned(result, "resistances were not measured")


def test_leakage_is_not_taken_for_resistance_when_ig_is_missing():
    result = extract([cv(P_WELL, size, f) for size in CROSS for f in (1e6, 5e8)])
    assert_recovered(result, P_WELL, ["RSHG", "RPV", "REND", "RSHS"], 0.01)


def test_a_sweep_that_misses_depletion_is_questioned():
    assert warned(
        extract([cv(N_WELL, size, v=np.linspace(0, 1.5, 31)) for size in CROSS], DNSUBO=0, TAU=0.1), "short of Cmin"
    )


@pytest.mark.parametrize(
    ("meta", "message"), [({}, "no size"), ({"l": 0.5, "w": 3.0}, "units of l, w"), ({"l": 5e-7}, "no size")]
)
def test_missing_and_absurd_sizes_are_named(meta, message):
    with pytest.raises(ExtractionError, match=message):
        extract([replace(cv(N_WELL, CROSS[2]), meta=meta)])


def test_current_alone_asks_for_capacitance():
    with pytest.raises(ExtractionError, match="Measure C"):
        extract([iv(N_WELL, size, structure="varactor") for size in CROSS])


def groups(sweeps):
    return [[sweep.id for sweep in group] for group in METHOD.split(numbered(sweeps), {})]


def test_only_varactors_are_taken_while_there_are_any():
    others = [cv(N_WELL, CROSS[0], structure="transistor"), cv(N_WELL, CROSS[0], structure="capacitor")]
    assert groups([*others, cv(N_WELL, CROSS[0], polarity="n"), cv(N_WELL, CROSS[1])]) == [[4]]
    assert groups(others) == [[2]]


def test_a_die_gives_the_best_structure_that_it_has():
    def one(family, structure):
        return cv(N_WELL, CROSS[0], family=family, structure=structure)

    assert groups([one("a", "transistor"), one("a", "capacitor"), one("b", "transistor")]) == [[2]]
    ours = cv(N_WELL, CROSS[0], family="theirs")
    theirs = replace(ours, columns={"vg": ours["v"], "c": ours["c"]})
    assert groups([one("a", "varactor"), one("b", "capacitor"), theirs]) == [[1]]
    assert groups([one("a", "transistor"), theirs]) == [[1], [2]]


def test_a_device_known_only_by_its_area_does_not_join_a_series():
    large = cv(N_WELL, Size(1e-4, 1e-4))
    result = extract([cv(N_WELL, Size(3e-5, 1e-5)), replace(large, meta={"area": 1e-8})], DNSUBO=0)
    assert undetermined(result) == list(GEOMETRY)
    assert "only its area" in reasons(result, 2)


def test_families_and_well_types_are_never_pooled():
    assert groups([cv(N_WELL, CROSS[0], family="a"), cv(N_WELL, CROSS[1], family="b")]) == [[1], [2]]
    assert groups([cv(N_WELL, CROSS[0]), cv(P_WELL, CROSS[1]), iv(P_WELL, CROSS[1])]) == [[1], [2, 3]]
