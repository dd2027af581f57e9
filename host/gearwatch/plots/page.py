"""A page of plotly.js charts in one HTML file. All text is shown as text: neither HTML nor plotly's markup is read."""

from __future__ import annotations

import html
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from gearwatch.cli.output import plain
from gearwatch.files import whole_file
from gearwatch_analysis.measurement import Floats

Trace = dict[str, Any]

# Okabe and Ito's colours, which people with any common colour blindness tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")

_MOST_STRETCHES = 5000
_PAGE = Template("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>$title</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff; }
main { max-width: 68rem; margin: 0 auto; padding: 0 1rem 2rem; }
h1 { font-size: 1.5rem; }
h2 { font-size: 1.1rem; margin: 2rem 0 0; }
p { margin: .25rem 0; color: #475363; }
</style>
</head>
<body>
<main>
<h1>$title</h1>
$body
</main>
<script>$plotly</script>
<script type="application/json" id="figures">$figures</script>
<script>
const figures = JSON.parse(document.getElementById("figures").textContent);
const config = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["sendChartToCloud"] };
document.querySelectorAll(".chart").forEach((chart, i) => Plotly.newPlot(chart, { ...figures[i], config }));
</script>
</body>
</html>
""")


@dataclass(frozen=True)
class Chart:
    """`traces` and `layout` are as plotly.js takes them, and may hold arrays."""

    title: str
    x_title: str
    y_title: str
    traces: Sequence[Trace]
    note: str = ""
    layout: dict[str, Any] = field(default_factory=dict)


def line(name: str, x: Any, y: Any, **more: Any) -> Trace:
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, **more}


def points(name: str, x: Any, y: Any, **more: Any) -> Trace:
    return line(name, x, y, mode="markers", **more)


def long_line(name: str, x: Floats, y: Floats, **more: Any) -> Trace:
    """A line cut down to the lowest and highest point of each stretch, so that no peak is lost."""
    stretch = -(-len(y) // _MOST_STRETCHES)
    blocks = np.pad(y, (0, -len(y) % stretch), "edge").reshape(-1, stretch)
    starts = np.arange(len(blocks)) * stretch
    kept = np.union1d(starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1))
    return line(name, x[kept], y[kept], **more)


def plotly_js() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def write_page(path: Path, title: str, charts: Sequence[Chart], *, overwrite: bool, notes: Sequence[str] = ()) -> None:
    body = [f"<p>{html.escape(note)}</p>" for note in notes]
    for chart in charts:
        heading = html.escape(chart.title)
        body.append(f"<h2>{heading}</h2><p>{html.escape(chart.note)}</p>")
        body.append(f'<div class="chart" role="figure" aria-label="{heading}"></div>')
    figures = json.dumps([_without_markup(plain(_figure(chart))) for chart in charts], separators=(",", ":"))
    page = _PAGE.substitute(
        title=html.escape(title), body="\n".join(body), plotly=plotly_js(), figures=figures.replace("<", "\\u003c")
    )
    with whole_file(path, overwrite=overwrite) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _figure(chart: Chart) -> dict[str, Any]:
    layout = {"height": 440, "margin": {"t": 30, "r": 20}, "colorway": COLOURS, "hovermode": "closest", **chart.layout}
    for axis, title in (("xaxis", chart.x_title), ("yaxis", chart.y_title)):
        layout[axis] = {"title": {"text": title}, "automargin": True, "exponentformat": "e", **layout.get(axis, {})}
    return {"data": list(chart.traces), "layout": layout}


def _without_markup(value: Any) -> Any:
    """Plotly reads tags in labels. Only a `hovertemplate` keeps them, so users' text reaches one through `text`."""
    if isinstance(value, dict):
        return {key: item if key == "hovertemplate" else _without_markup(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_markup(item) for item in value]
    return html.escape(value, quote=False) if isinstance(value, str) else value
