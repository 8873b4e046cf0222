// Eigenvectors of a small symmetric matrix: Householder's reduction to tridiagonal form, and then
// implicit QR steps with Wilkinson's shift. LAPACK would bring its own threads and locks into ours.
#pragma once

#include <algorithm>
#include <cmath>

#include "arena.hpp"

namespace fastdigsp {

class SymmetricEigen {
  public:
    SymmetricEigen(int most, Arena& arena)
        : values(arena.take<double>(most)),
          vectors(arena.take<double>(most * most)),
          couplings(arena.take<double>(most)),
          image(arena.take<double>(most)) {}

    // `matrix` is size x size, with a norm of about one, and is overwritten.
    void solve(double* matrix, int size) {
        n = size;
        std::fill_n(vectors, n * n, 0.0);
        for (int k = 0; k < n; ++k) vectors[k * n + k] = 1;
        for (int k = 0; k < n; ++k) reduce_row(matrix, k);
        for (int last = n - 1, n_steps = 0; last > 0 && n_steps < 30 * n;) {
            int first = last;
            while (first > 0 && std::abs(couplings[first - 1]) > NEGLIGIBLE) --first;
            if (first == last) {
                --last;
            } else {
                chase(first, last);
                ++n_steps;
            }
        }
    }

    double *values, *vectors;  // in no order; the vectors are rows

  private:
    static constexpr double NEGLIGIBLE = 1e-14;

    // image = v^T a, over the rows from `first` and the columns from `column`.
    void combine_rows(const double* a, const double* v, int first, int column) {
        std::fill_n(image, n, 0.0);
        for (int i = first; i < n; ++i)
            for (int j = column; j < n; ++j) image[j] += v[i] * a[i * n + j];
    }

    // Clears row k beyond its coupling by the reflection I - v v^T, for which v overwrites the row.
    void reduce_row(double* a, int k) {
        double* v = a + k * n;
        const int next = k + 1;
        values[k] = v[k];
        double length = 0;
        for (int j = next; j < n; ++j) length += v[j] * v[j];
        length = std::sqrt(length);
        couplings[k] = 0;
        if (length <= NEGLIGIBLE) return;

        couplings[k] = -std::copysign(length, v[next]);
        v[next] -= couplings[k];
        const double scale = 1 / std::sqrt(length * std::abs(v[next]));
        for (int j = next; j < n; ++j) v[j] *= scale;

        combine_rows(a, v, next, next);
        double overlap = 0;
        for (int j = next; j < n; ++j) overlap += v[j] * image[j];
        for (int j = next; j < n; ++j) image[j] -= overlap / 2 * v[j];
        for (int i = next; i < n; ++i)
            for (int j = next; j < n; ++j) a[i * n + j] -= v[i] * image[j] + image[i] * v[j];

        combine_rows(vectors, v, next, 0);
        for (int i = next; i < n; ++i)
            for (int j = 0; j < n; ++j) vectors[i * n + j] -= v[i] * image[j];
    }

    // One QR step on the rows from `first` to `last`, which chases a bulge down the diagonal.
    void chase(int first, int last) {
        const double half_gap = (values[last - 1] - values[last]) / 2;
        const double square = couplings[last - 1] * couplings[last - 1];
        const double root = std::copysign(std::sqrt(half_gap * half_gap + square), half_gap);
        double lead = values[first] - values[last] + square / (half_gap + root);
        double bulge = couplings[first];
        for (int k = first; k < last; ++k) {
            const double length = std::sqrt(lead * lead + bulge * bulge);
            if (length < 1e-100) return;
            const double c = lead / length;
            const double s = bulge / length;
            if (k > first) couplings[k - 1] = length;
            const double mixed = s * (values[k + 1] - values[k]) + 2 * c * couplings[k];
            values[k] += s * mixed;
            values[k + 1] -= s * mixed;
            lead = couplings[k] = c * mixed - couplings[k];
            if (k + 1 < last) {
                bulge = s * couplings[k + 1];
                couplings[k + 1] *= c;
            }
            rotate(vectors + k * n, vectors + (k + 1) * n, c, s);
        }
    }

    void rotate(double* upper, double* lower, double c, double s) const {
        for (int j = 0; j < n; ++j) {
            const double kept = upper[j];
            upper[j] = c * kept + s * lower[j];
            lower[j] = c * lower[j] - s * kept;
        }
    }

    double *couplings, *image;
    int n = 0;
};

}  // namespace fastdigsp
