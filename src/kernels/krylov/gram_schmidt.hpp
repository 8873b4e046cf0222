// Linear combinations and inner products of panels, column by column, in one pass over memory.
//
// A panel is read as rows of LANES numbers, which its own width divides, so one loop serves every
// width. A complex entry takes two lanes. Factors and sums come in pairs of such rows: the first
// goes with the lanes as they are, and the second with the two lanes of each entry swapped.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "vector.hpp"

namespace fastdigsp::gram_schmidt {

using std::int64_t;

constexpr int LANES = 16;       // as in gram_schmidt.py
constexpr int64_t BLOCK = 1024;  // numbers, which stay in cache from the update to the sums

struct Pass {
    double* target;
    const double* const* panels;
    const double* scale;    // one row, by which the target is multiplied first; or null
    const double* factors;  // a pair for each panel, which is then added to the target; or null
    double* sums;           // for each chunk, a pair for each panel and for the target; or null
    int64_t size, chunk;
    int n_panels, is_complex;
};

// Each loop asks for `next`, the block that is read after this one, since the processor's own
// prefetch would start afresh on every block.
inline void prefetch_row(const double* next, int64_t row) {
    prefetch<2>(next, row * sizeof(double));
    prefetch<2>(next, row * sizeof(double) + LINE_BYTES);
}

using Row = Registers<double, LANES>;
using V = Row::type;

inline V load(const double* numbers) {
    V value;
    std::memcpy(&value, numbers, sizeof value);
    return value;
}

inline V load_swapped(const double* numbers) {
    double swapped[Row::lanes];
    for (int k = 0; k < Row::lanes; ++k) swapped[k] = numbers[k ^ 1];
    return load(swapped);
}

inline void store(double* numbers, V value) { std::memcpy(numbers, &value, sizeof value); }

template <bool COMPLEX>
inline void add_multiple(const double* factors, const double* from, const double* next, double* to,
                         int64_t size) {
    V own[2 * Row::count];
    std::memcpy(own, factors, sizeof own);
    for (int64_t row = 0; row < size; row += LANES) {
        prefetch_row(next, row);
        for (int k = 0; k < Row::count; ++k) {
            const int64_t at = row + k * Row::lanes;
            V sum = load(to + at) + own[k] * load(from + at);
            if constexpr (COMPLEX) sum += own[Row::count + k] * load_swapped(from + at);
            store(to + at, sum);
        }
    }
}

template <bool COMPLEX>
inline void add_products(const double* left, const double* next, const double* right, double* sums,
                         int64_t size) {
    V own[2 * Row::count] = {};
    for (int64_t row = 0; row < size; row += LANES) {
        prefetch_row(next, row);
        for (int k = 0; k < Row::count; ++k) {
            const int64_t at = row + k * Row::lanes;
            own[k] += load(left + at) * load(right + at);
            if constexpr (COMPLEX) own[Row::count + k] += load_swapped(left + at) * load(right + at);
        }
    }
    for (int k = 0; k < 2 * Row::count; ++k)
        store(sums + k * Row::lanes, load(sums + k * Row::lanes) + own[k]);
}

inline void rescale(const double* scale, double* target, int64_t size) {
    for (int64_t row = 0; row < size; row += LANES)
        for (int k = 0; k < LANES; k += Row::lanes)
            store(target + row + k, load(scale + k) * load(target + row + k));
}

template <bool COMPLEX>
void run_chunk(const Pass& pass, int64_t chunk) {
    const int n_panels = pass.n_panels;
    const int64_t stop = std::min(pass.size, (chunk + 1) * pass.chunk);
    for (int64_t start = chunk * pass.chunk; start < stop; start += BLOCK) {
        const int64_t size = std::min(BLOCK, stop - start);
        double* target = pass.target + start;
        const auto block = [&](int j) { return j < n_panels ? pass.panels[j] + start : target + size; };

        if (pass.scale) rescale(pass.scale, target, size);
        for (int j = 0; pass.factors && j < n_panels; ++j)
            add_multiple<COMPLEX>(pass.factors + 2 * LANES * j, block(j), block(j + 1), target, size);
        if (!pass.sums) continue;

        double* sums = pass.sums + 2 * LANES * (n_panels + 1) * chunk;
        for (int j = 0; j < n_panels; ++j)
            add_products<COMPLEX>(block(j), block(j + 1), target, sums + 2 * LANES * j, size);
        add_products<false>(target, block(0) + (n_panels ? size : 0), target,
                            sums + 2 * LANES * n_panels, size);
    }
}

// A task for `share`.
inline void run_pass(void* context, int64_t chunk, int) {
    const Pass& pass = *static_cast<const Pass*>(context);
    pass.is_complex ? run_chunk<true>(pass, chunk) : run_chunk<false>(pass, chunk);
}

}  // namespace fastdigsp::gram_schmidt
