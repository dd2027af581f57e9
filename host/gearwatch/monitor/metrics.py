"""The daemon's state in Prometheus' text format. Every series has the label `rig`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gearwatch.monitor.alarm import RANK

if TYPE_CHECKING:
    from gearwatch.monitor.rig_monitor import RigMonitor

# The name after "gearwatch_", its other labels, and its help. Those that end in "_total" are counters.
METRICS: dict[str, tuple[tuple[str, ...], str]] = {
    "link_up": ((), "1 while the board is streaming."),
    "sample_age_seconds": ((), "Time since the newest sample came."),
    "samples_total": (("channel",), "Samples or edges received."),
    "lost_samples_total": (("channel",), "Samples or edges that the link lost for good."),
    "link_bytes_total": ((), "Bytes received."),
    "link_crc_errors_total": ((), "Frames that came damaged."),
    "link_resends_total": ((), "Frames asked for again."),
    "link_reconnects_total": ((), "Times that the link was opened again."),
    "board_reboots_total": ((), "Times that the board restarted."),
    "speed_hertz": (("shaft",), "Turns a second."),
    "load_newton_metres": ((), "Mean measured torque."),
    "rms": (("channel",), "RMS about the mean, in the channel's unit."),
    "judged": ((), "1 while the gears are being compared with a baseline."),
    "health_score": ((), "The highest score of any judged indicator. Up to 1 is healthy."),
    "analysis_backlog_seconds": ((), "Signal that waits for the diagnosis."),
    "alarms_firing": (("severity",), "Alarms that are active and not shelved."),
    "alarms_unacknowledged": ((), "Alarms that nobody has acknowledged."),
    "notifications_waiting": ((), "Notifications not yet delivered."),
    "store_bytes": ((), "Disk that the rig's data takes."),
    "disk_free_bytes": ((), "Disk that is free."),
    "disk_lost_samples_total": ((), "Samples that the disk could not take."),
    "influx_up": ((), "1 while InfluxDB takes data."),
    "influx_backlog_bytes": ((), "Journal not yet written to InfluxDB."),
    "influx_refused_lines_total": ((), "Lines that InfluxDB refused."),
}


def render_metrics(monitors: Iterable[RigMonitor]) -> bytes:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Rigs(list(monitors)))
    return generate_latest(registry)


class _Rigs(Collector):
    def __init__(self, monitors: list[RigMonitor]) -> None:
        self._monitors = monitors

    def collect(self) -> Iterator[Metric]:
        rigs = {monitor.rig.name: _values(monitor) for monitor in self._monitors}
        for name, (labels, help_text) in METRICS.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"gearwatch_{name}", help_text, labels=["rig", *labels])
            for rig, values in rigs.items():
                value = values[name]
                if isinstance(value, dict):
                    for label, number in value.items():
                        family.add_metric([rig, label], number)
                elif value is not None:
                    family.add_metric([rig], value)
            yield family


def _values(monitor: RigMonitor) -> dict[str, dict[str, float] | float | None]:
    status, alarms = monitor.status(), monitor.alarms.current()
    link, disk, influx = status.link, status.disk, status.influx
    return {
        "link_up": link.state == "streaming" and status.state != "offline",
        "sample_age_seconds": status.age_s,
        "samples_total": {name: channel.samples for name, channel in link.channels.items()},
        "lost_samples_total": {name: channel.lost for name, channel in link.channels.items()},
        "link_bytes_total": link.link_bytes,
        "link_crc_errors_total": link.crc_errors,
        "link_resends_total": link.resends,
        "link_reconnects_total": link.reconnects,
        "board_reboots_total": link.reboots,
        "speed_hertz": status.speed_hz,
        "load_newton_metres": status.load_nm,
        "rms": {name: levels.rms for name, levels in status.levels.items()},
        "judged": status.health is not None,
        "health_score": status.health,
        "analysis_backlog_seconds": status.analysis_backlog_s,
        "alarms_firing": {level: sum(a.firing and a.condition.severity == level for a in alarms) for level in RANK},
        "alarms_unacknowledged": sum(alarm.acknowledged_by is None for alarm in alarms),
        "notifications_waiting": len(monitor.store.outbox.all()),
        "store_bytes": disk.used_bytes,
        "disk_free_bytes": disk.free_bytes,
        "disk_lost_samples_total": disk.lost_samples,
        "influx_up": influx.state in ("ok", "backfilling") if influx else None,
        "influx_backlog_bytes": influx.backlog_bytes if influx else None,
        "influx_refused_lines_total": influx.refused_lines if influx else None,
    }
