"""Statistics of the columns of a table, with no array as large as it."""

import numpy as np

from ..._types import Array
from ..runtime.jit import kernel


@kernel
def about_means(values: Array, means: Array, probe: Array) -> Array:
    """For each column less its mean: its squared norm, and its product with `probe`."""
    n_rows, n_columns = values.shape
    squares = np.zeros(n_columns)
    products = np.zeros(n_columns)
    if values.strides[0] < values.strides[1]:
        for j in range(n_columns):
            square = 0.0
            product = 0.0
            for i in range(n_rows):
                square += (values[i, j] - means[j]) ** 2
                product += (values[i, j] - means[j]) * probe[i]
            squares[j] = square
            products[j] = product
    else:
        for i in range(n_rows):
            row = values[i]
            weight = probe[i]
            for j in range(n_columns):
                squares[j] += (row[j] - means[j]) ** 2
                products[j] += (row[j] - means[j]) * weight
    return np.stack((squares, products))
