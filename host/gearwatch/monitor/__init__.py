"""The daemon: acquisition, live analysis, alarms and their delivery."""
