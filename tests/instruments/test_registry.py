import pytest

from mosprobe.core.registry import Registry
from mosprobe.instruments.registry import DRIVERS
from mosprobe.mocks.station import SimulatedStation
from tests.sequences.recipes import Lab, cv, recipe

DRIVER = """
from mosprobe.instruments.lcr.meters import E4980a


class Ours(E4980a):
    title = "Our bridge"

    def set_up(self, request):
        return {**super().set_up(request), "fixture": "ours"}
"""


@pytest.fixture
def lab_package(tmp_path, monkeypatch):
    """Installed as pip would leave it."""
    (tmp_path / "our_lab.py").write_text(DRIVER, encoding="utf-8")
    (info := tmp_path / "our_lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: our-lab\nVersion: 1\n", encoding="utf-8")
    points = "[mosprobe.instruments]\nmeter.ours = our_lab:Ours\nmeter.broken = our_lab:Missing\n"
    (info / "entry_points.txt").write_text(points, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    for role, table in DRIVERS.items():
        monkeypatch.setitem(DRIVERS, role, Registry(table.group, table.own, table.prefix))


def test_a_labs_own_package_adds_an_instrument_to_one_role(lab_package, tmp_path, cli):
    lab, path = Lab(tmp_path), tmp_path / "station.toml"
    with SimulatedStation(meter="e4980a") as sim:
        path.write_text(sim.station_text().replace('"e4980a"', '"ours"'), encoding="utf-8")
        lab.run(recipe(cv(v="[0, 1]")), path)
        for old, new, complaint in [
            ('"e4980a"', '"broken"', "Mend or uninstall"),
            ('"pna"', '"ours"', "Unknown driver"),
        ]:
            path.write_text(sim.station_text().replace(old, new), encoding="utf-8")
            done = cli("check", lab.recipe, "--station", path)
            assert done.status == 2 and complaint in done.err
    assert {sweep.header["fixture"] for sweep in lab.sweeps()} == {"ours"}
