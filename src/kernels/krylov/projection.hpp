// Block Gram-Schmidt for a few long rows against many, in one pass over the many.
//
// BLAS would copy the many rows into its own format first, which costs more than the arithmetic.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "vector.hpp"

namespace fastdigsp::projection {

using std::int64_t;

constexpr int WIDTH = 4;       // rows of the block, as in tall.py
constexpr int64_t SPAN = 512;  // numbers of each row, which stay in cache for the whole pass
constexpr int GROUP = 2;       // known rows that are read together

// block = mixing block + factors known; then the inner products of the block with both.
struct Pass {
    double* block;
    const double* known;
    const double* mixing;   // (WIDTH, WIDTH), or null to leave the block as it is
    const double* factors;  // (n_known, WIDTH), or null
    double* sums;           // for each chunk, (n_known + WIDTH, WIDTH); or null
    int64_t size, chunk, n_known;
};

template <class V>
inline V load(const double* numbers) {
    V value;
    std::memcpy(&value, numbers, sizeof value);
    return value;
}

// The numbers from `start` to `stop` of each row, N at a time.
template <int N>
struct Stretch {
    using V = typename Lanes<double, N>::type;
    double* block;
    int64_t size, start, stop;

    void mix(const double* mixing) const {
        for (int64_t at = start; at < stop; at += N) {
            V mixed[WIDTH] = {};
            for (int j = 0; j < WIDTH; ++j)
                for (int k = 0; k < WIDTH; ++k)
                    mixed[k] += mixing[j * WIDTH + k] * load<V>(block + j * size + at);
            for (int k = 0; k < WIDTH; ++k) std::memcpy(block + k * size + at, mixed + k, sizeof(V));
        }
    }

    template <int G>
    void add(const double* rows, const double* factors) const {
        double own[G * WIDTH];
        std::memcpy(own, factors, sizeof own);
        for (int64_t at = start; at < stop; at += N) {
            V values[G], sums[WIDTH];
            for (int g = 0; g < G; ++g) {
                prefetch<2>(rows + at, (G + g) * size * sizeof(double));
                values[g] = load<V>(rows + g * size + at);
            }
            for (int k = 0; k < WIDTH; ++k) {
                sums[k] = load<V>(block + k * size + at);
                for (int g = 0; g < G; ++g) sums[k] += own[g * WIDTH + k] * values[g];
            }
            for (int k = 0; k < WIDTH; ++k) std::memcpy(block + k * size + at, sums + k, sizeof(V));
        }
    }

    template <int G>
    void measure(const double* rows, double* sums) const {
        V own[G * WIDTH] = {};
        for (int64_t at = start; at < stop; at += N) {
            FASTDIGSP_UNROLL
            for (int g = 0; g < G; ++g) {
                prefetch<2>(rows + at, (G + g) * size * sizeof(double));
                const V value = load<V>(rows + g * size + at);
                FASTDIGSP_UNROLL
                for (int k = 0; k < WIDTH; ++k)
                    own[g * WIDTH + k] += value * load<V>(block + k * size + at);
            }
        }
        FASTDIGSP_UNROLL
        for (int k = 0; k < G * WIDTH; ++k) {
            const V total = own[k];
            double lanes[N];
            std::memcpy(lanes, &total, sizeof lanes);
            for (int lane = 0; lane < N; ++lane) sums[k] += lanes[lane];
        }
    }
};

template <int N>
FASTDIGSP_NOINLINE FASTDIGSP_FLATTEN void run_stretch(const Pass pass, int64_t start, int64_t stop,
                                                      double* sums) {
    const Stretch<N> stretch{pass.block, pass.size, start, stop};
    const int64_t n_grouped = pass.n_known / GROUP * GROUP;
    if (pass.mixing) stretch.mix(pass.mixing);
    if (pass.factors) {
        for (int64_t j = 0; j < n_grouped; j += GROUP)
            stretch.template add<GROUP>(pass.known + j * pass.size, pass.factors + j * WIDTH);
        for (int64_t j = n_grouped; j < pass.n_known; ++j)
            stretch.template add<1>(pass.known + j * pass.size, pass.factors + j * WIDTH);
    }
    if (!sums) return;
    for (int64_t j = 0; j < n_grouped; j += GROUP)
        stretch.template measure<GROUP>(pass.known + j * pass.size, sums + j * WIDTH);
    for (int64_t j = n_grouped; j < pass.n_known; ++j)
        stretch.template measure<1>(pass.known + j * pass.size, sums + j * WIDTH);
    for (int64_t j = 0; j < WIDTH; j += GROUP)
        stretch.template measure<GROUP>(pass.block + j * pass.size, sums + (pass.n_known + j) * WIDTH);
}

// A task for `share`.
inline void run_pass(void* context, int64_t chunk, int) {
    constexpr int N = REGISTER_BYTES / sizeof(double);
    const Pass& pass = *static_cast<const Pass*>(context);
    double* sums = pass.sums ? pass.sums + chunk * (pass.n_known + WIDTH) * WIDTH : nullptr;
    const int64_t stop = std::min(pass.size, (chunk + 1) * pass.chunk);
    const int64_t whole = stop / N * N;
    for (int64_t start = chunk * pass.chunk; start < whole; start += SPAN)
        run_stretch<N>(pass, start, std::min(start + SPAN, whole), sums);
    if (whole < stop) run_stretch<1>(pass, whole, stop, sums);
}

}  // namespace fastdigsp::projection
