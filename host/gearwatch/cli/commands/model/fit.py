"""`gearwatch model fit`: a stiffness from measured natural frequencies."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from gearwatch.cli.commands.model._options import Plot, Torsional, check_plot, parse_values
from gearwatch.cli.options import Force, Json, RigArgument
from gearwatch.cli.reading import ReadOptions, with_read_options
from gearwatch.errors import InputError

if TYPE_CHECKING:
    from gearwatch.recordings.recording import Recording
    from gearwatch.rig import Rig
    from gearwatch_analysis.comparison.survey import ResonanceSurvey
    from gearwatch_analysis.models.fitting import Resonance, StiffnessFit

_Recordings = Annotated[
    list[str] | None, typer.Argument(metavar="[RECORDING]...", help="Recordings in which to find the resonances.")
]
_Part = Annotated[
    str | None,
    typer.Option(
        "--stiffness",
        metavar="PART",
        help="A mesh's name, a spring as A/B, one gear's bearings as A/bearing, or bearings.  [default: the best fit]",
    ),
]
_Frequencies = Annotated[
    str | None, typer.Option("--hz", metavar="LIST", help="Measured frequencies, in place of recordings.")
]
_Modes = Annotated[str | None, typer.Option("--modes", metavar="LIST", help="The mode of each of --hz, from 1.")]
_Uncertainty = Annotated[float | None, typer.Option("--uncertainty-hz", help="Of each of --hz.  [default: 0.5 %]")]
_Channels = Annotated[
    list[str] | None,
    typer.Option("--channel", metavar="NAME", help="Use this channel.  [default: the bridges, or the accelerometers]"),
]

_CYCLES_IN_A_WINDOW = 50  # of the lowest frequency searched
_WINDOW_RANGE_S = (1.0, 8.0)


def register(group: typer.Typer) -> None:
    group.command()(fit)


@with_read_options
def fit(
    rig_path: RigArgument,
    recordings: _Recordings = None,
    part: _Part = None,
    hz: _Frequencies = None,
    modes: _Modes = None,
    uncertainty_hz: _Uncertainty = None,
    channels: _Channels = None,
    torsional: Torsional = False,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
    *,
    read: ReadOptions,
) -> None:
    """Fit one stiffness, with its uncertainty, to the resonances in recordings or to frequencies that you give."""
    from gearwatch.cli.output import print_json
    from gearwatch.plots.modes import fit_chart
    from gearwatch.plots.page import write_page
    from gearwatch.rig import load_rig
    from gearwatch_analysis.comparison.survey import ResonanceSurvey
    from gearwatch_analysis.models.assembly import assemble, has_lateral
    from gearwatch_analysis.models.fitting import best_fits, describe_fit, fitters_of, given_resonances

    if bool(recordings) == (hz is not None):
        raise InputError("Give either recordings or --hz, such as --hz 350,660.")
    if recordings and (modes is not None or uncertainty_hz is not None):
        raise InputError("--modes and --uncertainty-hz go with --hz. From recordings, both are worked out.")
    check_plot(plot, force)
    rig = load_rig(rig_path)
    assembly = assemble(rig.drivetrain, lateral=has_lateral(rig.drivetrain) and not torsional)
    fitters, survey = fitters_of(assembly, part), ResonanceSurvey(assembly)
    if hz is None:
        resonances = _find_resonances(survey, recordings or [], rig, channels or [], read)
    else:
        resonances = given_resonances(parse_values("--hz", hz), uncertainty_hz)
    best, *rivals = best_fits(fitters, resonances, modes=_mode_numbers(modes), allow_strays=hz is None)
    model = "coupled" if assembly.mounts else "torsional"
    summary = f"{best.part} ({best.key}) is {best.value:.5g} {best.unit}: {describe_fit(best, rivals)}"
    if plot:
        chart = fit_chart(survey.spectra(), best)
        write_page(plot, f"Stiffness fit of {rig.name}", [chart], overwrite=force, notes=[summary])
    if json:
        print_json({"model": model, **_json(best), "rivals": [_json(rival) for rival in rivals]})
    else:
        _print(best, model)
        print(f"\n{summary}")


def _mode_numbers(text: str | None) -> list[int] | None:
    if text is None:
        return None
    numbers = parse_values("--modes", text)
    if not all(number.is_integer() for number in numbers):
        raise InputError(f"--modes cannot be '{text}'. Give whole numbers, as `gearwatch model modes` prints them.")
    return [int(number) for number in numbers]


def _find_resonances(
    survey: ResonanceSurvey, sources: list[str], rig: Rig, channels: list[str], read: ReadOptions
) -> list[Resonance]:
    from gearwatch.cli.output import warn
    from gearwatch.recordings.recording import open_recording

    for source in sources:
        with open_recording(source, rig if rig.channel else None, read) as recording:
            if absent := [name for name in channels if name not in recording.rates_hz]:
                raise InputError(f"{source} has no channel '{absent[0]}'. It has: {', '.join(recording.rates_hz)}.")
            _add_recording(survey, recording, rig, channels)
            for warning in recording.warnings:
                warn(warning)
    resonances = survey.resonances()
    if not resonances:
        low_hz, high_hz = survey.band_hz
        raise InputError(
            f"No resonance stands out of the noise from {low_hz:.4g} to {high_hz:.4g} Hz. Record for longer or at "
            "another speed, tap the train while recording, or give the frequencies with --hz."
        )
    return resonances


def _add_recording(survey: ResonanceSurvey, recording: Recording, rig: Rig, channels: list[str]) -> None:
    from itertools import chain

    from gearwatch.cli.output import progress
    from gearwatch_analysis.comparison.survey import torsional_channels
    from gearwatch_analysis.health.motion import MotionFinder
    from gearwatch_analysis.health.windows import Windower

    window_s = min(_WINDOW_RANGE_S[1], max(_WINDOW_RANGE_S[0], _CYCLES_IN_A_WINDOW / survey.band_hz[0]))
    windower, finder = Windower(recording.sensors, lambda _: window_s), MotionFinder(rig.drivetrain)
    with progress(f"Reading {recording.name}") as report:
        for window in chain(chain.from_iterable(map(windower.feed, recording.pieces(report))), windower.finish()):
            sampled = list(window.waveforms.values())
            motion = finder.find(window, sampled, ())
            chosen = (
                [each for each in sampled if each.sensor.name in channels] if channels else torsional_channels(sampled)
            )
            steady_hz = motion.speed_hz if motion.state == "steady" else None
            survey.add(chosen, steady_hz or 0.0)


def _json(found: StiffnessFit) -> dict[str, Any]:
    return {
        "part": found.part,
        "key": found.key,
        "unit": found.unit,
        "rig_value": found.rig_value,
        "value": found.value,
        "sigma": found.value * found.relative_sigma,
        "interval_95": found.interval,
        "change_percent": found.change_percent,
        "misfit": found.misfit,
        "matches": [
            {"mode": match.mode, "rig_hz": match.rig_hz, "fitted_hz": match.fitted_hz, **vars(match.resonance)}
            for match in found.matches
        ],
        "unexplained": [vars(resonance) for resonance in found.unexplained],
    }


def _print(found: StiffnessFit, model: str) -> None:
    from gearwatch.cli.output import print_table

    def measured(resonance: Resonance) -> tuple[object, ...]:
        return resonance.frequency_hz, float(f"{resonance.sigma_hz:.2g}"), resonance.channel

    rows: list[tuple[object, ...]] = [
        (m.mode, m.rig_hz, *measured(m.resonance), m.resonance.frequency_hz - m.rig_hz, m.fitted_hz)
        for m in found.matches
    ]
    rows += [("none", None, *measured(stray), None, None) for stray in found.unexplained]
    headings = ["mode", "expected Hz", "measured Hz", "± Hz", "channel", "difference Hz", "after the fit Hz"]
    print_table(f"Against the {model} model", headings, rows, digits=5)
