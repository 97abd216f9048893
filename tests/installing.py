"""Installs the package as a user would get it, without the network."""

import os
import subprocess
import sys
from types import SimpleNamespace

from tests.needs import ROOT


def python(*arguments, cwd=None, site=None):
    environment = os.environ | {"PYTHONUTF8": "1"} | ({"PYTHONPATH": str(site)} if site else {})
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(requirement, site):
    python("-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--target", site, requirement)


def run_demo_from_wheel(folder):
    site = folder / "site"
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", folder / "dist", ROOT)
    install(next((folder / "dist").glob("*.whl")), site)
    assert str(site) in python("-c", "import mosprobe; print(mosprobe.__file__)", cwd=folder, site=site)
    out = python("-m", "mosprobe", "demo", cwd=folder, site=site)
    made = folder / "mosprobe-demo"
    return SimpleNamespace(folder=made, db=made / "demo.db", report=made / "report.html", out=out, site=site)
