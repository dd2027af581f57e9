"""Sets up the bench that pytest's options and a test's marker ask for, and takes it down again."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path

import pytest

from gearwatch.diagnosis import load_baseline
from gearwatch.errors import GearwatchError, InputError
from gearwatch.link.link import Link
from gearwatch.monitor.daemon import Bench, Daemon
from gearwatch.recordings.recording import open_recording
from gearwatch.rig import Rig, load_rig
from gearwatch.rig.section import suggestion
from gearwatch_analysis.errors import AnalysisError
from gearwatch_hil.board import VirtualBoard
from gearwatch_hil.kit.bench import RigBench
from gearwatch_hil.kit.drives import MotorDrive, SimulatedDrive
from gearwatch_hil.kit.evidence import Evidence
from gearwatch_hil.kit.pace import STUCK_S, PacedLink
from gearwatch_hil.kit.station import Station
from gearwatch_hil.playback import RecordingFeed
from gearwatch_hil.scratch import scratch_folder, with_small_quota
from gearwatch_hil.simulation import SimulatedRig, demo_rig

_MARKER_KEYS = ("rig", "recording", "baseline", "seed", "real_time")
_CONNECT_S = 10.0


@dataclass(frozen=True)
class _Choice:
    rig: str | Path | None = None
    recording: str | Path | None = None
    board: str | None = None
    baseline: str | Path | None = None
    seed: int = 0
    real_time: bool = False


def _choose(request: pytest.FixtureRequest) -> _Choice:
    """The nearest marker wins over those further out, they over the options, and those over the configuration."""
    config = request.config
    choice = _Choice()
    if configured := config.getini("gearwatch_rig"):
        choice = _Choice(rig=(config.inipath.parent if config.inipath else config.rootpath) / configured)
    options = {item.name: config.getoption(f"gearwatch_{item.name}") for item in fields(_Choice)}
    choice = _updated(choice, {k: v for k, v in options.items() if v is not None}, config.invocation_params.dir)
    for marker in reversed(list(request.node.iter_markers("gearwatch"))):
        for key in [*map(str, marker.args), *marker.kwargs]:
            if marker.args or key not in _MARKER_KEYS:
                raise InputError(f"The marker gearwatch has no keyword '{key}'. {suggestion(key, _MARKER_KEYS)}")
        choice = _updated(choice, dict(marker.kwargs), request.path.parent)
    return choice


def _updated(choice: _Choice, given: dict, folder: Path) -> _Choice:
    for key in ("rig", "recording", "baseline"):
        if given.get(key) is not None and "://" not in str(given[key]):
            given[key] = folder / given[key]
    return replace(choice, **given)


@contextmanager
def open_bench(request: pytest.FixtureRequest) -> Iterator[tuple[RigBench, Evidence]]:
    with ExitStack() as stack:
        try:
            opened = _open(request, stack)
        except (GearwatchError, AnalysisError) as error:  # the message says it all, and a traceback would bury it
            raise pytest.fail.Exception(f"gearwatch: {error}", pytrace=False) from None
        yield opened


def _open(request: pytest.FixtureRequest, stack: ExitStack) -> tuple[RigBench, Evidence]:
    choice = _choose(request)
    if choice.rig is None and (choice.recording or choice.board):
        raise InputError("A recording or a real board needs its rig file. Give --gearwatch-rig=RIG.")
    rig = load_rig(choice.rig) if choice.rig else demo_rig()
    baseline = load_baseline(Path(choice.baseline), rig) if choice.baseline else None
    data_dir = stack.enter_context(scratch_folder())
    running = stack.enter_context(ExitStack())
    if choice.board and not choice.recording:
        station = _real_station(request, choice, rig, running)
    else:
        station = _virtual_station(choice, rig, running)
    # A test's faults must wake nobody, and its signal does not belong among the plant's.
    unconnected = with_small_quota(rig).model_copy(update={"notify": [], "influx": None})
    daemon = running.enter_context(Daemon([Bench(unconnected, station.link, baseline)], data_dir, station.link.stepped))
    if isinstance(station.drive, MotorDrive):
        running.callback(station.drive.stop)  # first of all, whatever else may go wrong in taking the bench down
    station.monitor = daemon.rigs[rig.name]
    station.monitor.subscribe(station.take)
    _connect(station)
    seed = choice.seed if station.board else None
    facts = {"bench": station.kind, "recording": choice.recording, "baseline": choice.baseline, "seed": seed}
    evidence = Evidence(station, dict(facts))
    return RigBench(station, evidence, data_dir, running.close), evidence


def _virtual_station(choice: _Choice, rig: Rig, running: ExitStack) -> Station:
    fast = not choice.real_time
    if choice.recording:
        feed = RecordingFeed(running.enter_context(open_recording(choice.recording, rig)))
        board = running.enter_context(VirtualBoard(feed, fast=fast, again=feed.again, seed=choice.seed))
        return Station("recording", PacedLink(board.link(), stepped=fast), MotorDrive(None), board, None)
    simulated = SimulatedRig(rig, choice.seed)
    board = VirtualBoard(simulated, fast=fast, seed=choice.seed, clock_ppm=simulated.clock_error_ppm)
    link = PacedLink(running.enter_context(board).link(), stepped=fast)
    return Station("simulated", link, SimulatedDrive(simulated), board, simulated)


def _real_station(request: pytest.FixtureRequest, choice: _Choice, rig: Rig, running: ExitStack) -> Station:
    if int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")) > 1:
        raise InputError("One bench cannot serve several tests at once. Leave out -n with --gearwatch-board.")
    link = Link.for_rig(rig, None if choice.board == "auto" else choice.board)
    drive = MotorDrive(request.getfixturevalue("rig_motor"))
    return Station("board", PacedLink(link, stepped=False), drive, None, None)


def _connect(station: Station) -> None:
    link = station.link
    link.release()
    station.wait_for(lambda: link.health.state == "streaming" or link.health.problem, STUCK_S)
    if not station.wait_for(lambda: link.health.state == "streaming", _CONNECT_S):
        raise GearwatchError(link.health.problem or "The board does not start.")
