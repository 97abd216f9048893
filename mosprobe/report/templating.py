"""The Jinja environment and static files that both pages share. Everything is escaped unless marked."""

import base64
import json
import re
from dataclasses import replace
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from mosprobe.core import describe
from mosprobe.core.result import Parameter
from mosprobe.core.sweep import Array
from mosprobe.core.text import file_name, shorten
from mosprobe.core.version import VERSION
from mosprobe.report.families import short_subject
from mosprobe.report.plots import LOOK, plot, thumbnail
from mosprobe.report.tables import fit_verdict, headline, telling_fits


def render(template: str, **values: Any) -> Markup:
    return Markup(_environment().get_template(template).render(values))


def static(name: str) -> Markup:
    """One of our style sheets or scripts, or the copy of plotly.js that the plotly package carries."""
    folder = files("plotly") / "package_data" if name == "plotly.min.js" else files("mosprobe.report") / "static"
    return Markup((folder / name).read_text(encoding="utf-8"))


def script_json(value: Any) -> Markup:
    """JSON that cannot end the script element that holds it."""
    return Markup(json.dumps(value, separators=(",", ":"), default=_typed_array).replace("<", "\\u003c"))


def _typed_array(values: Array) -> dict[str, str]:
    """An array in plotly.js's own compact form. Seven digits are more than a plot can show."""
    with np.errstate(all="ignore"):
        return {"dtype": "f4", "bdata": base64.b64encode(values.astype("<f4").tobytes()).decode()}


def _two_lines(parameter: Parameter) -> tuple[str, str]:
    """`(1.33 ± 0.06)e17 cm⁻³` as `1.33e17 cm⁻³` and `± 0.06e17`."""
    text = str(replace(parameter, bias=""))
    parts = re.fullmatch(r"\(?(\S+) ± ([\d.]+)\)?(e-?\d+|)(.*)", text)
    return (f"{parts[1]}{parts[3]}{parts[4]}", f"± {parts[2]}{parts[3]}") if parts else (text, "")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("mosprobe.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(
        look=LOOK, version=VERSION, static=static, count=describe.count, value=describe.describe_value
    )
    environment.filters.update(
        describe=describe.describe,
        devices=describe.describe_devices,
        fit=describe.describe_fit,
        left_out=describe.describe_left_out,
        undetermined=describe.undetermined,
        percent=describe.percent,
        standing=describe.standing,
        tally=describe.tally,
        short_subject=short_subject,
        headline=lambda result: headline([result]),
        fit_verdict=fit_verdict,
        telling_fits=telling_fits,
        unbiased=lambda parameter: replace(parameter, bias=""),
        two_lines=_two_lines,
        plot=plot,
        thumbnail=thumbnail,
        script_json=script_json,
        file_name=file_name,
        shorten=shorten,
        duration=describe.duration,
        when=lambda seconds: datetime.fromtimestamp(seconds).astimezone().strftime("%Y-%m-%d %H:%M %Z"),
        download=lambda text: "data:text/plain;charset=utf-8;base64," + base64.b64encode(text.encode()).decode(),
    )
    return environment
