"""The diagnosis of recordings: joins rig files, readers and baseline files to the analysis pipeline."""

from gearwatch.diagnosis.baseline_file import load_baseline, save_baseline
from gearwatch.diagnosis.pipelines import open_pipeline
from gearwatch.diagnosis.recordings import analyze, learn_baseline

__all__ = ["analyze", "learn_baseline", "load_baseline", "open_pipeline", "save_baseline"]
