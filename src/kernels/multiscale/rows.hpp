// What the kernels of the multiscale transform share: a level's graph, its groups, and rounding.
#pragma once

#include <cstdint>
#include <cstring>
#include <numeric>

#include "team.hpp"
#include "vector.hpp"

namespace fastdigsp {

using std::int32_t;
using std::int64_t;

// A prefetch that is sure to stay. GCC deletes the calls of a function that only prefetches.
template <int LEVEL = 1>
inline void ask_for(const void* base, std::ptrdiff_t bytes = 0) {
    prefetch<LEVEL>(base, bytes);
    pinned(0);
}

// A sparse matrix. Unlike CSR it may have gaps between its rows, so threads fill it in one pass.
struct Rows {
    int64_t *starts, *stops;
    int32_t* indices;
    double* weights;

    double total(int64_t row) const {
        return std::accumulate(weights + starts[row], weights + stops[row], 0.0);
    }

    void prefetch_bounds(int64_t row) const {
        ask_for(starts + row);
        ask_for(stops + row);
    }

    // The start of a row. The processor itself follows a long one.
    void prefetch_entries(int64_t row) const {
        for (int line = 0; line < 2; ++line) ask_for(indices + starts[row], line * LINE_BYTES);
        for (int line = 0; line < 3; ++line) ask_for(weights + starts[row], line * LINE_BYTES);
    }
};

// A partition of the nodes. Group g is members[starts[g]:starts[g + 1]].
struct Groups {
    int32_t *labels, *members;
    int64_t* starts;
};

// A weight to 11 bits. Choices are made on these, so that a change of units, which moves the last
// bits of the weights, leads to the very same choices. No simple fraction lies on a boundary.
inline double rounded(double weight) {
    constexpr std::uint64_t UNIT = std::uint64_t(1) << 42;
    std::uint64_t bits;
    std::memcpy(&bits, &weight, sizeof bits);
    bits = (bits + 0x1F3'C6EF'372F) & ~(UNIT - 1);
    std::memcpy(&weight, &bits, sizeof bits);
    return weight;
}

// Shares task(k, thread), for each k below n_tasks, among the threads.
template <class Function>
void for_each_task(int64_t n_tasks, int n_threads, Function task) {
    const Task call = [](void* context, int64_t k, int thread) {
        (*static_cast<Function*>(context))(k, thread);
    };
    share(n_tasks, n_threads, call, &task);
}

}  // namespace fastdigsp
