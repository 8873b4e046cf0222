"""The library's warning categories."""


class ConvergenceWarning(UserWarning):
    """An iterative method stopped before it reached its tolerance."""
