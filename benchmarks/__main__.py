"""Prints the tables of docs/performance.md. The exit status is 1 if a target is missed."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import parallel, scale, speed

PARTS = {"speed": speed.run, "scale": scale.run, **parallel.PARTS}


def main() -> int:
    names = sys.argv[1:] or list(PARTS)
    if not PARTS.keys() >= set(names):
        sys.exit(f"Choose from: {', '.join(PARTS)}.")
    print(f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    with tempfile.TemporaryDirectory(prefix="mosprobe-") as scratch:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["XDG_CONFIG_HOME"] = scratch  # DMT writes a settings file when imported
        met = [PARTS[name](Path(scratch)) for name in names]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
