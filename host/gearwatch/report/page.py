"""Writes a report as one HTML file that needs nothing else. Its charts are the dashboard's own scripts, embedded."""

from __future__ import annotations

import base64
import io
import posixpath
import re
import time
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from PIL import Image, ImageOps
from pydantic_core import to_jsonable_python

from gearwatch import __version__
from gearwatch.cli.output import plain
from gearwatch.files import whole_file
from gearwatch.plots.page import plotly_js
from gearwatch.report import wording
from gearwatch.report.contents import Report, Verdict, state_of
from gearwatch.report.plot_data import GearPlot, SpectrumPlot, gear_plots, reference_shaft, spectrum_plot, usual_band_hz
from gearwatch.report.train_drawing import Suspect, draw_train
from gearwatch.report.trends import indicator_title
from gearwatch_analysis.drivetrain import Drivetrain

_STATIC = files("gearwatch") / "web" / "static"
_STYLES = ("theme.css", "base.css", "train.css", "report.css")
_IMPORT = re.compile(r'(?<= from ")\.[^"]+')
_PICTURE_PIXELS = 1400


def write_report(path: Path, report: Report, *, overwrite: bool) -> None:
    with whole_file(path, overwrite=overwrite) as scratch:
        scratch.write_text(render_report(report), encoding="utf-8")


def render_report(report: Report) -> str:
    train = report.rig.drivetrain
    charts: list[dict[str, Any]] = []

    def chart(kind: str, data: Any) -> int:
        charts.append({"kind": kind, "data": plain(to_jsonable_python(data))})
        return len(charts) - 1

    templates = Environment(loader=PackageLoader("gearwatch.report", "."), autoescape=True, undefined=StrictUndefined)
    for helper in ("number", "quantity", "healthy_range", "duration", "words", "local_time"):
        templates.globals[helper] = getattr(wording, helper)
    return templates.get_template("report.html").render(
        report=report,
        shaft=reference_shaft(train),
        state_words=wording.STATE_WORDS,
        state_of=state_of,
        indicator_title=indicator_title,
        chart=chart,
        charts=charts,
        drawing=lambda verdict: _drawing(train, verdict),
        spectra=lambda verdict: _spectra(train, verdict),
        gears=lambda verdict: _gears(train, verdict),
        picture=_picture,
        styles=Markup("\n".join(_read(f"styles/{name}") for name in _STYLES)),
        plotly=Markup(plotly_js()),
        modules=_modules("report.js", {}),
        written=f"Written by gearwatch {__version__} on {wording.local_time(time.time_ns())}.",
    )


def _drawing(train: Drivetrain, verdict: Verdict) -> Markup:
    return Markup(draw_train(train, [Suspect.of(finding) for finding in verdict.findings], verdict.body["speed_hz"]))


def _spectra(train: Drivetrain, verdict: Verdict) -> list[SpectrumPlot]:
    if (curves := verdict.curves) is None:
        return []
    speed_hz = curves.speed_hz.get(reference_shaft(train) or "")
    max_hz = usual_band_hz(train, speed_hz)
    return [
        spectrum_plot(train, view.channel, view.spectrum, speed_hz, view.baseline_spectrum, max_hz)
        for view in curves.channels
    ]


def _gears(train: Drivetrain, verdict: Verdict) -> list[GearPlot]:
    """Each gear as its most telling sensor sees it, a suspect one first."""
    if (curves := verdict.curves) is None:
        return []
    plots = [
        plot
        for mesh in train.meshes
        for gear in mesh.gears
        for plot in gear_plots(curves, verdict.findings, gear.shaft, mesh.name)[:1]
    ]
    suspect_shafts = {finding.shaft for finding in verdict.findings}
    return sorted(plots, key=lambda plot: plot.shaft not in suspect_shafts)


def _picture(original: bytes) -> str | None:
    """A photo at a size that suits a page and a mail. None for one that cannot be decoded."""
    reduced = io.BytesIO()
    try:
        with Image.open(io.BytesIO(original)) as image:
            image.thumbnail((_PICTURE_PIXELS, _PICTURE_PIXELS))
            ImageOps.exif_transpose(image).convert("RGB").save(reduced, "JPEG", quality=85)
    except (OSError, ValueError, Image.DecompressionBombError):
        return None
    return _data_url("image/jpeg", reduced.getvalue())


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """An import map of `name` and all that it imports. A data: URL has no folder, so imports get absolute names."""

    def resolve(relative: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(name), relative[0]))
        _modules(imported, found)
        return imported

    if name not in found:
        found[name] = _data_url("text/javascript;charset=utf-8", _IMPORT.sub(resolve, _read(name)).encode())
    return found


def _read(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
