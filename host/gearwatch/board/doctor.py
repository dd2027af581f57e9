"""Checks, in order, all that stands between a rig file and a live signal."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from gearwatch.board.budget import estimate_budget
from gearwatch.board.capture import Capture, capture
from gearwatch.board.checks import Check, Status, check_channel
from gearwatch.board.console import STARTING_S, Console, find_board, open_console
from gearwatch.errors import GearwatchError
from gearwatch.link import commands
from gearwatch.link.layout import Plan
from gearwatch.link.ports import PortError, list_picos
from gearwatch.link.wiring import streams_of
from gearwatch.rig.board import BoardSection
from gearwatch_firmware import wire

_TIGHT_SHARE = 0.85


def examine(board: BoardSection, plan: Plan | None, seconds: float) -> Iterator[Check]:
    """Without a plan only the board itself is checked. The budget is given even when no board is found."""
    identity: dict[str, Any] = {}
    yield from _examine_board(board, plan, seconds, identity)
    if plan is not None and plan.sources:
        yield from _check_budget(plan, board, "RP2350" if "RP2350" in identity.get("machine", "") else "RP2040")


def _examine_board(board: BoardSection, plan: Plan | None, seconds: float, identity: dict[str, Any]) -> Iterator[Check]:
    picos = [{"port": port.device, "serial_number": port.serial_number} for port in list_picos()]
    try:
        name = find_board(board)
    except PortError as error:
        yield Check("port", "failed", str(error), {"picos": picos})
        return
    try:
        with open_console(board) as console:
            listing = ", ".join(f"{pico['serial_number']} on {pico['port']}" for pico in picos) or "none"
            yield Check("port", "ok", f"{name} is open. Picos on USB: {listing}.", {"port": name, "picos": picos})
            if not console.hears_firmware(STARTING_S):
                yield Check("firmware", "failed", console.why_silent())
                return
            identity.update(console.ask(commands.identify).fields)
            yield _check_firmware(identity)
            chips = [] if plan is None else _check_chips(console, plan, identity)
    except PortError as error:
        yield Check("port", "failed", f"{error}{_holders(name)}", {"port": name, "picos": picos})
        return
    yield from chips
    if plan is None or any(check.status == "failed" for check in chips):
        return
    try:
        taken = capture(plan, board, seconds)
    except GearwatchError as error:
        yield Check("sampling", "failed", str(error))
        return
    yield _check_sampling(taken)
    yield from map(check_channel, taken.traces.values())


def _holders(device: str) -> str:
    """Which other programs have the device open, where the system tells."""
    real, found = os.path.realpath(device), []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if process.name != str(os.getpid()) and any(
                os.path.realpath(f) == real for f in (process / "fd").iterdir()
            ):
                name = (process / "comm").read_text(encoding="utf-8", errors="replace").strip()
                found.append(f"{name} (process {process.name})")
    return f" It is open in {', '.join(found)}." if found else ""


def _check_firmware(identity: Mapping[str, Any]) -> Check:
    figures = {key: identity.get(key) for key in ("firmware", "board", "machine", "micropython", "coder")}
    detail = f"Version {figures['firmware']} on {figures['machine']}, board {figures['board']}."
    if figures["firmware"] != wire.FIRMWARE_VERSION:
        advice = f"This gearwatch comes with {wire.FIRMWARE_VERSION}. Run `gearwatch flash`."
    elif identity.get("fault"):
        advice = f"Its last acquisition ended with: {identity['fault']}"
    elif identity.get("watchdog_reset"):
        advice = "It last started by its watchdog or by machine.reset(), and not by being plugged in."
    elif figures["coder"] != "thumb" and not identity.get("virtual"):
        advice = "It codes in viper, six times slower than the budget assumes. Use MicroPython's ARM build."
    else:
        return Check("firmware", "ok", detail, figures)
    return Check("firmware", "warning", f"{detail} {advice}", figures)


def _check_chips(console: Console, plan: Plan, identity: Mapping[str, Any]) -> list[Check]:
    """Each by itself, so that one that is missing does not hide the next. A virtual board has none."""
    checks = []
    for settings in () if identity.get("virtual") else plan.sources:
        reply = console.ask(partial(commands.configure, sources=[settings]))
        names = ", ".join(plan.streams[number].sensor.name for number in streams_of(settings))
        if reply.error is not None:
            checks.append(Check(settings["driver"], "failed", f"{reply.error} It feeds {names}."))
        elif "id" in (info := reply.fields["sources"][0]):
            detail = f"It answers with the identity {info['id']:#x}, and holds its settings. It feeds {names}."
            checks.append(Check(settings["driver"], "ok", detail, {"id": info["id"]}))
    return checks


def _check_sampling(taken: Capture) -> Check:
    health = taken.health
    bytes_per_s = health.link_bytes / health.seconds if health.seconds else 0.0
    lost = health.lost_samples + health.lost_edges
    figures = {"seconds": health.seconds, "bytes_per_s": bytes_per_s, "lost": lost, "crc_errors": health.crc_errors}
    detail = f"{health.seconds:.1f} s at {bytes_per_s / 1000:,.0f} kB/s."
    if lost:
        return Check("sampling", "failed", f"{detail} Lost: {lost:,}. {health.last_problem}", figures)
    if health.crc_errors:
        return Check("sampling", "warning", f"{detail} Damaged frames: {health.crc_errors}. Check the cable.", figures)
    return Check("sampling", "ok", f"{detail} Nothing was lost.", figures)


def _check_budget(plan: Plan, board: BoardSection, chip: str) -> Iterator[Check]:
    budget = estimate_budget(plan.sources, board, chip)
    yield _check_share(
        "processor budget",
        budget.processor_share,
        f"of the {chip}'s core",
        "Lower the rates, or use coarser encoders.",
        {"chip": chip, "costs": [asdict(cost) for cost in budget.costs]},
    )
    yield _check_share(
        "link budget",
        budget.link_share,
        f"of the link ({budget.link_bytes_per_s / 1000:,.0f} of {budget.link_capacity_bytes_per_s / 1000:,.0f} kB/s)",
        "Lower the rates, raise board.baud, or use USB." if board.uart else "Lower the rates.",
        {"bytes_per_s": budget.link_bytes_per_s, "capacity_bytes_per_s": budget.link_capacity_bytes_per_s},
    )


def _check_share(name: str, share: float, of_what: str, remedy: str, figures: dict[str, Any]) -> Check:
    detail = f"At top speed the rig takes an estimated {share:.0%} {of_what}."
    status: Status = "ok"
    if share > 1:
        status, detail = "failed", f"{detail} That does not fit. {remedy}"
    elif share > _TIGHT_SHARE:
        status, detail = "warning", f"{detail} That is tight: watch for lost samples."
    return Check(name, status, detail, {"share": share, **figures})
