"""Feeding InfluxDB from a store, and reading an interval back from it."""
