"""The one exception of the analysis package."""


class AnalysisError(ValueError):
    """A model or an analysis cannot be made from what was given. The message names the cause and the remedy."""
