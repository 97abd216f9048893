"""Charge, junctions and gate current, on curves from the equations that tests/models/bsim holds to ngspice."""

from dataclasses import replace

import numpy as np
import pytest

import mosprobe
from mosprobe.core.sweep import Sweep
from mosprobe.db.store import Store
from mosprobe.extraction.curves.cv.reading import read_curve
from mosprobe.extraction.fitting import solver
from mosprobe.extraction.methods.bsim import BsimRecord
from mosprobe.extraction.methods.bsim.card import DC_ONLY, SYNTAXES
from mosprobe.extraction.methods.bsim.catalogue import Scales
from mosprobe.extraction.methods.bsim.corners import Corners
from mosprobe.extraction.methods.bsim.parts.assembly import KINDS
from mosprobe.extraction.methods.bsim.parts.charge import Charge
from mosprobe.extraction.methods.bsim.parts.junctions import JunctionCapacitance, JunctionCurrent
from mosprobe.extraction.methods.bsim.parts.sources import Sources
from mosprobe.extraction.methods.bsim.parts.tunnelling import GateCurrent
from mosprobe.extraction.methods.bsim.reading import read_devices
from mosprobe.extraction.registry import get_method
from mosprobe.models.bsim import BSIM3, BSIM4, at_size
from mosprobe.models.bsim.charge import gate_capacitances
from mosprobe.models.bsim.junction import junction_capacitance, junction_current
from mosprobe.models.bsim.tunnelling import gate_currents
from tests.extraction.methods.bsim.family import TRUTH, measure
from tests.extraction.methods.dc.bench import close, numbered, run
from tests.models.bsim.test_other_parts import JUNCTION, TRAPS, TUNNELLING, WARMING
from tests.needs import program, shared_folder

SHORT, LONG = (2e-7, 8e-6), (8e-6, 8e-6)
CARD = TRUTH | TUNNELLING | JUNCTION | TRAPS | WARMING | {"TNOM": 27, "TOXE": 3e-9, "AIGC": 0.0105, "AIGS": 0.0095}
CARD |= {"CF": 1.5e-10, "CGSL": 2e-10, "CKAPPAS": 1.0, "NOFF": 1.6, "VOFFCV": -0.03, "ACDE": 0.8, "MOIN": 15}
CARD |= {"DLC": 2.5e-8}
SHAPES = (3e-8, 8e-4), (2e-8, 0.1)

pytestmark = [pytest.mark.xdist_group("bsim_parts"), pytest.mark.usefixtures("one_start")]


def about(sign, structure, **meta):
    return {"family": "core", "structure": structure, "polarity": "n" if sign > 0 else "p", **meta}


def transistors(sizes, sign=1, gate=None):
    """`gate` gives Ig from Vgs, in place of the card's."""
    sweeps = measure(sizes, card=CARD, sign=sign, family="core")
    for k, sweep in enumerate(sweeps):
        vgs, vds, vbs = (sign * sweep[name] for name in ("vg", "vd", "vb"))
        p = at_size(BSIM4, CARD, sweep.meta["l"], sweep.meta["w"], 300.15)
        current = gate(vgs) if gate else sum(gate_currents(p, vgs, vds, vbs, 1.0))
        sweeps[k] = replace(sweep, columns={**sweep.columns, "ig": sign * current})
    return numbered(sweeps)


def gate_cv(size, connection="gate", sign=1, times=1.0, **meta):
    (l, w), v = size, np.linspace(-1.8, 1.8, 49)
    cgg, cgc = gate_capacitances(BSIM4, at_size(BSIM4, CARD, l, w, 300.15), v, np.zeros(1))
    c = times * 2000 * (cgc if connection == "gate-channel" else cgg)
    own = about(sign, "transistor", l=l, w=100 * w, fingers=100, m=20, temperature=300.15, connection=connection)
    return Sweep({"v": sign * v * (-1 if connection == "body" else 1), "c": c}, {}, own | meta)


