"""The rig file: one TOML description of the gears, the sensors and what to do with them."""

from gearwatch.rig.loading import load_rig, parse_rig
from gearwatch.rig.model import Rig

__all__ = ["Rig", "load_rig", "parse_rig"]
