"""HTML from templates. Every value is escaped, so users' text stays text."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from rich.filesize import decimal

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.parameters import PARAMETERS
from pbdw_dist.runtime.progress import duration

ASSETS = Path(__file__).parents[1] / "assets"
TEMPLATES = Path(__file__).parents[1] / "templates"


def moment(epoch: float) -> str:
    return time.strftime("%d %b %Y, %H:%M", time.localtime(epoch)).lstrip("0")


def percent(share: float) -> str:
    if 0 < share < 1e-8:
        return f"{share:.2g}"
    return np.format_float_positional(100 * share, 3, fractional=False, trim="-") + "%"


def breakable(text: str) -> Markup:
    """An update's label has no spaces, so let its line break after a comma."""
    return Markup(",<wbr>").join(text.split(","))


_environment = Environment(
    loader=FileSystemLoader([TEMPLATES, ASSETS]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_environment.filters.update(
    breakable=breakable,
    duration=duration,
    moment=moment,
    percent=percent,
    size=decimal,
    thousands="{:,}".format,
)
_environment.policies["json.dumps_kwargs"] = {}  # unsorted: Bokeh defines a model at its first use
_environment.globals.update(parameters=PARAMETERS, label=axes.label)


def render(template: str, **values: Any) -> str:
    return _environment.get_template(f"{template}.html").render(values).strip()
