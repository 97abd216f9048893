"""Quantities as people type and read them.

Units are written in ASCII (`F/m^2`, `m^2/(V*s)`, `ohm*m`); `pretty` turns them into print.
"""

import math
import re
from functools import lru_cache

from mosprobe.core.errors import InputError

ZERO_CELSIUS = 273.15
SIGMA_PER_MEDIAN = 1.4826  # a normal distribution's standard deviation over its median absolute deviation
PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}

_BASES = ("decade", "ohm", "deg", "dBm", "eV", "Hz", "dB", "sq", "m", "s", "V", "A", "F", "H", "S", "K", "W", "C")
_SPELLINGS = {"dec": "decade", "ohms": "ohm", "volt": "V", "volts": "V", "amp": "A", "amps": "A", "sec": "s"}
_TO_ASCII = str.maketrans(
    {"µ": "u", "μ": "u", "\u03a9": "ohm", "\u2126": "ohm", "·": "*", "²": "2", "³": "3", "¹": "1", "⁻": "-", "−": "-"}
)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eE]([+-]?\d{1,4}))?(\s*)(.*)", re.DOTALL)
_FACTOR = re.compile(r"([A-Za-z]+)\^?([+-]?\d)?")
_SCALED = {"m", "s", "V", "A", "F", "H", "S", "Hz", "ohm", "W"}
_CUSTOMARY = {
    "m^-3": "cm^-3",
    "m^-2": "cm^-2",
    "m^-2*eV^-1": "cm^-2*eV^-1",
    "C/m^2": "nC/cm^2",
    "V/m": "MV/cm",
    "m^2": "um^2",
    "F/m": "fF/um",
    "F/m^2": "fF/um^2",
    "A/m^2": "A/cm^2",
    "A/V^2": "uA/V^2",
    "S/m": "mS/um",
    "m^2/(V*s)": "cm^2/(V*s)",
    "ohm*m": "ohm*um",
    "ohm*m^2": "ohm*um^2",
    "V/decade": "mV/decade",
    "V/K": "mV/K",
    "V/V": "mV/V",
}

_Dimension = frozenset[tuple[str, int]]


def _symbol(text: str) -> tuple[int, str] | None:
    """The power of ten and base of one symbol such as `pF`; an exact spelling wins over another letter case."""
    for exact in (True, False):
        for cut in (0, 1):
            prefix, rest = text[:cut], text[cut:]
            for base in _BASES:
                if rest == base or (not exact and _SPELLINGS.get(rest.lower(), rest).lower() == base.lower()):
                    if not exact and base == "Hz" and prefix == "m":
                        return 6, base  # nobody here means millihertz by "mhz"
                    if prefix not in PREFIXES and not exact:
                        prefix = prefix.swapcase()
                    if prefix in PREFIXES:
                        return PREFIXES[prefix], base
    return None


@lru_cache(maxsize=1024)
def _analyse(unit: str) -> tuple[int, _Dimension] | None:
    """A unit's power of ten and its dimension, or None if it is not a unit."""
    if unit == "%":
        return -2, frozenset()
    power, exponents = 0, dict[str, int]()
    for position, part in enumerate(unit.translate(_TO_ASCII).replace("Vs", "V*s").split("/")):
        for factor in re.split(r"[*\s()]+", part):
            if factor in ("", "1"):
                continue
            match = _FACTOR.fullmatch(factor)
            symbol = _symbol(match[1]) if match else None
            if match is None or symbol is None:
                return None
            exponent = int(match[2] or 1) * (-1 if position else 1)
            power += symbol[0] * exponent
            exponents[symbol[1]] = exponents.get(symbol[1], 0) + exponent
    return power, frozenset(item for item in exponents.items() if item[1])


def decades(unit: str, target: str) -> int | None:
    """n such that 1 `unit` is 10^n `target`, or None if they measure different things."""
    if unit == target:
        return 0
    given, wanted = _analyse(unit), _analyse(target)
    return given[0] - wanted[0] if given and wanted and given[1] == wanted[1] else None


def si_factor(unit: str) -> float:
    """The size of `unit` in SI: 1e-15 for `fF`, and 1 for anything that is only a label."""
    analysed = _analyse(unit)
    return 10.0 ** analysed[0] if analysed else 1.0


