"""An assessment as text for a terminal."""

from __future__ import annotations

import textwrap

from gearwatch.cli.output import print_table
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.findings import Finding

_WIDTH = 110
_BRIEF_EVIDENCE = 3
_BRIEF_PEAKS = 5  # for each channel


def print_assessment(name: str, assessment: Assessment, *, tables: bool, details: bool) -> None:
    """The verdict and its evidence; with `tables` the levels and the main peaks; with `details` everything."""
    running = [f"{shaft} {speed_hz:.2f} Hz" for shaft, speed_hz in assessment.speed_hz.items()]
    if assessment.load_nm is not None:
        running.append(f"load {assessment.load_nm:.3g} N m")
    facts = ", ".join([f"{assessment.end_s - assessment.start_s:.3g} s", *running])
    print(f"{name}: {assessment.status.replace('_', ' ').upper()} ({facts})")
    if not assessment.findings:
        _paragraph(assessment.verdict, 2)
    for finding in assessment.findings:
        _print_finding(finding, None if details else _BRIEF_EVIDENCE)
    if assessment.findings and assessment.remaining_life is not None:
        _paragraph(assessment.remaining_life.message, 2)
    for note in assessment.notes:
        if note != assessment.verdict:
            _paragraph(f"Note: {note}", 2)
    if tables or details:
        _print_levels(assessment)
        _print_peaks(assessment, None if details else _BRIEF_PEAKS)
        _print_comparisons(assessment, everything=details)
    if details:
        _print_indicators(assessment)
    print(flush=True)


def _paragraph(text: str, indent: int) -> None:
    print(textwrap.fill(text, _WIDTH, initial_indent=" " * indent, subsequent_indent=" " * (indent + 2)))


def _print_finding(finding: Finding, most_evidence: int | None) -> None:
    _paragraph(f"{finding.severity} ({finding.kind}): {finding.message}", 2)
    for evidence in finding.evidence[:most_evidence]:
        model = "" if evidence.expected is None else f" The model gives {evidence.expected:.4g}."
        _paragraph(f"- {evidence.description}{model}", 4)
    _paragraph(finding.advice, 4)


def _table(title: str, headings: list[str], rows: list[list[object]], digits: int = 4) -> None:
    if rows:
        print()
        print_table(title, headings, rows, digits)


def _print_levels(assessment: Assessment) -> None:
    rows: list[list[object]] = [
        [
            view.channel,
            view.unit,
            view.levels.mean,
            view.levels.rms,
            view.levels.peak,
            view.levels.crest,
            view.levels.kurtosis,
        ]
        for view in assessment.channels
    ]
    _table("Levels", ["channel", "unit", "mean", "RMS", "peak", "crest", "kurtosis"], rows)


def _print_peaks(assessment: Assessment, most: int | None) -> None:
    rows: list[list[object]] = []
    for view in assessment.channels:
        own = sorted((peak for peak in assessment.peaks if peak.channel == view.channel), key=lambda p: -p.amplitude)
        rows += [[peak.channel, peak.frequency_hz, peak.order, peak.amplitude, peak.label] for peak in own[:most]]
    _table("Highest peaks", ["channel", "Hz", "order", "amplitude", "source"], rows, 5)


def _print_comparisons(assessment: Assessment, *, everything: bool) -> None:
    agreement = {True: "yes", False: "no", None: None}
    rows: list[list[object]] = [
        [
            check.model,
            check.quantity,
            check.expected,
            check.measured,
            check.difference,
            check.unit,
            agreement[check.agrees],
            check.remark,
        ]
        for check in assessment.comparisons
        if everything or check.measured is not None
    ]
    headings = ["model", "quantity", "expected", "measured", "difference", "unit", "agrees", "remark"]
    columns = slice(None if everything else -1)
    _table("Against the models", headings[columns], [row[columns] for row in rows])


def _print_indicators(assessment: Assessment) -> None:
    rows: list[list[object]] = [
        [item.name, item.channel, item.shaft, item.mesh, item.value, item.low, item.high, item.unit]
        for item in assessment.indicators
    ]
    _table("Indicators", ["indicator", "channel", "shaft", "mesh", "value", "healthy from", "to", "unit"], rows)
