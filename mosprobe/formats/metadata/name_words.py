"""The words of a file's name that say what was measured, when and how, rather than on which device."""

import re
from functools import lru_cache
from pathlib import Path


def word(pattern: str) -> re.Pattern[str]:
    """A pattern that stands between separators."""
    return re.compile(rf"(?<![A-Za-z0-9])(?i:{pattern})(?![A-Za-z0-9])")


DECIMAL = r"\d+(?:[.p]\d+)?"
BIAS_VALUE = rf"(?:-|m(?=\d))?{DECIMAL}"
FREQUENCY = word(rf"(?:f=?)?({DECIMAL})([kMG]?Hz)")
# Each group is named for its value. The words may also be run on, as in cap1dark and CvLight.
LIGHT = re.compile(
    r"(?i)(?=[dilnpuw])(?:(?<![a-z])|(?-i:(?<=[a-zV])(?=Dark|Light)|(?<=[CI]V)(?=dark|light)))"
    r"(?:(?P<dark>(?:in[_ -])?dark|(?:light|lamp|led)s?[_ -]?off|(?:no|without)[_ -]?light)|(?P<presoak>presoak(?:ed)?)"
    r"|(?P<lit>lit|(?:with[_ -]?|under[_ -]?)?(?:light(?:s?[_ -]?on)?|illum(?:inated|ination)?)|(?:lamp|led)[_ -]?on))"
    r"(?![a-z0-9])"
)
CONNECTION = word(r"(?P<gate>c?_?g_?dsb|cgg)|(?P<gate_channel>c?_?g_?ds|cgc)|(?P<drain_gate>c_d_g)")
RF_STATE = word(r"(cold|hot|off)((?:_[gd]m?\d+)*)")
MEASUREMENT = word(
    r"(?:(?:gate|drain|channel)[_ -]?(?:sweep|leak(?:age)?)|i[dg]s?[_-]?v[gd]s?|v[gd]s?[_-]?i[dg]s?"
    r"|[ci][_-]?v(?:sweep|curve)?|c-?f|ig|dc|transfer|output|leakage|lin(?:ear)?|sat(?:uration)?|subvt|subthreshold"
    r"|vtlin|vtsat|res2t|hysteresis|(?:dual|double)[_ -]?sweep|curves?|characteristics?|measurement"
    r"|s_?par(?:am(?:eter)?s?)?|ftfmax|data|meas|sweep|fwd|rev|forward|reverse|run\d+"
    rf"|v(?:[gdsbce]{{1,2}}|[ad]c)[=_ ]?{BIAS_VALUE}(?:_{BIAS_VALUE}(?=m?V))?(?:m?V)?|v[gdb]s?)(?:#\d+)?(?:@(?!\d))?"
)
# KITE counts a project's tests after #, and gives the site after @. Other sites than the first are other devices.
_KITE_COUNT = re.compile(r"#\d+(?=@)|(?:(?<=\0)|(?<=#\d)|(?<=#\d\d))@1?(?!\d)")

_YEAR, _MONTH, _DAY = r"(?:199|20[0-4])\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_CLOCK = r"(?:[01]?\d|2[0-3])[-_.:h][0-5]\d[-_.:m][0-5]\ds?(?: ?[AP]M)?"
_DATE = (
    rf"{_YEAR}(?P<mark>[-.]?){_MONTH}(?P=mark){_DAY}|(?<!\(){_YEAR}_{_MONTH}_{_DAY}"
    rf"|[0-3]?\d[-.][0-3]?\d[-.]{_YEAR}|[0-3]\d_[0-3]\d_{_YEAR}|[0-3]?\d_[0-3]?\d_{_YEAR}(?=[ _]{_CLOCK})"
)
TIME_STAMP = re.compile(
    rf"(?<!\d)(?:(?:{_DATE})(?:[-_ T]{{0,2}}(?:{_CLOCK}|(?:[01]\d|2[0-3])[0-5]\d[0-5]\d|\d\d[h:]\d\d))?"
    r"|(?:[01]\d|2[0-3])h[0-5]\dm(?:[0-5]\ds)?)(?!\d)"
)
_SUFFIX = re.compile(r"(?<=.)\.[A-Za-z]\w{1,4}$")
# EasyEXPERT saves as `title [device(count) _remarks_; time]`.
_EASYEXPERT = re.compile(r"(?P<title>.*?) ?\[(?P<device>[^\[\]]*?) ?\(\d+\) ?(?P<remarks>[^;]*);[^\]]*\](?P<rest>.*)")


def stem_of(path: Path) -> str:
    return _SUFFIX.sub("", path.name)


@lru_cache(maxsize=1024)
def number(text: str) -> str:
    """`m0p5` is -0.5, and `0u15` is 0.15u."""
    text = re.sub(r"(?i)^(\d+)u(\d+)$", r"\1.\2u", text)
    return re.sub(r"(?i)(?<=\d)p(?=\d)", ".", re.sub(r"(?i)^m(?=\d)", "-", text))


def identity(stem: str, patterns: tuple[re.Pattern[str], ...] = (TIME_STAMP,)) -> str:
    """What is left of a name without the words for the test and its conditions. A NUL marks others to leave out."""
    if "[" in stem and (parts := _EASYEXPERT.fullmatch(stem)):
        others = identity(" ".join(parts.group("title", "remarks", "rest")), patterns)
        if parts["device"]:  # a title then only counts where it numbers something
            others = "_".join(text for text in re.split(r"[_ ]+", others) if re.search(r"\d", text))
        return "_".join(filter(None, [identity(parts["device"], patterns), others]))
    for pattern in (*patterns, MEASUREMENT, FREQUENCY, LIGHT, CONNECTION, _KITE_COUNT):
        stem = pattern.sub("\0", stem)
    stem = re.sub(r"[_ ,-]*\0[\0_ ,-]*?(?=[_ ,-]?[^\0_ ,-]|$)", "", stem)
    return re.sub(r"\([_ ,-]*\)", "", stem).strip("_ ,-")
