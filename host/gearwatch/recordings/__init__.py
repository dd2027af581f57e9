"""Recordings: the files that engineers already have, read as pieces of signal and written back."""
