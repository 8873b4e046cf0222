"""Statistics of the columns of a table, with no array as large as it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import kernel


@kernel
def about_means(values: NDArray[Any], means: NDArray[Any], probe: NDArray[Any]) -> NDArray[Any]:
    """For each column less its mean: its squared norm, and its product with `probe`."""
    n_rows, n_columns = values.shape
    squares, products = np.zeros(n_columns), np.zeros(n_columns)
    if values.strides[0] < values.strides[1]:
        for j in range(n_columns):
            square = product = 0.0
            for i in range(n_rows):
                square += (values[i, j] - means[j]) ** 2
                product += (values[i, j] - means[j]) * probe[i]
            squares[j], products[j] = square, product
    else:
        for i in range(n_rows):
            row, weight = values[i], probe[i]
            for j in range(n_columns):
                squares[j] += (row[j] - means[j]) ** 2
                products[j] += (row[j] - means[j]) * weight
    return np.stack((squares, products))
