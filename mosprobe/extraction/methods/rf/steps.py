"""What an `rf` result shows of its work: each stage's values, and the plots that let a reader judge them."""

from collections.abc import Mapping, Sequence

import numpy as np

from mosprobe.core.describe import describe
from mosprobe.core.figure import Axis, Figure, Series, Style
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.curve import SPIKE
from mosprobe.extraction.curves.grouping import bias_of
from mosprobe.extraction.curves.twoport.bands import near_band, plateau
from mosprobe.extraction.curves.twoport.figures import FREQUENCY, MOST_POINTS, bias_axis, frequency_figures
from mosprobe.extraction.curves.twoport.sweeps import TwoPort
from mosprobe.extraction.display import evenly
from mosprobe.extraction.fitting import line_fit, skips
from mosprobe.extraction.method import Options
from mosprobe.extraction.methods.rf.circuit_fit import CircuitFit
from mosprobe.extraction.methods.rf.cold import ColdData, channel_resistance, resistive_parts
from mosprobe.extraction.methods.rf.cold_fit import has_body
from mosprobe.extraction.methods.rf.direct import channel_off, element_curves, inner, output_elements, read_elements
from mosprobe.extraction.methods.rf.hot import HotFit
from mosprobe.extraction.methods.rf.options import LEADS
from mosprobe.extraction.methods.rf.resistances import Resistances
from mosprobe.extraction.methods.rf.transistors import Fet
from mosprobe.models.network import S_NAMES, y_to_s
from mosprobe.models.rf_circuit import SERIES, circuit_y

# Elements of like size share a plot.
PLOTS = (
    (Axis("Conductance", "mS", log=True), ("gm", "gds")),
    (Axis("Capacitance", "fF"), ("cgs", "cgd", "cds", "cdb")),
    (Axis("Resistance", "ohm"), ("ri", "rgd")),
    (Axis("Delay", "ps"), ("tau",)),
    (Axis("Resistance", "ohm"), ("rdb",)),
)
_PARTS = {"rg": "Re(Z11 − Z12)", "rs": "Re Z12", "rd": "Re(Z22 − Z12)"}
# The paper reads its resistances at this gate voltage (V), from this share of the highest frequency upwards.
PAPER_GATE_VOLTAGE, PAPER_BAND = 0.8, 0.8


def device_steps(fet: Fet, found: Resistances, theta: Parameter, options: Options) -> list[Step]:
    """The stages that all of a device's biases share."""
    steps = [fet.deembedding.step()]
    if found.fit and found.data:
        steps.append(_cold_step(found, found.fit, found.data, theta))
    if fet.cold and not skips(options, "cold"):
        steps.append(_paper_resistances(fet.cold))
    if fet.off and found.complete and not skips(options, "off"):
        summary = "The drain junction, the substrate resistance and the gate-drain overlap, at ω = 0."
        steps.append(Step("Channel off", summary, channel_off(fet.off.f, fet.off.y, found.values)[0]))
    return steps


def _cold_step(found: Resistances, fit: CircuitFit, data: ColdData, theta: Parameter) -> Step:
    errors = fit.errors(("vt", "k", "theta", *LEADS))
    parameters = {
        **found.parameters,
        **{name: fit.parameter(name, errors) for name in ("vt", "k")},
        "theta": fit.parameter("theta", errors, "from this length alone") if "theta" in errors else theta,
        **{name: fit.parameter(name, errors, "left by the short dummy") for name in LEADS},
    }
    summary = f"{len(data.networks)} cold sweeps fitted at once, with Rch = k·(1/|Vgs − vt| + theta)."
    summary += " The circuit with a body node fits best." if has_body(fit) else " The paper's circuit fits best."
    return Step("Cold fit", summary, parameters, [_cold_figure(data, {**fit.values, **found.values})])


def _paper_resistances(cold: Sequence[TwoPort]) -> Step:
    network = min(cold, key=lambda item: abs(abs(item.sweep.level("vg") or 0.0) - PAPER_GATE_VOLTAGE))
    top = (PAPER_BAND * network.f[-1], network.f[-1])
    values = {name: plateau(network.f, part, "ohm", top) for name, part in resistive_parts(network.y).items()}
    summary = f"For comparison only: Re Z at {describe(bias_of(network.sweep))} includes the channel's resistance."
    return Step("The paper's cold recipe", summary, values)


@np.errstate(all="ignore")
def paper_substrate(f: Array, output: Array, gds: float) -> Step:
    """Eq. 6: Rdb = Re 1/(Yo − gds) and Cds = d(Im Yo)/dω. It neglects Cds in the one, and Cdb in the other."""
    top = (PAPER_BAND * f[-1], f[-1])
    inside = near_band(f, top)
    cds = line_fit(2 * np.pi * f[inside], output[inside].imag).values["slope"]
    rdb = plateau(f, np.nan_to_num((1 / (output - gds)).real), "ohm", top)
    summary = "For comparison only: it gives rdb too low and cds too high."
    return Step("The paper's eq. 6", summary, {"rdb": rdb, "cds": Parameter.fitted(cds, None, "F")})


