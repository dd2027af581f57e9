"""Gear models, signal processing and diagnosis: pure numerics, with no files, clocks or sockets."""