def junctions(sign=1, shapes=SHAPES, temperatures=(300.15, 398.15)):
    """The diodes lie behind 20 Ω."""
    sweeps, v, forward = [], np.linspace(-3, 0.3, 23), np.linspace(-2, 0.7, 82)
    for area, perimeter in shapes:
        for kelvin in temperatures:
            meta = about(sign, "junction", area=area, perimeter=perimeter, temperature=kelvin)
            c = junction_capacitance(BSIM4, CARD, area, perimeter, v, kelvin)
            current = junction_current(BSIM4, CARD, area, perimeter, forward, kelvin)
            current, applied = current[current < 0.05], (forward + 20 * current)[current < 0.05]
            sweeps.append(Sweep({"v": sign * v, "c": c}, {}, meta | {"connection": "junction"}))
            sweeps.append(Sweep({"vd": -sign * applied, "ib": sign * current}, {"vb": 0.0}, meta))
    return sweeps


def as_support(*sweeps):
    return [replace(sweep, id=1000 + k) for k, sweep in enumerate(sweeps)]


def extracted(method, sweeps, support, **settings):
    (result,) = run(method, sweeps, support, **settings)
    return replace(result, method=method)


def read(kind, *support, sweeps=None, version=BSIM4):
    devices = read_devices(sweeps or transistors([SHORT]))[1]
    sources = Sources(devices, devices, as_support(*support))
    return kind.read(version, sources), sources


@pytest.fixture(scope="module")
def whole():
    curves = [gate_cv(size, connection) for size in (SHORT, LONG) for connection in ("gate", "gate-channel")]
    sweeps, support = transistors([SHORT, LONG]), as_support(*curves, *junctions())
    return extracted("bsim4", sweeps, support), sweeps, support


def test_one_card_holds_every_part_and_gives_back_what_the_curves_determine(whole):
    result, _, support = whole
    assert (result.verdict, result.model["parts"]) == ("good", ["charge", "junctions", "diodes", "gate_current"])
    assert max(result.fit[name] for name in ("id_rms", "cgg_rms", "cgc_rms")) < 0.015
    assert max(result.fit["ig_rms"], result.fit["diode_rms"]) < 0.1
    for name, tolerance in {"TOXE": 0.03, "DLC": 0.1, "CJS": 0.005, "MJS": 0.02, "CJSWS": 0.02, "NJS": 0.02}.items():
        assert result.parameters[name].value == close(CARD[name], tolerance), name
    assert {sweep.id for sweep in support} <= set(result.sweeps)
    drawn = {step.name for step in result.steps if step.figures}
    assert {"Gate charge", "Junction capacitance", "Junction current", "Gate current"} <= drawn


def test_ngspice_gives_every_part_from_the_written_card(whole):
    program("ngspice")
    checks = get_method("bsim4").verify(*whole)
    assert [check.what for check in checks if not check.passed] == []
    assert sum("against our model" in check.what for check in checks) == 6


def test_the_card_says_what_was_fitted(whole):
    text = SYNTAXES["spectre"].text(whole[0])
    assert "gate charge and overlap, to Cgg and Cgc at Vds = 0 and L = 0.2, 8 um." in text
    assert "the simulator's defaults: noise, stress." in text
    assert "For DC only" not in text


def test_a_p_channel_bsim3_card_from_one_curve_of_each_kind_says_what_it_lacks():
    program("ngspice")
    sweeps = transistors([LONG], sign=-1)
    support = as_support(gate_cv(LONG, "body", sign=-1), *junctions(-1, SHAPES[:1], [300.15]))
    result = extracted("bsim3", sweeps, support)
    assert (result.verdict, result.model["parts"]) == ("good", ["charge", "junctions", "diodes"])
    # The curve is BSIM4's, and BSIM3v3 trades its oxide against the dopings to follow it.
    assert (result.fit["cgg_rms"] < 0.02, result.parameters["TOX"].value) == (True, close(CARD["TOXE"], 0.1))
    assert {result.parameters[name].status for name in ("CF", "DLC", "CJSW", "TCJ")} == {"undetermined"}
    scope = " ".join(BsimRecord.of(result).scope)
    assert all(words in scope for words in ("overlap is only a typical one", "no sidewall", "defaults: gate current"))
    assert all(check.passed for check in get_method("bsim3").verify(result, sweeps, support))


