"""All the eigenpairs of a dense Hermitian matrix."""

import scipy.linalg

from ..._types import Array


def eigh(matrix: Array, overwrite: bool = False) -> tuple[Array, Array]:
    """By divide and conquer, for which SciPy 1.12 gives a single entry too little work memory."""
    driver = "evd" if len(matrix) > 1 else "ev"
    return scipy.linalg.eigh(matrix, overwrite_a=overwrite, driver=driver)
