"""The report of `gearwatch analyze --report`: one or many recordings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from gearwatch.report.contents import Report, Table, Verdict, state_of
from gearwatch.report.page import write_report
from gearwatch.report.wording import STATE_WORDS, duration, unit_name
from gearwatch.rig import Rig
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.baseline import Baseline

_MOST_PLOTTED = 6
_BEST_FIRST = ("ok", "not_judged", "no_baseline", "warning", "alarm")


def write_analysis_report(
    path: Path, rig: Rig, results: Sequence[tuple[str, Assessment]], *, baseline: Baseline | None, overwrite: bool
) -> None:
    """`results` pairs each recording's name with its assessment. The worst come first, and only a few get plots."""
    short_names = [Path(name).name for name, _ in results]
    if len(set(short_names)) == len(results):
        results = [(name, assessment) for name, (_, assessment) in zip(short_names, results, strict=True)]
    worst_first = sorted(results, key=lambda result: _badness(result[1]), reverse=True)
    left_out = [f"Plots are drawn for the {_MOST_PLOTTED} worst recordings. Analyse this one alone to see its own."]
    verdicts = [Verdict(one.to_json(), one, name) for name, one in worst_first[:_MOST_PLOTTED]]
    verdicts += [Verdict(one.to_json(), None, name, left_out) for name, one in worst_first[_MOST_PLOTTED:]]
    states = Counter(STATE_WORDS[state_of(verdict.body)].lower() for verdict in verdicts)
    tally = f"Of {len(results)} recordings: " + ", ".join(f"{count} {word}" for word, count in states.items()) + "."
    is_one = len(results) == 1
    report = Report(
        title=verdicts[0].name if is_one else f"{len(results)} recordings",
        rig=rig,
        state=state_of(verdicts[0].body),
        sentence=verdicts[0].body["verdict"] if is_one else tally,
        facts={"Signal analysed": duration(sum(assessment.end_s - assessment.start_s for _, assessment in results))},
        verdicts=verdicts,
        quality=_levels(results),
        quality_remarks=[baseline.describe() if baseline else "No baseline was given, so the gears were not judged."],
    )
    write_report(path, report, overwrite=overwrite)


def _badness(assessment: Assessment) -> tuple[int, float]:
    """A set of recordings is called healthy only if each of them was judged to be."""
    return _BEST_FIRST.index(state_of(assessment.to_json())), assessment.health or 0.0


def _levels(results: Sequence[tuple[str, Assessment]]) -> Table:
    rows = [
        (
            name,
            view.channel,
            unit_name(view.unit) or "uncalibrated",
            view.levels.mean,
            view.levels.rms,
            view.levels.peak,
            view.levels.kurtosis,
        )
        for name, assessment in results
        for view in assessment.channels
    ]
    return Table(("Recording", "Channel", "Unit", "Mean", "RMS", "Peak", "Kurtosis"), rows)
