"""What an `rf` result shows of its work: each stage's values, and the plots that let a reader judge them."""

from collections.abc import Mapping, Sequence

import numpy as np

from mosprobe.core.describe import describe
from mosprobe.core.figure import Axis, Figure, Series, Style
from mosprobe.core.result import Parameter, Step
from mosprobe.core.sweep import Array
from mosprobe.extraction.curves.twoport.naming import bias_of
from mosprobe.extraction.curves.twoport.pads import FREQUENCY, framed
from mosprobe.extraction.display import evenly
from mosprobe.extraction.methods.rf.cold import ColdData, paper_resistances
from mosprobe.extraction.methods.rf.direct import curves, inner, output_elements, paper_substrate
from mosprobe.extraction.methods.rf.hot import HotFit
from mosprobe.extraction.methods.rf.resistances import Resistances
from mosprobe.extraction.methods.rf.substrate import channel_off, quietest
from mosprobe.extraction.methods.rf.transistors import Transistor
from mosprobe.extraction.methods.rf.two_lengths import Degradation
from mosprobe.extraction.methods.twoport.figures import BiasPoint, bias_axis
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
_POINTS = 28


def device_steps(transistor: Transistor, found: Resistances, degradation: Degradation) -> list[Step]:
    """The stages that all of a device's biases share."""
    steps = [transistor.deembedding.step()]
    if found.fit is not None and found.data is not None:
        fit, data = found.fit, found.data
        theta = degradation.theta
        if "theta" in fit.spreads:
            theta = Parameter.fitted(
                fit.values["theta"], fit.spreads["theta"].stderr, "1/V", "from the given rs and rd"
            )
        channel = {
            "vt": Parameter.fitted(data.sign * fit.values["vt"], fit.spreads["vt"].stderr, "V"),
            "k": Parameter.fitted(fit.values["k"], fit.spreads["k"].stderr, "ohm*V"),
            "theta": theta,
        }
        summary = f"{len(data.networks)} cold sweeps fitted at once, with Rch = k·(1/|Vgs − vt| + theta)."
        plots = [_cold_figure(data, {**fit.values, **found.values})]
        steps.append(Step("Cold fit", summary, {**found.parameters, **channel}, plots))
    if transistor.cold:
        network, values = paper_resistances(transistor.cold)
        summary = f"For comparison only: Re Z at {describe(bias_of(network.sweep))} includes the channel's resistance."
        steps.append(Step("The paper's cold recipe", summary, values))
    if transistor.off and found.complete:
        summary = "The drain junction, the substrate resistance and the gate-drain overlap, at ω = 0."
        steps.append(Step("Channel off", summary, channel_off(quietest(transistor.off), found.values)))
    return steps


def bias_steps(hot: HotFit, removed: bool) -> list[Step]:
    """`removed` says whether any series resistance was taken out."""
    network = hot.network
    output = inner(network.y, hot.fit.values).output
    how = (
        "The circuit fits within the noise, so all elements come from one fit."
        if hot.whole
        else "gm, gds, cgs and cgd are read at low frequency; the rest are fitted to the whole band."
    )
    return [
        Step("Inner elements", how, {}, _flatness_figures(hot, removed)),
        Step("Series resistances left in", "For comparison: eqs. 1 to 5 read from Y as it is.", hot.apparent),
        Step(
            "The paper's eq. 6",
            "For comparison only: it gives rdb too low and cds too high.",
            paper_substrate(network.f, output, hot.fit.values["gds"]),
        ),
        Step("Rebuilt S-parameters", "The whole circuit against the de-embedded measurement.", {}, _s_figures(hot)),
    ]


def over_bias_step(fits: Sequence[HotFit]) -> list[Step]:
    """The elements against the bias that varies most, where at least two biases lie on one line."""
    axis = bias_axis([bias_of(hot.network.sweep) for hot in fits])
    if axis is None:
        return []
    name, lines = axis
    line = max(lines.values(), key=len)
    held = next(label for label, points in lines.items() if points is line)
    caption = f"At {held}. " * bool(held) + "Dashed: with the series resistances left in."
    figures = []
    for y, names in PLOTS:
        series = [series for element in names for series in _over_bias(element, fits, line)]
        if series:
            figures.append(Figure(f"{', '.join(names)} over bias", Axis(name, "V"), y, series, caption=caption))
    return [Step("Over bias", "All hot biases of this device.", {}, figures)]


