// Gaussian elimination with partial pivoting, for a small strong component.
#pragma once

#include <utility>

#include "system.hpp"

namespace fastdigsp {

template <class F>
class DenseBlock {
    using Scalar = typename F::Scalar;
    using Sizes = typename F::Sizes;
    using Row = typename F::Row;

public:
    DenseBlock(const Equations<F>& equations, const Block* block)
        : n(int(block[1].first_row - block->first_row)) {
        const Matrix& matrix = equations.matrix;
        const Scalar gain = equations.gain();
        int64_t edge = block->first_inner;
        for (int i = 0; i < n; ++i) {
            const int64_t row = block->first_row + i;
            std::fill_n(a[i], n, Scalar{});
            a[i][i] = equations.diagonal(row);
            largest = std::max(largest, magnitude(a[i][i]));
            largest = std::max(largest, equations.constant * equations.scale(row));
            for (uint32_t k = 0; k < matrix.inner_lengths[row]; ++k, ++edge) {
                const Scalar term =
                    matrix.weights ? gain * equations.entry(matrix.weights, edge) : gain;
                a[i][matrix.sources[edge]] = Scalar{} - term;
                largest = std::max(largest, magnitude(term));
            }
        }
    }

    // Replaces the right-hand side by the solution, unless the block may be singular.
    Status solve(Row* y) {
        Row x[LARGEST_DENSE];
        std::copy_n(y, n, x);
        eliminate(x);
        substitute(x);

        const Sizes before = size(y);
        const Sizes after = largest * size(x);
        for (int lane = 0; lane < F::width; ++lane)
            if (std::isfinite(before[lane]) && !(after[lane] <= MOST_GROWTH * before[lane]))
                return HANDED_OVER;
        std::copy_n(x, n, y);
        return SOLVED;
    }

private:
    const int n;
    double largest = 0;
    Scalar a[LARGEST_DENSE][LARGEST_DENSE];

    // Leaves the reciprocals of the pivots on the diagonal.
    void eliminate(Row* x) {
        for (int k = 0; k < n; ++k) {
            int best = k;
            for (int i = k + 1; i < n; ++i)
                if (magnitude(a[i][k]) > magnitude(a[best][k])) best = i;
            if (best != k) {
                std::swap_ranges(a[k] + k, a[k] + n, a[best] + k);
                std::swap(x[k], x[best]);
            }
            a[k][k] = reciprocal(a[k][k]);
            for (int i = k + 1; i < n; ++i) {
                if (magnitude(a[i][k]) == 0) continue;
                const Scalar factor = a[i][k] * a[k][k];
                for (int j = k + 1; j < n; ++j) a[i][j] = a[i][j] - factor * a[k][j];
                x[i] = x[i] - factor * x[k];
            }
        }
    }

    void substitute(Row* x) const {
        for (int i = n - 1; i >= 0; --i) {
            Row rest = x[i];
            for (int j = n - 1; j > i; --j) rest = rest - a[i][j] * x[j];
            x[i] = a[i][i] * rest;
        }
    }

    Sizes size(const Row* x) const {
        Sizes total{};
        for (int i = 0; i < n; ++i) total = total + magnitude(x[i]);
        return total;
    }
};

}  // namespace fastdigsp