def test_one_short_gate_gives_its_offset_in_length_and_not_the_oxide():
    support = as_support(gate_cv(SHORT), gate_cv(SHORT, "gate-channel"))
    assumed, given = (
        extracted("bsim4", transistors([SHORT]), support, parts="charge", **o) for o in ({}, {"TOXE": 3e-9})
    )
    assert (assumed.parameters["TOXE"].status, assumed.model["parts"]) == ("undetermined", ["charge"])
    assert any("cannot tell the oxide" in warning for warning in assumed.warnings)
    assert given.parameters["DLC"].value == close(CARD["DLC"], 0.15)


def test_each_part_takes_fixed_freed_and_bounded_values():
    support = as_support(gate_cv(LONG), *junctions(shapes=SHAPES[:1], temperatures=[300.15]))
    fixed = {"NOFF": 1.6, "MJS": 0.4, "NJS": CARD["NJS"], "NIGC": 1.1}
    freed = ("CF", "TCJ", "XTIS")  # which one long gate and one temperature would leave idle
    bounded = {"TOXE": (3.03e-9, 3.1e-9), "MOIN": (20, 22), "PBS": (1.0, 1.2), "NJTS": (100, 200), "PIGCD": (3, 4)}
    settings = fixed | dict.fromkeys(freed, "free") | {name: f"{low}..{high}" for name, (low, high) in bounded.items()}
    result = extracted("bsim4", transistors([LONG]), support, **settings)
    card, found = result.model["card"], result.parameters
    assert result.model["parts"] == ["charge", "junctions", "diodes", "gate_current"]
    assert {name: (card[name], found[name].status) for name in fixed} == {n: (x, "fixed") for n, x in fixed.items()}
    assert card["MJD"] == 0.4
    assert [name for name in freed if "Measure" in found[name].note] == []
    assert [name for name, (low, high) in bounded.items() if not low <= card[name] <= high] == []


@pytest.mark.parametrize(
    "choice", [{"stages": "VTH0+U0,junctions"}, {"stages": "VTH0+U0,charge,junctions", "parts": "junctions,diodes"}]
)
def test_a_part_that_is_not_chosen_stays_off_the_card(choice):
    support = as_support(gate_cv(LONG), *junctions(shapes=SHAPES[:1], temperatures=[300.15]))
    result = extracted("bsim4", transistors([LONG]), support, CF=1e-10, **choice)
    assert (result.model["parts"], "CF" in result.model["card"]) == (["junctions"], False)
    assert any("CF" in warning and "not on the card" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.stage.key)
def test_a_search_and_a_goal_reach_each_part(kind, monkeypatch):
    monkeypatch.setattr(solver, "GLOBAL_RESTARTS", 1)
    descend, descents = solver.descend, []
    monkeypatch.setattr(solver, "descend", lambda *given: descents.append(1) or descend(*given))
    part, _ = read(kind, gate_cv(SHORT), *junctions(shapes=SHAPES[:1], temperatures=[300.15]))
    row = part.rows(BSIM4, Scales(tox=CARD["TOXE"]))[0]
    corners = Corners([row], CARD | {"PHIN": 0.0}, [], SHORT)
    for search, goal, expected in (("global", None, 2), (None, 0.2, 1), (None, 1e-12, 2)):
        descents.clear()
        part.fit_alone(corners, 1.0, {"search": search, "goal": goal})
        assert len(descents) == expected


def test_a_capacitance_that_misses_the_goal_is_named():
    support = as_support(junctions()[0])
    result = extracted("bsim4", transistors([LONG]), support, stages="VTH0+U0,junctions", MJS=0.3, PBS=0.8, goal="0.5%")
    assert any(reason.startswith("In the junction capacitance: The goal of 0.5 %") for reason in result.reasons)


