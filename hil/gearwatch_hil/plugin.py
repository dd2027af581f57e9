"""The pytest plugin. It is loaded in every run, so it imports nothing but pytest until a test asks for `rig`."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from gearwatch_hil.kit.bench import RigBench
    from gearwatch_hil.kit.drives import MotorController
    from gearwatch_hil.kit.evidence import Evidence

_EVIDENCE: pytest.StashKey[Evidence] = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    option = parser.getgroup("gearwatch", "gear rig tests with the `rig` fixture").addoption
    option("--gearwatch-rig", metavar="RIG", help="The rig file. Default: the demo's.")
    option("--gearwatch-recording", metavar="RECORDING", help="Test this recording in place of the simulated rig.")
    option("--gearwatch-board", metavar="PORT", help="Test the real board on this port; 'auto' for the rig file's.")
    option("--gearwatch-baseline", metavar="FILE", help="Judge the gears against this baseline.")
    option("--gearwatch-seed", metavar="N", type=int, help="Seeds the simulated noise and link faults. Default: 0.")
    option("--gearwatch-real-time", action="store_true", default=None, help="Pace a virtual board by the wall clock.")
    option(
        "--gearwatch-failures",
        metavar="DIR",
        default="gearwatch-failures",
        help="Where a failed test keeps its capture and plot. Default: gearwatch-failures.",
    )
    parser.addini("gearwatch_rig", "The rig file, relative to this configuration file.")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "gearwatch(rig=, recording=, baseline=, seed=, real_time=): this test's own bench, in place of the options'",
    )
    if config.getoption("gearwatch_recording") and config.getoption("gearwatch_board"):
        raise pytest.UsageError("Give --gearwatch-recording or --gearwatch-board, not both.")


@pytest.fixture
def rig_motor() -> MotorController | None:
    """Override this in conftest.py with your motor controller. It is asked for only when the board is real."""
    return None


@pytest.fixture
def rig(request: pytest.FixtureRequest) -> Iterator[RigBench]:
    """A monitored gear rig: simulated, or by option a recording or a real board. Each test gets a fresh one."""
    from gearwatch_hil.kit.opening import open_bench

    with open_bench(request) as (bench, evidence):
        request.node.stash[_EVIDENCE] = evidence
        try:
            yield bench
        finally:
            del request.node.stash[_EVIDENCE]  # pytest keeps every test until the end, and captures are large
            request.node.user_properties += evidence.properties()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and (evidence := item.stash.get(_EVIDENCE, None)) is not None:
        folder = item.config.invocation_params.dir / item.config.getoption("gearwatch_failures")
        report.sections.append(("gearwatch", evidence.keep(folder, item.nodeid)))
    return report
