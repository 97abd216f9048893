"""Formats that labs use and mosprobe does not read, so that a file of one is called by its name."""

from mosprobe.formats.source import NotMeasured, Source

_AS_TEXT = "Export it as CSV."
_BY_START = {
    b"\x89HDF": ("an HDF5 or NetCDF file", _AS_TEXT),
    b"CDF\x01": ("a NetCDF file", _AS_TEXT),
    b"CDF\x02": ("a NetCDF file", _AS_TEXT),
    b"MATLAB ": ("a MATLAB data file", _AS_TEXT),
    b"TDSm": ("a LabVIEW TDMS file", _AS_TEXT),
    b"CPYA ": ("an Origin project", _AS_TEXT),
    b"CPYUA ": ("an Origin project", _AS_TEXT),
    b"\x93NUMPY": ("a NumPy array", _AS_TEXT),
    b"PAR1": ("a Parquet table", _AS_TEXT),
    b"SQLite format 3": ("an SQLite database", "If it is from QCoDeS, export its runs as CSV."),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with 'git lfs pull'."),
    b"LINK MODEL": ("an IC-CAP model file", "Export its data as MDM."),
}
_BY_SUFFIX = {
    **dict.fromkeys((".xtr", ".ztr", ".xpg"), ("an EasyEXPERT record", "Export the test result as CSV.")),
    **dict.fromkeys((".mes", ".str", ".pro"), ("an HP 4145/4155/4156 setup", "Save the list as a spreadsheet.")),
    **dict.fromkeys((".zip", ".gz", ".tgz", ".7z", ".rar", ".tar", ".xz"), ("an archive", "Unpack it first.")),
    **dict.fromkeys((".pkl", ".pickle", ".ntwk", ".npz"), ("a Python data file", _AS_TEXT)),
    **dict.fromkeys((".csa", ".sta", ".znx"), ("a network analyser's state", "Save its traces as Touchstone.")),
    **dict.fromkeys((".stdf", ".std"), ("an STDF tester log", _AS_TEXT)),
    ".kdf": ("a Keithley KDF tester log", _AS_TEXT),
    ".xlsb": ("a binary Excel workbook", "Save it as .xlsx."),
    ".ds": ("an ADS dataset", "Export it as MDIF."),
    ".raw": ("a simulator's raw file", _AS_TEXT),
}
_BINARY_DATA = ("binary data, perhaps of an HP 4145/4155/4156", "Save it as text, such as the analyser's spreadsheet.")


def unread_format(source: Source, has_numbers: bool) -> NotMeasured | None:
    """For a file that marks itself as none of ours. If it `has_numbers` in a table, its suffix counts for nothing."""
    suffix = "" if has_numbers else source.path.suffix.lower()
    known = next((found for start, found in _BY_START.items() if source.data.startswith(start)), _BY_SUFFIX.get(suffix))
    if known is None and suffix == ".dat" and source.data and not source.start:
        known = _BINARY_DATA
    return known and NotMeasured(source.path, f"{known[0]}, which mosprobe does not read", known[1])
