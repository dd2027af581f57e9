"""What findings and verdicts say to an operator."""

from __future__ import annotations

from collections.abc import Sequence

from gearwatch_analysis.health.catalogue import title
from gearwatch_analysis.health.findings import Evidence, Finding, Kind
from gearwatch_analysis.health.judging import Deviation

HEALTHY = "Healthy: every indicator lies in the range that was learnt."
UNCONFIRMED = "Something lies outside the range that was learnt. It becomes a finding if it lasts."
WEAK = " That is only the best guess: the vibration has changed by more than this explains."

ADVICE: dict[Kind, str] = {
    "tooth_damage": "Stop the rig and look at the tooth for a crack, a chip or a break.",
    "eccentricity": "Measure the gear's runout, and check its seat and the shaft's straightness.",
    "wear": "Look at the flanks for wear, pitting or scuffing, and check the oil.",
    "backlash": "Measure the backlash. Check the centre distance, the bearing caps and the encoders' couplings.",
    "stiffness_loss": "Check the couplings, keys and clamps on this shaft, and look for a crack in it.",
    "gear_change": "Inspect the gears at the next stop, and watch the trend.",
    "bearing_damage": "Check the bearings' temperature and lubrication, and plan to replace the rough one.",
    "unbalance": "Check the shaft's balance, straightness and alignment, and look for a loose part on it.",
    "sensor_dead": "Check the sensor's cable, connector and supply.",
    "sensor_clipped": "Lower the gain or choose a wider range, and find out why the signal grew.",
    "sensor_loose": "Tighten or re-glue the sensor. If it was moved on purpose, learn a new baseline.",
    "vibration_change": "Check the gears, bearings and mounts. After a rebuild, or at a new load, extend the baseline.",
}

_SENTENCES: dict[Kind, str] = {
    "tooth_damage": "{tooth} of {gear} is damaged: it strikes once in every turn.",
    "eccentricity": "{gear} runs out of true: the mesh swells and fades once in every turn.",
    "wear": "The teeth of {gear} are worn: the mesh has changed all the way round.",
    "backlash": "The play in mesh '{mesh}' has grown{amount}.",
    "stiffness_loss": "{shaft} has lost stiffness: a torsional resonance has fallen{amount}.",
    "gear_change": "The vibration of {gear} has changed, in no pattern that names the fault.",
    "bearing_damage": "{bearing} is damaged: it strikes at a rate that belongs to no gear.",
    "unbalance": "{shaft} shakes once or twice in every turn: it is unbalanced, bent or misaligned.",
    "sensor_dead": "Sensor '{channel}' gives no signal while the rig runs.",
    "sensor_clipped": "Sensor '{channel}' is clipping, so it is left out of the diagnosis.",
    "sensor_loose": "Sensor '{channel}' has come loose: its signal has changed, and the others' have not.",
    "vibration_change": "The vibration has changed{amount}, and the evidence singles out no part.",
}


def sentence(
    kind: Kind,
    *,
    shaft: str | None = None,
    teeth: Sequence[int] = (),
    tooth: int | None = None,
    mesh: str | None = None,
    channel: str | None = None,
    bearing: str | None = None,
    amount: str = "",
) -> str:
    """`teeth` are those of the gears that it may be."""
    if shaft is None:
        gear = f"the gears of mesh '{mesh}'" if mesh else "a gear"
    elif len(teeth) == 1:
        gear = f"the {teeth[0]}-tooth gear on shaft '{shaft}'"
    else:
        gear = f"a gear on shaft '{shaft}'"
    text = _SENTENCES[kind].format(
        tooth="a tooth" if tooth is None else f"tooth {tooth}",
        gear=gear,
        shaft="the drivetrain" if shaft is None else f"shaft '{shaft}'",
        mesh=mesh,
        channel=channel,
        bearing="a bearing" if bearing is None else f"bearing {bearing}",
        amount=f" {amount}" if amount else "",
    )
    return text[0].upper() + text[1:]


def evidence_of(deviation: Deviation) -> Evidence:
    item = deviation.indicator
    unit = f" {item.unit}" if item.unit else ""
    where = "".join(f" {word} {name}" for word, name in (("of", item.shaft or item.mesh), ("on", item.channel)) if name)
    healthy = f"{item.low:.3g} to {item.high:.3g}" if deviation.falls_count else f"up to {item.high:.3g}"
    description = f"{title(item.name)}{where} is {item.value:.3g}{unit}; healthy is {healthy}{unit}."
    return Evidence(item.name, item.value, item.low, item.high, item.unit, item.channel, item.shaft, None, description)


def verdict(findings: Sequence[Finding], otherwise: str) -> str:
    if not findings:
        return otherwise
    more = len(findings) - 1
    return findings[0].message + (f" There {'is' if more == 1 else 'are'} {more} more to look at." if more else "")


def duration(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{seconds:.0f} s"
