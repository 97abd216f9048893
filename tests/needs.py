"""Outside things that some tests need: skipped on a user's machine, required in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI must provide this: {reason}")
    pytest.skip(reason)


def shared_folder():
    folder = Path(os.environ.get("MOSPROBE_SHARED", ROOT.parent / "shared"))
    if not (folder / "data" / "expected.json").exists():
        missing("the reference data are not in ../shared (or set MOSPROBE_SHARED)")
    return folder


def program(name):
    return shutil.which(name) or missing(f"{name} is not on PATH")
