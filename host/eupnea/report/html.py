"""Fills a template, and writes it as one file that can neither load nor send anything."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from eupnea import __version__
from eupnea.formats.cautions import BARE_OXIMETER
from eupnea.formats.output import replacing
from eupnea.report.headline import SIMULATED, UNDERCOUNT
from eupnea.report.wording import LOOKS
from eupnea.verification.result import clock_span


def write(
    template: str,
    scripts: Sequence[str],
    data: Mapping[str, Any],
    values: Mapping[str, Any],
    output: Path,
) -> None:
    """`values` fill the template, escaped. `data` reaches the `scripts` of static/ as DATA."""
    environment = Environment(
        loader=PackageLoader("eupnea.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["lasting"] = clock_span
    sources = [_static(f"{name}.js") for name in ("common", *scripts)]
    plotly = _plotly() if "plotting" in scripts else ""
    page = environment.get_template(f"{template}.html").render(
        **values,
        looks=LOOKS,
        bare_oximeter=BARE_OXIMETER,
        undercount=UNDERCOUNT,
        simulated=SIMULATED,
        version=__version__,
        style=_static("page.css"),
        scripts=sources,
        plotly=plotly,
        script_hashes=[_hash(source) for source in (*sources, plotly) if source],
        # Without a "<", no text in the data can end its element or open a comment.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
    with replacing(output) as partial:
        partial.write_bytes(page.encode(errors="replace"))


def _static(name: str) -> str:
    return (files("eupnea.report") / "static" / name).read_text("utf-8")


def _plotly() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


def _hash(source: str) -> str:
    return base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()
