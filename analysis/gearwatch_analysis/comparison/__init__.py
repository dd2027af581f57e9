"""Measured signals against the torsional, periodic and backlash models, each as far as the rig file allows."""

from gearwatch_analysis.comparison.comparer import ModelComparison
from gearwatch_analysis.comparison.rows import Comparison, Observation

__all__ = ["Comparison", "ModelComparison", "Observation"]
