"""Signal processing for geared machines."""
