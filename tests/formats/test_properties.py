"""Round trips keep every value, and damage gives only our own error."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mosprobe.core.errors import InputError
from mosprobe.core.metadata import parse_metadata
from mosprobe.core.sweep import Sweep
from mosprobe.formats.metadata.manifest import is_manifest, read_manifest
from mosprobe.formats.registry import writer_for
from tests.formats import samples
from tests.formats.samples import assert_same, read, source_of

FINITE = st.floats(allow_nan=False, allow_infinity=False)
TEXT = st.lists(
    st.sampled_from(
        ["a", "7", " ", ",", ";", '"', "'", "=", "-", "@", "#", "!", "|", "\\", "\n", "µ", "日", "END_DB", "1,5"]
    ),
    min_size=1,
    max_size=6,
).map("".join)
META = st.fixed_dictionaries(
    {},
    optional={
        "device": TEXT,
        "die": TEXT,
        "l": st.floats(1e-8, 1e-4),
        "m": st.integers(1, 999),
        "temperature": st.floats(4, 500),
        "light": st.sampled_from(["lit", "dark"]),
    },
).map(parse_metadata)
LAYOUTS = [
    ("v", "c", "g"),
    ("vg", "id", "vd", "GateV (raw)"),
    ("f", "s11"),
    ("f", "s11", "s12", "s21", "s22", "H21", "S"),
]


@st.composite
def sweeps(draw, layouts=LAYOUTS):
    swept, *others = draw(st.sampled_from(layouts))
    x = sorted(draw(st.lists(st.floats(0, 1e11), min_size=1, max_size=4, unique=True)))
    reals = st.lists(st.floats(), min_size=len(x), max_size=len(x))
    columns = {swept: np.array(x)}
    for name in others:
        is_complex = name[-1].isdigit()
        columns[name] = (
            np.column_stack([draw(reals), draw(reals)]).view(complex)[:, 0] if is_complex else np.array(draw(reals))
        )
    fixed = draw(st.fixed_dictionaries({}, optional={"vd": FINITE, "ig": FINITE, "vc": FINITE, "z0": st.floats(1, 40)}))
    status = np.array(draw(st.lists(st.integers(0, 63), min_size=len(x), max_size=len(x))), np.uint8)
    excluded = draw(st.none() | TEXT.map(lambda text: text.strip() or None))
    return Sweep(columns, fixed, draw(META), status if status.any() else None, excluded=excluded)


def round_trip(format, given_sweeps):
    numbered = [Sweep(**{**vars(sweep), "id": id}) for id, sweep in enumerate(given_sweeps, 1)]
    documents = writer_for(format).documents(numbered)
    return [sweep for item in documents for sweep in read("".join(item.text), f"out{item.suffix}")]


@pytest.mark.parametrize("format", ["csv", "mdm"])
@given(st.lists(sweeps(), min_size=1, max_size=3))
def test_a_round_trip_keeps_every_value(format, originals):
    assert_same(round_trip(format, originals), originals)


@given(sweeps(LAYOUTS[2:]))
def test_a_touchstone_round_trip_keeps_every_value(original):
    assert_same(round_trip("touchstone", [original]), [original])


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), min_size=1, max_size=9))
def test_an_mdm_family_keeps_its_biases_whether_or_not_they_form_a_grid(biases):
    columns = {"vg": np.array([0.0, 1.0]), "id": np.array([1e-9, 1e-3])}
    family = [Sweep(columns, {"vd": vd / 10, "vb": -vb / 10}) for vd, vb in biases]
    assert_same(round_trip("mdm", family), family)


EXPORTED = Sweep(
    {"f": np.array([1.0, 2]), "s11": np.array([1j, 2])}, {"vg": 1}, {"l": 1e-6}, np.array([0, 1], np.uint8)
)
FILES = {
    "a.mdm": samples.MDM,
    "a.s2p": samples.S2P,
    "easy.csv": samples.EASYEXPERT,
    "kite.csv": samples.as_csv([*samples.KITE_DATA, *samples.KITE_SETTINGS]),
    "cv.csv": "W = 5um\n" + samples.CV,
    "tidy.csv": samples.TIDY,
    "list.txt": samples.LISTING,
    "hp.txt": samples.HP4155,
    "ics.dat": samples.ICS,
    "application.csv": samples.APPLICATION + samples.PRIMITIVE,
    "qcodes.dat": samples.QCODES,
    "a.mdf": samples.MDIF,
    "a.cti": samples.CITI,
    "manifest.csv": "file,role,l (um),vg\na.s2p,open,,\nb.s2p,hot,0.13,0.8\n",
    **{
        f"own{item.suffix}": "".join(item.text)
        for f in ("csv", "mdm", "touchstone")
        for item in writer_for(f).documents([EXPORTED])
    },
}
PIECES = [
    b"",
    b"\n",
    b" ",
    b",",
    b";",
    b'"',
    b"\0",
    b"\xff",
    b"-",
    b"0",
    b"9" * 30,
    b"e999",
    b"nan",
    b"#",
    b"!",
    b"(2)",
    b"=",
    b"[",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 3, 40, 9999]), st.sampled_from(PIECES)), min_size=1, max_size=3
)


def damaged(text, edits):
    data = text.encode()
    for place, length, piece in edits:
        start = int(place * len(data))
        data = data[:start] + piece + data[start + length :]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
@settings(max_examples=60)
@given(EDITS)
def test_damage_gives_only_our_own_error(name, edits):
    source = source_of(damaged(FILES[name], edits), name)
    try:
        assert read_manifest(source) if is_manifest(source) else read(source)
    except InputError as error:
        assert str(error).startswith(name)


@pytest.mark.parametrize("name", ["a.mdm", "easy.csv", "a.cti"])
def test_a_file_that_states_its_size_is_refused_wherever_it_is_cut(name):
    text = FILES[name]
    for length in range(len(text) - 6):  # the last number alone can be cut unnoticed
        with pytest.raises(InputError):
            read(text[:length], name)