def bias_steps(fits: Sequence[HotFit], removed: bool) -> list[list[Step]]:
    """Each bias's steps, the first with the plots over bias. `removed` says whether any resistance was taken out."""
    apparent = [read_elements(hot.network.f, inner(hot.network.y, {})) for hot in fits]
    first, *others = (_hot_steps(hot, own, removed) for hot, own in zip(fits, apparent, strict=True))
    return [first + _over_bias_step(fits, apparent), *others]


def _hot_steps(hot: HotFit, apparent: Mapping[str, Parameter], removed: bool) -> list[Step]:
    how = (
        "The circuit fits within the noise, so all elements come from one fit."
        if hot.one_fit
        else "gm, gds, cgs and cgd are read at low frequency; the rest are fitted to the whole band."
    )
    return [
        Step("Inner elements", how, {}, _flatness_figures(hot, removed)),
        Step("Series resistances left in", "For comparison: eqs. 1 to 5 read from Y as it is.", apparent),
        paper_substrate(hot.network.f, inner(hot.network.y, hot.fit.values).output, hot.fit.values["gds"]),
        Step("Rebuilt S-parameters", "The whole circuit against the de-embedded measurement.", {}, _s_figures(hot)),
    ]


def _over_bias_step(fits: Sequence[HotFit], apparent: Sequence[Mapping[str, Parameter]]) -> list[Step]:
    """The elements against the bias that varies most, where at least two biases lie on one line."""
    biases = [bias_of(hot.network.sweep) for hot in fits]
    if (axis := bias_axis(biases)) is None:
        return []
    swept, lines = axis
    held, line = max(lines.items(), key=lambda item: len(item[1]))
    x = np.array([biases[k][swept] for k in line])

    def series_of(name: str) -> list[Series]:
        found = [(fits[k].parameters[name], apparent[k][name]) for k in line]
        values, stderr, before = np.array([(own.value, own.stderr, bare.value) for own, bare in found], float).T
        drawn = [Series(name, x, values, "joined", stderr), Series(name, x, before, "dashed")]
        return drawn if np.isfinite(values).any() else []

    caption = (f"At {held}. " if held else "") + "Dashed: with the series resistances left in."
    figures = [
        Figure(f"{', '.join(names)} over bias", Axis(swept, "V"), y, series, caption=caption)
        for y, names in PLOTS
        if (series := [own for name in names for own in series_of(name)])
    ]
    return [Step("Over bias", "All hot biases of this device.", {}, figures)]


def _cold_figure(data: ColdData, values: Mapping[str, float]) -> Figure:
    channel = channel_resistance(values, data.vg)
    ends, series = np.array([0.0, channel.max()]), []
    for name in SERIES:
        label, slope = f"{_PARTS[name]} → {name}", channel @ (data.lines[name] - values[name]) / (channel @ channel)
        series += [Series(label, channel, data.lines[name]), Series(label, ends, values[name] + slope * ends, "line")]
    caption = "Points are values at ω = 0. Each line starts from the fitted resistance, where the channel vanishes."
    return Figure("Cold FET", Axis("Channel resistance", "ohm"), Axis("Resistance", "ohm"), series, caption=caption)


def _flatness_figures(hot: HotFit, removed: bool) -> list[Figure]:
    f, y, values = hot.network.f, hot.network.y, hot.fit.values
    after, bare = element_curves(f, inner(y, values), values), inner(y, {})
    before = element_curves(f, bare, output_elements(f, bare.output)) if removed else None
    caption = "Points: read at each frequency. Line: the reported value."
    caption += " Dashed: with the series resistances left in." if removed else ""
    figures = []
    for axis, names in PLOTS:
        curves = {name: after[name] for name in names if values["cdb"] > 0 or name not in ("cdb", "rdb")}
        title = f"{', '.join(curves)} over frequency"
        figures += frequency_figures(title, axis, f, curves, hot.parameters, caption, before)
    return figures


def _s_figures(hot: HotFit) -> list[Figure]:
    curve, shown = hot.network.curve, evenly(len(hot.network.f), MOST_POINTS)
    f, spikes = hot.network.f[shown], curve.why == SPIKE
    measured, model = y_to_s(hot.network.y[shown]), y_to_s(circuit_y(hot.fit.values, f))
    drawn: list[tuple[Array, Array, Style]] = [(f, measured, "points"), (f, model, "line")]
    drawn += [(curve.x[spikes], y_to_s(curve.y[spikes]), "excluded")] if spikes.any() else []
    smith, size, misses = [], [], []
    for name, (i, j) in zip(map(str.upper, S_NAMES), np.ndindex(2, 2), strict=True):
        size += [Series(name, x, np.abs(s[:, i, j]), style) for x, s, style in drawn]
        smith += [Series(name, s[:, i, j].real, s[:, i, j].imag, style) for _, s, style in drawn if i == j]
        misses.append(Series(name, f, np.abs(model - measured)[:, i, j] / np.abs(measured[:, i, j]).max()))
    caption = "Residuals are the size of the complex difference, over the largest value of that parameter."
    return [
        Figure("S11 and S22", Axis("Re S"), Axis("Im S"), smith, smith=True),
        Figure("Size of S", FREQUENCY, Axis("|S|", log=True), size, misses, caption),
    ]