def _over_bias(name: str, fits: Sequence[HotFit], line: Sequence[BiasPoint]) -> list[Series]:
    x = np.array([point.x for point in line])
    found = [fits[point.position].parameters[name] for point in line]
    if all(item.value is None for item in found):
        return []
    values, stderr = np.array([[item.value, item.stderr] for item in found], float).T
    apparent = np.array([fits[point.position].apparent[name].value for point in line], float)
    return [Series(name, x, values, "joined", stderr), Series(name, x, apparent, "dashed")]


def _cold_figure(data: ColdData, values: Mapping[str, float]) -> Figure:
    channel = values["k"] * (1 / (data.drive - values["vt"]) + values["theta"])
    ends, series = np.array([0.0, channel.max()]), []
    for name in SERIES:
        label, slope = f"{_PARTS[name]} → {name}", channel @ (data.lines[name] - values[name]) / (channel @ channel)
        series += [Series(label, channel, data.lines[name]), Series(label, ends, values[name] + slope * ends, "line")]
    caption = "Points are values at ω = 0. Each line starts from the fitted resistance, where the channel vanishes."
    return Figure("Cold FET", Axis("Channel resistance", "ohm"), Axis("Resistance", "ohm"), series, caption=caption)


def _flatness_figures(hot: HotFit, removed: bool) -> list[Figure]:
    f, y, values = hot.network.f, hot.network.y, hot.fit.values
    shown = evenly(len(f), _POINTS)
    after = curves(f, inner(y, values), values)
    bare = inner(y, {})
    before = curves(f, bare, output_elements(f, bare.output))
    caption = "Points: read at each frequency. Line: the reported value."
    caption += " Dashed: with the series resistances left in." * removed
    figures = []
    for axis, names in PLOTS:
        series: list[Series] = []
        for name in (name for name in names if values["cdb"] > 0 or name not in ("cdb", "rdb")):
            series.append(Series(name, f[shown], after[name][shown]))
            if hot.parameters[name].value is not None:
                series.append(Series(name, f[[0, -1]], np.full(2, values[name]), "line"))
            if removed:
                series.append(Series(name, f[shown], before[name][shown], "dashed"))
        if series:
            title = f"{', '.join(dict.fromkeys(item.name for item in series))} over frequency"
            figures.append(Figure(title, FREQUENCY, framed(axis, series), series, caption=caption))
    return figures


def _s_figures(hot: HotFit) -> list[Figure]:
    f, spikes = hot.network.f, hot.fit.spikes[0]
    shown = np.flatnonzero(~spikes)[evenly(int((~spikes).sum()), _POINTS)]
    measured, model = (y_to_s(y).reshape(-1, 4).T for y in (hot.network.y, circuit_y(hot.fit.values, f)))
    smith: list[Series] = []
    size: list[Series] = []
    misses = []
    for name, data, fitted in zip(map(str.upper, S_NAMES), measured, model, strict=True):
        drawn: list[tuple[Array, Array, Style]] = [(data, shown, "points"), (fitted, shown, "line")]
        if spikes.any():
            drawn.append((data, np.flatnonzero(spikes), "excluded"))
        for s, at, style in drawn:
            size.append(Series(name, f[at], np.abs(s[at]), style))
            if name in ("S11", "S22"):
                smith.append(Series(name, s[at].real, s[at].imag, style))
        misses.append(Series(name, f[shown], np.abs(fitted - data)[shown] / np.abs(data).max()))
    caption = "Residuals are the size of the complex difference, over the largest value of that parameter."
    return [
        Figure("S11 and S22", Axis("Re S"), Axis("Im S"), smith, smith=True),
        Figure("Size of S", FREQUENCY, Axis("|S|", log=True), size, misses, caption),
    ]
