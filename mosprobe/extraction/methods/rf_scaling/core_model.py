"""The user's core BSIM3v3 model.

Its text is never passed on to the simulator. Only the names and numbers of its `.model` statements are read, and the
statements are written afresh from those, so a card cannot carry commands.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mosprobe.core.errors import ExtractionError, InputError
from mosprobe.core.text import shorten
from mosprobe.simulators.card_text import NGSPICE, number
from mosprobe.simulators.foreign import statements

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_MODEL = re.compile(rf"\.model\s+({_NAME})(?:\.\d+)?\s+([np])mos\b(.*)", re.ASCII | re.IGNORECASE)
_SETTING = re.compile(rf"({_NAME})=(\S+)", re.ASCII)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)(meg|[tgkmunpf]?)[a-z]*", re.ASCII)
_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_OUR_CARD = re.compile(r"\* mosprobe \S+ method bsim3 version \d+, (result \d+)")
_BSIM3_LEVELS = (8, 49, 53)


@dataclass(frozen=True)
class CoreModel:
    """`bins` holds the settings of each size bin as SPICE text; it is empty for a model known by name only.

    `origin` names the `bsim3` result whose card it is, if it is one. Such a card was fitted to the currents at the
    terminals, so it holds the whole effect of Rs and Rd, in RDSW or not.
    """

    name: str
    polarity: str = ""
    bins: Sequence[Mapping[str, str]] = ()
    origin: str = ""

    def text(self, name: str) -> str:
        """The model's statements under a new name."""
        names = [name] if len(self.bins) == 1 else [f"{name}.{k + 1}" for k in range(len(self.bins))]
        return "".join(
            NGSPICE.model(own, f"{self.polarity}mos", bin) for own, bin in zip(names, self.bins, strict=True)
        )

    @property
    def overlaps(self) -> dict[str, float]:
        """The constant capacitance that all its bins have from the gate to the source and to the drain, in F/m."""
        common = self._common_overlaps
        return {name: common[name] + common.get("cf", 0.0) for name in ("cgso", "cgdo")}

    def less_overlaps(self) -> "CoreModel":
        """Without its `overlaps`, for a subcircuit that holds them itself."""
        common = self._common_overlaps
        bins = [{**own, **{key: number(float(own.get(key, 0.0)) - common[key]) for key in common}} for own in self.bins]
        return replace(self, bins=bins)

    @property
    def _common_overlaps(self) -> dict[str, float]:
        """A CF that is left to its default stays in the core."""
        names = ["cgso", "cgdo", *(["cf"] if all("cf" in settings for settings in self.bins) else [])]
        return {name: min(float(settings.get(name, 0.0)) for settings in self.bins) for name in names}

    @property
    def resistance_width(self) -> float:
        """The (Rs + Rd)·W that RDSW already puts inside the model, in Ω·m."""
        return 1e-6 * min((float(settings.get("rdsw", 0.0)) for settings in self.bins), default=0.0)


def parse_core(text: str) -> tuple[CoreModel, ...]:
    """The MOS models of a card, or the one model that a bare name refers to."""
    if re.fullmatch(_NAME, text):
        return (CoreModel(text),)
    bins: dict[tuple[str, str], list[dict[str, str]]] = {}
    for statement in statements(text):
        if match := _MODEL.fullmatch(statement):
            bins.setdefault((match[1].lower(), match[2].lower()), []).append(_settings(match[1], match[3]))
    if not bins:
        raise InputError("There is no '.model NAME nmos' or 'pmos' statement in it. Give a file as core=@FILE.")
    for (name, _), found in bins.items():
        if len(found) > 1 and len({tuple(item.get(key) for key in ("lmin", "wmin")) for item in found}) < len(found):
            raise InputError(f"The model {name} is defined {len(found)} times. Give a file with one corner only.")
    origin = f"bsim3 {ours[1]}" if (ours := _OUR_CARD.match(text)) else ""
    return tuple(CoreModel(name, polarity, found, origin) for (name, polarity), found in bins.items())


def pick_core(models: Sequence[CoreModel], polarity: str, family: str) -> CoreModel:
    """The model of this polarity; among several, the one whose name is or holds the family's."""
    fitting = [model for model in models if model.polarity in ("", polarity)]
    if not fitting:
        raise ExtractionError(f"These transistors have a {polarity} channel, but core has no {polarity}mos model.")
    family = family.lower()
    named = [model for model in fitting if model.name == family] or [model for model in fitting if family in model.name]
    if len(fitting) > 1 and len(named) != 1:
        names = ", ".join(model.name for model in fitting)
        raise ExtractionError(
            f"core has several {polarity}mos models ({names}). Keep one, or name it after the family."
        )
    return named[0] if len(fitting) > 1 else fitting[0]


def _settings(model: str, text: str) -> dict[str, str]:
    settings = {}
    for item in re.sub(r"\s*=\s*", "=", re.sub(r"[(),]", " ", text.lower())).split():
        setting = _SETTING.fullmatch(item)
        value = _NUMBER.fullmatch(setting[2]) if setting else None
        if setting and setting[1] == "version" and re.fullmatch(r"3(\.[0-9]+){0,2}", setting[2]):
            settings["version"] = setting[2]
        elif setting and value:
            settings[setting[1]] = f"{float(value[1]) * _SCALES[value[2]]:.12g}"
        else:
            raise InputError(
                f"'{shorten(item, 40)}' in the model {model} is not NAME=NUMBER. Replace expressions by their values."
            )
    if float(settings.get("level", 1)) not in _BSIM3_LEVELS:
        raise InputError(f"The model {model} is not BSIM3v3, which has level=8 (or 49).")
    # 8 and 49 are the same model in ngspice, which does not know HSPICE's 53.
    return settings | ({"level": "49"} if settings["level"] == "53" else {})
