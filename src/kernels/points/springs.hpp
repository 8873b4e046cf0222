// Nodes repel with the force length² / distance, and neighbours attract with distance² / length.
//
// A layout magnifies rounding errors until they show. So each force is formed, and summed over the
// nodes in turn, just as NumPy does for PyGSP, and this file has no build with fused multiply-adds.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "vector.hpp"

#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__) && !defined(FASTDIGSP_X86_64)
#pragma GCC optimize("fp-contract=off")
#endif

namespace fastdigsp::springs {

using std::int64_t;

constexpr int BLOCK = 8;  // nodes whose sums advance together

struct Forces {
    const double* places;       // (n_nodes, n_dims), with two or three dimensions
    const int64_t* starts;      // a CSR pattern,
    const int64_t* neighbours;  // ascending in each row
    double* totals;             // as places
    int64_t n_nodes, first, last;
    int n_dims;
    double length;   // at which neighbours rest
    double closest;  // a smaller distance counts as this
};

// In place. Compilers do not vectorise std::sqrt, which may have to set errno.
inline void take_roots(double* values, double least) {
#if defined(FASTDIGSP_X86_64)
    for (int k = 0; k < BLOCK; k += 2) {
        const __m128d roots = _mm_sqrt_pd(_mm_loadu_pd(values + k));
        _mm_storeu_pd(values + k, _mm_max_pd(_mm_set1_pd(least), roots));
    }
#else
    for (int k = 0; k < BLOCK; ++k) values[k] = std::max(std::sqrt(values[k]), least);
#endif
}

template <int DIMS>
void add_up_block(const Forces& work, int64_t first) {
    const int n_lanes = int(std::min<int64_t>(BLOCK, work.last - first));
    double x[DIMS][BLOCK] = {}, totals[DIMS][BLOCK] = {};
    int64_t edges[BLOCK];  // each node's next
    for (int k = 0; k < n_lanes; ++k) {
        edges[k] = work.starts[first + k];
        for (int d = 0; d < DIMS; ++d) x[d][k] = work.places[(first + k) * DIMS + d];
    }

    const double squared = work.length * work.length;
    int64_t next_neighbour = 0;  // no earlier node is a neighbour of any in the block
    for (int64_t other = 0; other < work.n_nodes; ++other) {
        double gaps[DIMS][BLOCK], distances[BLOCK] = {}, factors[BLOCK];
        for (int d = 0; d < DIMS; ++d)
            for (int k = 0; k < BLOCK; ++k) {
                gaps[d][k] = x[d][k] - work.places[other * DIMS + d];
                distances[k] += gaps[d][k] * gaps[d][k];
            }
        take_roots(distances, work.closest);
        for (int k = 0; k < BLOCK; ++k) factors[k] = squared / (distances[k] * distances[k]);

        if (other == next_neighbour) {
            next_neighbour = work.n_nodes;
            for (int k = 0; k < n_lanes; ++k) {
                const int64_t end = work.starts[first + k + 1];
                if (edges[k] < end && work.neighbours[edges[k]] == other) {
                    factors[k] -= distances[k] / work.length;
                    ++edges[k];
                }
                if (edges[k] < end)
                    next_neighbour = std::min(next_neighbour, work.neighbours[edges[k]]);
            }
        }
        for (int d = 0; d < DIMS; ++d)
            for (int k = 0; k < BLOCK; ++k) totals[d][k] += gaps[d][k] * factors[k];
    }

    for (int k = 0; k < n_lanes; ++k)
        for (int d = 0; d < DIMS; ++d) work.totals[(first + k) * DIMS + d] = totals[d][k];
}

inline void add_up(void* context, int64_t block, int) noexcept {
    const Forces& work = *static_cast<const Forces*>(context);
    const int64_t first = work.first + block * BLOCK;
    work.n_dims == 2 ? add_up_block<2>(work, first) : add_up_block<3>(work, first);
}

}  // namespace fastdigsp::springs
