"""Problems with a sparse answer: the lasso, and proximal, primal–dual and bilinear methods."""
