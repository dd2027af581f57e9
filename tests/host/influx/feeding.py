"""Running a feeder in a test."""

import time
from contextlib import contextmanager

from gearwatch.influx.feeder import InfluxFeeder
from tests.host.store.signals import SECOND, Source


def recent_source(**options):
    """InfluxDB refuses what is older than its retention."""
    return Source(time.time_ns() - 600 * SECOND, **options)


@contextmanager
def feeding(store, settings, drain=True):
    feeder = InfluxFeeder(store, settings)
    feeder.start()
    try:
        yield feeder
    finally:
        feeder.stop(drain)


def feed(store, settings):
    with feeding(store, settings) as feeder:
        pass
    return feeder.status()
