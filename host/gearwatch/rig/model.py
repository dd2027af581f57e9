"""A whole rig file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, model_validator

from gearwatch.rig.board import BoardSection
from gearwatch.rig.channels import AccelerometerChannel, AngleChannel, Channel, SampledChannel
from gearwatch.rig.diagnosis import DiagnosisSections
from gearwatch.rig.machines import MachineSections
from gearwatch.rig.monitoring import MonitoringSections
from gearwatch.rig.recording import RecordingSection
from gearwatch.rig.section import Name, require_known, require_unique
from gearwatch.rig.simulation import SimulationSections
from gearwatch.rig.storage import StorageSections
from gearwatch.rig.train import TrainSections
from gearwatch_analysis.measurement import AngleSensor, Sensor

FORMAT_VERSION = 1
MAX_CHANNELS = 16


class Rig(TrainSections, MachineSections, SimulationSections, DiagnosisSections, MonitoringSections, StorageSections):
    """A validated rig file. Its attributes are the file's keys; `load_rig` and `parse_rig` make one."""

    name: Name
    format: int = FORMAT_VERSION
    channel: Annotated[list[Channel], Field(max_length=MAX_CHANNELS)] = []
    board: BoardSection = BoardSection()
    recording: RecordingSection = RecordingSection()

    _text: str = PrivateAttr("")
    _path: Path | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        require_unique("channel", (channel.name for channel in self.channel))
        for number, channel in enumerate(self.channel, 1):
            require_known(f"channel[{number}].shaft", "shaft", channel.shaft, self.drivetrain.shafts)
            if isinstance(channel, AccelerometerChannel):
                others = [other.name for other in self.accelerometers if other is not channel]
                require_known(f"channel[{number}].opposite", "other accelerometer", channel.opposite, others)
        return self

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for number, limit in enumerate(self.limit, 1):
            key = f"limit[{number}]"
            require_known(f"{key}.channel", "sampled channel", limit.channel, (c.name for c in self.sampled_channels))
            require_known(f"{key}.shaft", "shaft", limit.shaft, self.drivetrain.shafts)
            if (limit.indicator == "speed_hz" or limit.from_speed_hz) and not self.angle_channels:
                raise ValueError(f"{key}: this limit needs the speed. Add a tachometer or an encoder channel.")
            if limit.indicator != "speed_hz" and limit.channel is None and not self.accelerometers:
                raise ValueError(f"{key}.channel: the rig has no accelerometer, so name the limit's channel.")
        return self

    @property
    def text(self) -> str:
        """The file as it was written. It holds no secret: those come from the environment."""
        return self._text

    @property
    def path(self) -> Path | None:
        return self._path

    @property
    def sampled_channels(self) -> list[SampledChannel]:
        return [channel for channel in self.channel if isinstance(channel, SampledChannel)]

    @property
    def accelerometers(self) -> list[AccelerometerChannel]:
        return [channel for channel in self.channel if isinstance(channel, AccelerometerChannel)]

    @property
    def angle_channels(self) -> list[AngleChannel]:
        return [channel for channel in self.channel if isinstance(channel, AngleChannel)]

    @property
    def sensors(self) -> tuple[Sensor | AngleSensor, ...]:
        return tuple(channel.sensor for channel in self.channel)
