"""Looking after a real board: installing its firmware, checking it, and calibrating its bridges."""
