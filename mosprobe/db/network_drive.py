"""Tells whether a file is on a network drive, where SQLite's locks and write-ahead log cannot be trusted."""

import ctypes
import re
import sys
from collections.abc import Callable
from pathlib import Path, PurePath, PureWindowsPath

# File system types as Linux names them, less any "fuse." in front.
_REMOTE = {
    *("nfs", "nfs4", "cifs", "smb3", "smbfs", "smbnetfs", "afs", "ncpfs", "coda", "davfs", "sshfs", "curlftpfs"),
    *("9p", "drvfs", "vboxsf", "vmhgfs", "vmhgfs-fuse", "virtiofs", "prl_fs"),  # a virtual machine's shared folders
    *("gvfsd-fuse", "gvfs-fuse-daemon", "kio-fuse"),  # shares opened in a file manager
    *("lustre", "gpfs", "beegfs", "ceph", "ceph-fuse", "glusterfs", "gfs2", "ocfs2", "panfs", "pvfs2", "wekafs", "mfs"),
    *("rclone", "s3fs", "gcsfuse", "blobfuse", "blobfuse2", "juicefs"),  # cloud storage
}
_DRIVE_REMOTE = 4
MOUNTS = Path("/proc/self/mounts")


def without_prefix(path: PurePath) -> PurePath:
    r"""A Windows path without the \\?\ or \\.\ that lifts its length limit."""
    match = re.match(r"(?i)\\\\[?.]\\(?:(UNC\\)|(?=[a-z]:))", str(path))
    if not (match and isinstance(path, PureWindowsPath)):
        return path
    return PureWindowsPath(("\\\\" if match[1] else "") + str(path)[match.end() :])


def on_windows_share(path: PurePath, drive_type: Callable[[str], int]) -> bool:
    """`drive_type` is Windows's GetDriveTypeW, which knows the letters that are mapped to shares."""
    plain = without_prefix(path)
    named_server = re.match(r"\\\\(?![?.]\\)", plain.drive)
    return bool(named_server) or drive_type(plain.anchor) == _DRIVE_REMOTE


def on_network_drive(path: Path) -> bool:
    path = path.resolve()
    if sys.platform == "win32":
        return on_windows_share(path, ctypes.windll.kernel32.GetDriveTypeW)
    try:
        rows = [line.split() for line in MOUNTS.read_text(encoding="utf-8", errors="replace").splitlines()]
    except OSError:
        return False
    kinds = {row[1].replace("\\040", " "): row[2].removeprefix("fuse.") for row in rows if len(row) > 2}
    return next((kinds[folder] in _REMOTE for folder in map(str, path.parents) if folder in kinds), False)
