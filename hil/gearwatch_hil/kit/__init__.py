"""The test kit behind the `rig` fixture."""
