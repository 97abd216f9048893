"""Tells whether a file is on a network drive, where SQLite's locks and write-ahead log cannot be trusted."""

import ctypes
import sys
from pathlib import Path

_REMOTE = {"nfs", "nfs4", "cifs", "smb3", "smbfs", "afs", "ceph", "davfs", "fuse.sshfs", "fuse.rclone", "lustre"}
_DRIVE_REMOTE = 4
MOUNTS = Path("/proc/self/mounts")


def on_network_drive(path: Path) -> bool:
    path = path.resolve()
    if sys.platform == "win32":
        return path.drive.startswith("\\\\") or ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _DRIVE_REMOTE
    try:
        rows = [line.split() for line in MOUNTS.read_text(encoding="utf-8", errors="replace").splitlines()]
    except OSError:
        return False
    kinds = {Path(row[1].replace("\\040", " ")): row[2] for row in rows if len(row) > 2}
    return next((kinds[folder] in _REMOTE for folder in path.parents if folder in kinds), False)
