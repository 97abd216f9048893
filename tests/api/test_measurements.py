import shutil

import numpy as np
import pandas as pd
import pytest

import mosprobe
from tests.db.samples import dead, transfer
from tests.needs import ROOT

EXAMPLES = ROOT / "docs" / "examples"


def unstored(results):
    return [result.to_json() | {"id": 0, "model": result.model} for result in results]


@pytest.mark.parametrize(("folder", "method"), [("varactors", "mosvar"), ("rf", "twoport")])
def test_memory_and_a_database_give_the_same_sweeps_and_results(tmp_path, folder, method):
    files = shutil.copytree(EXAMPLES / folder, tmp_path / folder)
    if folder == "varactors":
        shutil.copy(min(files.iterdir()), files / "zz_copy.csv")
    db, data = mosprobe.Database(tmp_path / "same.db"), mosprobe.read(files, set={"wafer": 7})
    db.import_files(files, set={"wafer": 7})
    pd.testing.assert_frame_equal(data.sweeps(), db.sweeps(), check_like=True)
    pd.testing.assert_frame_equal(data.points({"sweep": 2}), db.points({"sweep": 2}))
    assert unstored(data.extract(method)) == unstored(db.extract(method))


def test_points_and_networks_come_back_in_with_every_digit():
    data = mosprobe.read([EXAMPLES / "varactors"])
    assert all(text in data._repr_html_() for text in ("5 sweeps (cv) of 5 devices", "<td>varactor_w5u_l1u_m100</td>"))
    pd.testing.assert_frame_equal(mosprobe.read(data.points()).points(), data.points(), check_exact=True)
    rf = mosprobe.read(EXAMPLES / "rf")
    again = mosprobe.read(rf.networks())
    for ours, theirs in zip(again.networks(deembed=True), rf.networks(deembed=True), strict=True):
        assert np.array_equal(ours.s, theirs.s) and ours.params == theirs.params


def test_a_frame_is_read_by_its_headings_and_its_named_index():
    frame = pd.DataFrame({"Kap": [1.5, 2.5, 3.0]}, pd.Index([-1.0, 0.0, 1.0], name="v"))
    points = mosprobe.read(frame, columns={"Kap": "c (pF)"}, set={"l": "2u", "f": "1MHz"}).points()
    assert points[["v", "c", "l", "f"]].iloc[1].tolist() == [0.0, 2.5e-12, 2e-6, 1e6]


def test_sums_are_numbered_on_and_a_group_that_fails_is_a_warning():
    good, bad = (pd.DataFrame({**sweep.columns, **sweep.fixed}) for sweep in (transfer(), dead()))
    data = mosprobe.read(good, set={"die": "0,0"}) + mosprobe.read(bad, set={"die": "0,1"})
    with pytest.warns(UserWarning, match="die 0,1") as caught:
        (result,) = data.extract("dc")
    assert (len(data), result.sweeps, caught[0].filename) == (2, [1], __file__)
    with pytest.raises(mosprobe.InputError, match=r"no cv sweeps; see sweeps\(\)"):
        data.extract("cgg")


def test_a_bad_file_among_good_ones_is_a_warning_and_alone_an_error(tmp_path):
    (cut := tmp_path / "cut.mdm").write_text("BEGIN_HEADER\n ICCAP_INPUTS\n")
    with pytest.warns(UserWarning, match=r"cut\.mdm"):
        assert len(mosprobe.read([cut, EXAMPLES / "varactors"])) == 5
    for source, cause in [(cut, r"cut\.mdm"), ({"v": [1]}, "not a dict"), (pd.DataFrame(), "one row"), ([], "no meas")]:
        with pytest.raises(mosprobe.InputError, match=cause):
            mosprobe.read(source)