def parse_quantity(text: str | float, unit: str = "") -> float:
    """The value in `unit` of `0.5u`, `0.5 µm`, `500MHz`, `27C` or `12 fF/um2`. A bare number is already in `unit`.

    As in SPICE, `8m` is 0.008; for a length, `8 m` and `8e-6m` are metres.
    """
    match = None if isinstance(text, bool) else _NUMBER.fullmatch(str(text).strip().replace("−", "-"))
    if match is None:
        raise InputError(f"'{text}' is not a number{f' in {pretty(unit)}' if unit else ''}.")
    digits, exponent, gap, suffix = match.groups()
    suffix = suffix.translate(_TO_ASCII)
    offset, shift = 0.0, None
    if unit in ("K", "degC") and suffix:
        celsius = re.fullmatch(r"(?i)(°|º|deg)?\s*C|℃", suffix)
        if celsius or suffix.upper() == "K":
            offset, shift = ZERO_CELSIUS * (bool(celsius) - (unit == "degC")), 0
    elif not suffix:
        shift = 0
    elif suffix in ("a", "f", "m") and not gap and (exponent is None or suffix != unit):
        shift = PREFIXES[suffix]
    else:
        shift = decades(suffix, unit)
        if shift is None and suffix not in ("c", "F"):
            shift = {"meg": 6, "k": 3, "u": -6, "n": -9, "p": -12}.get(suffix.lower(), PREFIXES.get(suffix))
    if shift is None:
        wanted = f"a value in {pretty(unit)}" if unit else "a plain number"
        hint = " Write decimals with a point." if re.match(r",\d", suffix) else ""
        raise InputError(f"'{text}' is not {wanted}.{hint}")
    # Shifting the exponent in the text makes 0.13u exactly the float that 1.3e-7 is.
    value = float(f"{digits}e{int(exponent or 0) + shift}")
    if not math.isfinite(value):
        raise InputError(f"'{text}' is too large.")
    return round(value + offset, 9) if offset else value


def pretty(unit: str) -> str:
    """`fF/um^2` as `fF/µm²`."""
    unit = re.sub(r"(?<![A-Za-z])u(?=m|s|[A-Z]|ohm)", "µ", unit)
    unit = re.sub(r"\^(-?\d)(?![\d.])", lambda power: power[1].translate(str.maketrans("-123", "⁻¹²³")), unit)
    return unit.replace("ohm", "Ω").replace("*", "·").replace("degC", "°C")


def customary(unit: str, magnitude: float) -> tuple[str, float]:
    """The printed unit in which people read a value of this size, and what to multiply the value by."""
    shown = _CUSTOMARY.get(unit, unit)
    if unit in _SCALED and magnitude and math.isfinite(magnitude):
        power = 3 * math.floor(math.log10(abs(magnitude)) / 3 + 1e-9)
        lowest, highest = {"m": (-9, -6), "V": (-3, 0), "ohm": (0, 9), "Hz": (0, 9)}.get(unit, (-15, 0))
        power = min(max(power, lowest), highest)
        shown = next(prefix for prefix, size in PREFIXES.items() if size == power) + unit
    if unit == "A/m":
        shown = f"{customary('A', magnitude * 1e-6)[0]}/um"
    return pretty(shown), 10.0 ** (decades(unit, shown) or 0)


def format_quantity(value: float, unit: str = "", stderr: float | None = None) -> str:
    """`-18.02 ± 0.17 nm`: customary units, and no more digits than the standard error supports."""
    shown, factor = customary(unit, value or stderr or 0.0)
    value *= factor
    if not stderr or not math.isfinite(stderr):
        return f"{value:.5g} {shown}".strip()
    stderr *= factor
    power = math.floor(math.log10(max(abs(value), stderr)))
    power = power if power > 4 or power < -3 else 0
    value, stderr = value / 10.0**power, stderr / 10.0**power
    finest = 5 - math.floor(math.log10(max(abs(value), stderr)))
    places = min(1 - math.floor(math.log10(stderr)), finest)
    # An error below the sixth digit is shown as one unit of that digit.
    rounded = round(value, places) + 0.0, max(round(stderr, places), 10.0**-places)
    text = " ± ".join(f"{number:.{max(places, 0)}f}" for number in rounded)
    return f"{f'({text})e{power}' if power else text} {shown}".strip()
