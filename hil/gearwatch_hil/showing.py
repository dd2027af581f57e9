"""What `demo` and `replay` share: the daemon on a virtual board, and what is printed before and after."""

from __future__ import annotations

import os
import sys
import threading
import webbrowser
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from gearwatch.cli.output import print_json, print_table, warn
from gearwatch.monitor.controls import RigControls
from gearwatch.rig import Rig
from gearwatch.rig.storage import influx_at
from gearwatch.web.server import check_address
from gearwatch_hil.board import VirtualBoard
from gearwatch_hil.scratch import scratch_folder, with_small_quota

if TYPE_CHECKING:
    from gearwatch_analysis.health.baseline import Baseline
    from gearwatch_hil.simulation import FaultOrder, SimulatedRig


@dataclass(frozen=True)
class Audience:
    """Where the results go. Making one refuses a busy port or a bad address, before any slow work."""

    data_dir: Path | None
    port: int | None  # None runs without the dashboard, and without real time
    host: str
    influx_url: str | None
    as_json: bool
    open_browser: bool = False

    def __post_init__(self) -> None:
        if self.port is not None:
            check_address(self.host, self.port)
        if self.influx_url is not None:
            influx_at(self.influx_url)


def simulate(rig: Rig, seed: int, orders: Iterable[FaultOrder]) -> SimulatedRig:
    from gearwatch_hil.simulation import SimulatedRig  # its numba code is of no use to a replay

    typer.echo("Starting the simulated rig. The first time, its code takes a while to compile.", err=True)
    simulated = SimulatedRig(rig, seed)
    for assumption in simulated.assumptions:
        warn(assumption)
    for order in orders:
        simulated.apply(order)
    return simulated


def describe_runtime(board: VirtualBoard) -> str:
    if board.runtime == "micropython":
        return "The virtual board runs the firmware on MicroPython."
    return "The virtual board runs the firmware on CPython, which is slower than MicroPython."


def show(
    board: VirtualBoard,
    rig: Rig,
    audience: Audience,
    *,
    baseline: Baseline | None = None,
    learn_s: float | None = None,
    controls: RigControls | None = None,
) -> None:
    """Monitor the board until its signal ends or the user stops it, and print the summary."""
    from gearwatch.monitor.daemon import Bench
    from gearwatch.monitor.serving import serve

    def announce(url: str | None) -> None:
        typer.echo(describe_runtime(board), err=True)
        if url is not None:
            typer.echo(f"The dashboard is at {url} and Ctrl-C stops.", err=True)
            if audience.open_browser and _has_desktop():
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    rig = rig if audience.data_dir else with_small_quota(rig)
    with nullcontext(audience.data_dir) if audience.data_dir else scratch_folder() as data_dir, board:
        bench = Bench(rig, board.link(), baseline, learn_s, controls, audience.influx_url)
        lossless = audience.port is None
        daemon = serve([bench], data_dir, port=audience.port, host=audience.host, lossless=lossless, on_ready=announce)
    summary = daemon.rigs[rig.name].summary()
    summary["runtime"] = board.runtime  # known even when the run was stopped before its first sample
    (print_json if audience.as_json else _print_summary)(summary)


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in this very terminal."""
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def _print_summary(summary: dict[str, Any]) -> None:
    rows = [
        (name, f"{samples:,}", f"{link_bytes:,}", 8 * link_bytes / samples if samples else None)
        for name, channel in summary["channels"].items()
        for samples, link_bytes in [(channel["samples"], channel["link_bytes"])]
    ]
    print_table(None, ["channel", "samples", "link bytes", "bits a sample"], rows, digits=3)
    print(f"\n{summary['seconds']:g} s of signal, {summary['lost_samples']:,} samples lost.")
    for alarm in summary["alarms"]:
        print(f"{alarm['severity'].capitalize()} at {alarm['raised_s']:.1f} s: {alarm['message']}")
    if not summary["alarms"]:
        print("No alarm was raised.")
