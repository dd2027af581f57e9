"""From signals to a verdict."""
