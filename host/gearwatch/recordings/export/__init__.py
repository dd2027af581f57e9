"""Writing pieces of signal in the formats of other tools."""
