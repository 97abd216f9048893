"""One unbinned BSIM `.model`, for ngspice or for Spectre."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from mosprobe.core.result import Result
from mosprobe.core.units import ZERO_CELSIUS
from mosprobe.extraction.cards import Syntax, provenance, stand_in_notes
from mosprobe.extraction.methods.bsim.corners import MARGIN
from mosprobe.extraction.record import Record
from mosprobe.models.bsim import BSIM3, BSIM4, Version
from mosprobe.simulators.card_text import NGSPICE, SPECTRE, Dialect, Settings

_VERSIONS = {version.name: version for version in (BSIM4, BSIM3)}
_NGSPICE_HEADS: Mapping[Version, Settings] = {
    BSIM4: {"level": 54, "version": "4.8.1"},
    BSIM3: {"level": 49, "version": "3.3.0"},
}
_SPECTRE_HEADS = {BSIM4: ("bsim4", "4.8"), BSIM3: ("bsim3v3", "3.3")}
# A simulator does not take these from the electrical oxide, as our equations do.
_OXIDE_TWINS = {BSIM4: ("TOXP", "TOXM"), BSIM3: ("TOXM",)}

DC_ONLY = (
    "For DC only: capacitances, junctions, gate current and noise are the simulator's defaults, and were not fitted."
)


@dataclass(frozen=True)
class BsimRecord(Record):
    """`card` is in the model's own units. `l`, `w` (one finger's) and `temperature` (K) span what was measured.

    `bias` has the largest `vgs`, `vds` and `vbs`, as magnitudes. `parts` are what else the card holds, which `scope`
    says in words.
    """

    model: str
    polarity: str
    card: dict[str, float]
    l: tuple[float, float]
    w: tuple[float, float]
    temperature: tuple[float, float]
    bias: dict[str, float]
    scope: list[str] = field(default_factory=lambda: [DC_ONLY])
    parts: list[str] = field(default_factory=list)

    @property
    def version(self) -> Version:
        return _VERSIONS[self.model]

    @property
    def sign(self) -> float:
        return 1.0 if self.polarity == "n" else -1.0

    @property
    def settings(self) -> dict[str, float]:
        """The card with all that a simulator needs to follow our equations."""
        oxides = dict.fromkeys(_OXIDE_TWINS[self.version], self.card[self.version.oxide])
        return {**self.version.switches, **oxides, **self.card}


def model_statement(record: BsimRecord, name: str, dialect: Dialect = NGSPICE) -> str:
    """The bare model, without comments."""
    settings = {key.lower(): value for key, value in record.settings.items()}
    if dialect is NGSPICE:
        return dialect.model(name, f"{record.polarity}mos", {**_NGSPICE_HEADS[record.version], **settings})
    kind, number = _SPECTRE_HEADS[record.version]
    return dialect.model(name, kind, {"type": record.polarity, "version": number, **settings})


def _write(dialect: Dialect, result: Result, name: str) -> str:
    record = BsimRecord.of(result)
    l, w = ([size * 1e6 for size in span] for span in (record.l, record.w))
    celsius = [kelvin - ZERO_CELSIUS for kelvin in record.temperature]
    use = f"M1 d g s b {name}" if dialect is NGSPICE else f"m1 (d g s b) {name}"
    notes = [
        f"{record.model} is the work of the BSIM Group at the University of California, Berkeley.",
        f"Range: L {_span(*l)} um, W of one finger {_span(*w)} um, {_span(*celsius)} C; "
        "|Vgs| to {vgs:.3g} V, |Vds| to {vds:.3g} V, |Vbs| to {vbs:.3g} V.".format(**record.bias),
        f"Checked, but not measured, down to L = {MARGIN * l[0]:.4g} um and W = {MARGIN * w[0]:.4g} um.",
        "The values are fitted and not physical: many trade against each other, so none should be read alone.",
        *record.scope,
        f"Use: {use} l={l[0]:.4g}u w={w[1]:.4g}u",
        *stand_in_notes(result, (key for key in result.parameters if key in record.card)),
    ]
    heading = provenance(result, dialect.comment_mark) + dialect.comments(*notes)
    return heading + dialect.preamble + model_statement(record, name, dialect)


def _span(low: float, high: float) -> str:
    return f"{low:.4g}" if f"{low:.4g}" == f"{high:.4g}" else f"{low:.4g} to {high:.4g}"


SYNTAXES = {"ngspice": Syntax(".lib", partial(_write, NGSPICE)), "spectre": Syntax(".scs", partial(_write, SPECTRE))}
