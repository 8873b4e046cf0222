"""What each way of filling gaps is given, and what it returns."""

from typing import NamedTuple

from ..._progress import Progress
from ..._types import Array


class Effort(NamedTuple):
    tol: float
    max_iter: int
    progress: Progress


class Filled(NamedTuple):
    values: Array
    converged: bool = True
    n_iter: int = 0
    objective: float = 0.0

    def after(self, earlier: "Filled") -> "Filled":
        """These values, with the account of both solves."""
        return Filled(
            self.values,
            self.converged and earlier.converged,
            max(self.n_iter, earlier.n_iter),
            self.objective + earlier.objective,
        )