@pytest.mark.parametrize(
    ("curve", "reason"),
    [
        (gate_cv(LONG, times=0.05), "needs a mobility"),
        (replace(gate_cv(LONG), columns={"v": -gate_cv(LONG)["v"], "c": gate_cv(LONG, "gate-channel")["c"]}), "1000"),
    ],
    ids=["wrong m", "wrong connection"],
)
def test_a_wrong_curve_leaves_a_sound_dc_card(curve, reason):
    result = extracted("bsim4", transistors([LONG]), as_support(curve), parts="charge")
    assert (result.verdict, result.model["scope"]) == ("good", [DC_ONLY])
    assert result.fit["id_rms"] < 0.01
    assert any("left off the card" in warning and reason in warning for warning in result.warnings)
    assert 1000 not in result.sweeps


def test_only_the_familys_own_transistors_give_its_charge():
    others = [{"family": "io"}, {"polarity": "p"}, {"structure": "capacitor"}, {"role": "short"}]
    charge, sources = read(Charge, gate_cv(LONG), *(gate_cv(LONG, **meta) for meta in others))
    assert ([trace.sweep for trace in charge.traces], sources.left_out) == ([1000], [])
    support = as_support(gate_cv(LONG), gate_cv(LONG, family="io"), gate_cv(LONG, family="pads", role="open"))
    assert [sweep.id for sweep in get_method("bsim4").narrow(transistors([SHORT]), support)] == [1000, 1002]


@pytest.mark.parametrize(
    ("curve", "reason"),
    [
        (gate_cv(LONG, times=2.0), "2 times that of"),
        (gate_cv((8e-8, 8e-6)), "under half the size"),
        (replace(gate_cv(LONG), fixed={"vd": 1.0}), "source and drain tied"),
        (gate_cv(LONG, times=0.0), "nothing was measured"),
    ],
)
def test_a_curve_that_cannot_count_is_named(curve, reason):
    charge, sources = read(Charge, gate_cv(LONG), gate_cv(SHORT), curve)
    assert (len(charge.traces), [item.sweep for item in sources.left_out]) == (2, [1002])
    assert reason in sources.remarks(set())[0][0]


def test_a_measured_cgc_keeps_the_slow_rise_of_its_overlap(tmp_path):
    (path,) = (shared_folder() / "data-foundry" / "sky130").rglob("*nfet_01v8_lvt*GDS).mdm")
    mosprobe.Database(tmp_path / "cgc.db").import_files(path)
    with Store.open(tmp_path / "cgc.db") as store:
        (sweep,) = store.sweeps.find()
    assert read_curve(sweep).left_out == []


def test_a_body_bias_is_kept_apart_from_the_gate_voltage():
    curve = gate_cv(LONG)
    charge, _ = read(Charge, replace(curve, columns={"vg": curve["v"], "c": curve["c"]}, fixed={"vb": -1.0}))
    assert (charge.traces[0].at["vbs"], charge.traces[0].x[0]) == (-1.0, pytest.approx(-1.8))


def test_a_junction_with_its_voltage_reversed_is_refused():
    curve = junctions()[0]
    part, sources = read(JunctionCapacitance, replace(curve, columns={"v": -curve["v"], "c": curve["c"]}))
    assert (part.traces, "does not fall in reverse bias" in sources.left_out[0].reason) == ([], True)


@pytest.mark.parametrize("version", [BSIM4, BSIM3], ids=lambda version: version.name)
def test_a_diode_counts_until_its_resistance_shows(version):
    (trace,) = read(JunctionCurrent, junctions()[1], version=version)[0].traces
    assert 1e-5 < trace.y.max() < 1e-3
    assert (trace.x.min() < 0) == (version is BSIM4)


@pytest.mark.parametrize("gate", [lambda v: 1e-9 * v, lambda v: 2e-9 * np.sin(1e3 * v)], ids=["cable", "noise"])
def test_a_leaking_cable_or_noise_is_no_gate_current(gate):
    assert read(GateCurrent, sweeps=transistors([LONG], gate=gate))[0].traces == []
