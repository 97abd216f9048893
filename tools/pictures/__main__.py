"""Makes the manual's pictures from the product: `python -m tools.pictures [PATTERN...] [--keep FOLDER]`.

It needs the `docs` extra, chromium, ngspice and the reference data.
"""

import argparse
import io
import os
import re
import runpy
import shutil
import tempfile
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from mosprobe.report.plots import legend_height
from tests.needs import ROOT
from tools.pictures.catalogue import DIAGRAMS, DRIVER, NAMES, PLOTS, REPORT, Plot
from tools.pictures.databases import database

FOLDER = ROOT / "docs" / "pictures"
WIDTH_ALONE, WIDTH_IN_PAIR, SHARPNESS, COLOURS = 760, 480, 1.5, 200
TALLEST, TITLE_HEIGHT, LEGEND_WIDTH = 470, 44, 600
# What the names of SkyWater's varactors hold besides their size.
NAME_FILLER = re.compile(r"^varactor_|\(3320_.*\)$")
DRAW = """async figures => {
    const row = document.querySelector("#row");
    row.replaceChildren();
    const height = Math.max(...figures.map(figure => figure.layout.height));
    for (const {data, layout} of figures) {
        const place = row.appendChild(document.createElement("div"));
        await Plotly.newPlot(place, data, {...layout, height}, {staticPlot: true});
    }
}"""


def figure_of(plot: Plot, width: int, databases: Path) -> Figure:
    result, *_ = database(plot.database, databases).results(plot.method, list(plot.where))
    figure = result.plot(plot.title)
    figure.for_each_trace(lambda trace: trace.update(name=NAME_FILLER.sub("", trace.name or "")))
    legend = legend_height([trace.name for trace in figure.data if trace.showlegend], share=width / LEGEND_WIDTH)
    title = plot.heading or figure.layout.title.text
    return figure.update_layout(
        title_text=title, margin_t=TITLE_HEIGHT + legend, width=width, height=min(figure.layout.height, TALLEST)
    )


def save(screenshot: bytes, name: str) -> None:
    """A palette makes the file a third of the size."""
    image = Image.open(io.BytesIO(screenshot)).convert("RGB")
    image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(FOLDER / name, optimize=True)


def draw_plots(page: Page, names: Sequence[str], databases: Path) -> None:
    page.set_content('<div id="row" style="display: inline-flex; background: white"></div>')
    page.add_script_tag(content=get_plotlyjs())
    for name in names:
        width = WIDTH_ALONE if len(PLOTS[name]) == 1 else WIDTH_IN_PAIR
        figures = ",".join(figure_of(plot, width, databases).to_json() for plot in PLOTS[name])
        page.evaluate(f"({DRAW})([{figures}])")
        save(page.screenshot(clip=page.locator("#row").bounding_box()), name)


def draw_report(page: Page, demo: Path) -> None:
    page.goto((demo / "report.html").as_uri())
    # The first row of the overview has three plots.
    page.wait_for_function("document.querySelectorAll('.js-plotly-plot:has(.scatterlayer path)').length >= 3")
    save(page.screenshot(scale="css"), REPORT)


def draw_driver(page: Page, demo: Path) -> None:
    example = runpy.run_path(str(ROOT / "docs" / "examples" / "cml" / "simulate.py"))
    example["main"](demo / "bsim3.lib", demo / "rf-scaling.lib", demo / "driver.html")
    page.goto((demo / "driver.html").as_uri())
    save(page.locator(".js-plotly-plot").screenshot(scale="css"), DRIVER)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="Which pictures, such as 'rf*'. By default all.")
    parser.add_argument("--keep", type=Path, help="Keep the databases here, and use those that are here already.")
    arguments = parser.parse_args()
    names = [name for name in NAMES if any(fnmatch(name, pattern) for pattern in arguments.patterns)]
    if not names:
        parser.error(f"No picture has such a name. There are: {', '.join(NAMES)}")
    for name in DIAGRAMS.keys() & names:
        (FOLDER / name).write_text(DIAGRAMS[name]().svg(), encoding="utf-8", newline="\n")
    if set(names) <= DIAGRAMS.keys():
        return
    chromium = shutil.which(os.environ.get("MOSPROBE_CHROMIUM", "chromium"))
    quiet = ["--disable-gpu", "--disable-lcd-text", "--disable-background-networking", "--disable-component-update"]
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as playwright:
        databases = arguments.keep or Path(temporary)
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": 1280, "height": 760}, device_scale_factor=SHARPNESS)
        page.set_default_timeout(120_000)
        draw_plots(page, [name for name in names if name in PLOTS], databases)
        for name, draw in ((REPORT, draw_report), (DRIVER, draw_driver)):
            if name in names:
                draw(page, database("demo", databases).path.parent.resolve())
        browser.close()


if __name__ == "__main__":
    main()
