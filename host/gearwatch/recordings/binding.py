"""Joins the columns of a file to the channels of a rig, and reports where the two contradict each other."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

from gearwatch.recordings.calibration import bare_tap, channel_tap
from gearwatch.recordings.contents import Contents, Source, Table
from gearwatch.recordings.lanes import PulseTap, SampleTap, edge_list_steps, pulse_time_steps, table_steps
from gearwatch.recordings.lookup import ColumnFinder, Located, list_columns, references
from gearwatch.recordings.slicing import Lane
from gearwatch.recordings.units import measure
from gearwatch.rig import Rig
from gearwatch.rig.channels import AngleChannel, EncoderChannel, SampledChannel
from gearwatch.streams import Scale
from gearwatch_analysis.measurement import AngleSensor, Sensor

_RATE_AGREEMENT = 1e-4  # relative; rates are often written to five digits


@dataclass
class Signal:
    """What is known of a channel before it is read."""

    sensor: Sensor | AngleSensor
    rate_hz: float | None = None
    scale: Scale | None = None
    unit: str | None = None  # of the values; without a rig, in the file's spelling
    column: int | None = None


@dataclass
class Bound:
    signals: list[Signal] = field(default_factory=list)
    lanes: list[Lane] = field(default_factory=list)
    start_ns: int | None = None
    rig: Rig | None = None


def bind(source: Source, contents: Contents, rig: Rig | None, *, need_rate: bool) -> Bound:
    binder = _Binder(source, contents, rig)
    names = {found.column.name for found in binder.columns} | {edges.sensor.name for edges in contents.edge_lists}
    if not names:
        raise source.error(
            "it holds no signal, only times or text. Give a recording with at least one column of samples."
        )
    if rig is None or not rig.channel:
        binder.take_everything()
    elif contents.exported and any(channel.name in names for channel in rig.channel):
        binder.take_by_name(rig)
    else:
        binder.take_by_column(rig)
    return binder.finish(need_rate)


class _Binder:
    def __init__(self, source: Source, contents: Contents, rig: Rig | None) -> None:
        self._source, self._contents, self._rig = source, contents, rig
        self.columns = list_columns(contents)
        self._bound = Bound(start_ns=contents.start_ns, rig=rig)
        self._signals: dict[Table, list[Signal]] = defaultdict(list)
        self._samples: dict[Table, list[SampleTap]] = defaultdict(list)
        self._pulses: dict[Table, list[PulseTap]] = defaultdict(list)

    def take_everything(self) -> None:
        for found in self.columns:
            self._add_samples(
                found, bare_tap(found.place, found.column), found.column.scale or found.column.step, found.column.unit
            )
        for edge_list in self._contents.edge_lists:
            self._add_lane(edge_list.sensor, partial(edge_list_steps, edge_list, edge_list.sensor))

    def take_by_name(self, rig: Rig) -> None:
        """A file that gearwatch wrote has the rig's names, whatever columns the original recording had."""
        columns = {found.column.name: found for found in self.columns}
        edge_lists = {edge_list.sensor.name: edge_list for edge_list in self._contents.edge_lists}
        for channel in rig.channel:
            if isinstance(channel, AngleChannel) and (edge_list := edge_lists.get(channel.name)):
                check_steps(self._source, edge_list.sensor, channel.sensor)
                self._add_lane(channel.sensor, partial(edge_list_steps, edge_list, channel.sensor))
                continue
            own = channel.name in columns and not isinstance(channel, EncoderChannel)
            headings = [channel.name] if own else [str(heading) for heading in references(channel).values()]
            if all(heading in columns for heading in headings):
                self._add_channel(channel, [columns[heading] for heading in headings])
            else:
                self._source.warn(f"{channel.name}: the rig file has this channel, and the recording does not.")

    def take_by_column(self, rig: Rig) -> None:
        finder = ColumnFinder(self._source, self.columns, rig)
        for channel in rig.channel:
            found = [finder.find(channel.name, key, reference) for key, reference in references(channel).items()]
            self._add_channel(channel, found)

    def finish(self, need_rate: bool) -> Bound:
        rates_hz = {table: self._rate_hz(table) for table in self._signals}
        for table, rate_hz in rates_hz.items():
            for signal in self._signals[table]:
                signal.rate_hz = rate_hz
            if rate_hz is None and need_rate:
                self._leave_out(table, others_remain=self._rig is None and any(rates_hz.values()))
            else:
                taps = self._samples[table], self._pulses[table]
                self._bound.lanes.append(partial(table_steps, self._source, table, rate_hz or 1.0, *taps))
        return self._bound

    def _leave_out(self, table: Table, others_remain: bool) -> None:
        if not others_remain:
            raise self._source.error(
                "it does not give its sample rate. Give --rate HZ, or rate_hz in the rig file's [recording] table."
            )
        names = ", ".join(signal.sensor.name for signal in self._signals[table])
        self._source.warn(f"{names}: left out, for want of a sample rate.")
        self._bound.signals = [signal for signal in self._bound.signals if signal not in self._signals[table]]

    def _add_channel(self, channel: SampledChannel | AngleChannel, columns: list[Located]) -> None:
        if isinstance(channel, SampledChannel):
            self._add_sampled(channel, columns[0])
        else:
            self._add_angle(channel, columns)

    def _add_sampled(self, channel: SampledChannel, found: Located) -> None:
        tap = channel_tap(self._source, found.place, found.column, channel, self._contents.exported)
        scale = channel.scale or found.column.scale if tap.sensor.unit == channel.unit_name else None
        self._add_samples(found, tap, scale, tap.sensor.unit)

    def _add_samples(self, found: Located, tap: SampleTap, scale: Scale | None, unit: str | None) -> None:
        self._samples[found.table].append(tap)
        self._add_signal(found.table, Signal(tap.sensor, None, scale, unit, found.column.number))

    def _add_angle(self, channel: AngleChannel, lines: list[Located]) -> None:
        first = lines[0]
        kind, size = measure(first.column.unit) or (None, 1.0)
        if kind == "speed":
            raise self._source.error(
                f"channel '{channel.name}' needs pulses, and the column '{first.column.name}' holds a speed in "
                f"{first.column.unit}. Remove the channel, and give nominal_hz in the rig file's [speed] table."
            )
        if len(lines) == 1 and kind in (None, "time") and first.column.only_rises:
            where = first.table, first.place, channel.sensor, size, self._contents.origin_s
            self._add_lane(channel.sensor, partial(pulse_time_steps, self._source, *where))
            return
        if any(line.table is not first.table for line in lines):
            raise self._source.error(
                f"the columns of channel '{channel.name}' were not sampled together. Check its columns in the rig file."
            )
        threshold = channel.threshold_volts
        if kind == "full scale" and threshold is None:
            size = 5.0  # so that pulses in a sound file swing about as far as they do in volts
        places = tuple(line.place for line in lines)
        self._pulses[first.table].append(PulseTap(places, channel.sensor, size, threshold))
        self._add_signal(first.table, Signal(channel.sensor, column=first.column.number))

    def _add_signal(self, table: Table, signal: Signal) -> None:
        self._bound.signals.append(signal)
        self._signals[table].append(signal)

    def _add_lane(self, sensor: AngleSensor, lane: Lane) -> None:
        self._bound.signals.append(Signal(sensor))
        self._bound.lanes.append(lane)

    def _rate_hz(self, table: Table) -> float | None:
        """The option wins over the file, and the file over the rig file."""
        option_hz, rig_hz = self._source.options.rate_hz, self._rig_rate_hz(table)
        stated_hz = option_hz or rig_hz
        if table.rate_hz is None or stated_hz is None:
            return table.rate_hz or stated_hz
        if abs(stated_hz / table.rate_hz - 1) <= max(_RATE_AGREEMENT, table.rate_error):
            return stated_hz
        names = ", ".join(signal.sensor.name for signal in self._signals[table])
        if option_hz:
            self._source.warn(f"{names}: the file gives {table.rate_hz:.8g} Hz, and --rate {option_hz:.8g} is used.")
            return option_hz
        self._source.warn(
            f"{names}: the rig file says {stated_hz:.8g} Hz, but the recording gives a rate of {table.rate_hz:.8g} Hz, "
            "which is used. Correct the rig file, or give --rate."
        )
        return table.rate_hz

    def _rig_rate_hz(self, table: Table) -> float | None:
        if self._rig is None:
            return None
        names = {tap.sensor.name for tap in self._samples[table]}
        own_hz = next((one.rate_hz for one in self._rig.sampled_channels if one.name in names and one.rate_hz), None)
        if self._contents.exported:  # the [recording] table is about the original files
            return own_hz
        return self._rig.recording.rate_hz or own_hz


def check_steps(source: Source, recorded: AngleSensor, described: AngleSensor) -> None:
    if recorded.steps_per_rev != described.steps_per_rev:
        source.warn(
            f"{described.name}: it was recorded with {recorded.steps_per_rev} steps a turn, and the rig file's "
            f"{described.steps_per_rev} is used."
        )
