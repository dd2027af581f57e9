"""The self-contained HTML report, and the drawings and plot data that it shares with the dashboard."""
