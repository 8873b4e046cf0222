// Sums over edges of a penalty on the drop x[source] - x[target], and their gradients.
//
// The signals are in a panel (panel.hpp). Each node gathers from its in-neighbours and, for the
// gradient, from its out-neighbours too, so no two rows write to the same place.
#pragma once

#include "panel.hpp"

namespace fastdigsp {

enum Penalty { SQUARE, POSITIVE_SQUARE, POSITIVE };  // the values of variation.Penalty

// A CSR matrix. `indices` is padded, so that the prefetch may read past the last edge.
struct Neighbours {
    const int64_t* starts;
    const uint32_t* indices;
    const void* weights;
};

constexpr int EDGES_AHEAD = 12;

template <class T, int W>
inline void prefetch_node(const T* panel, int64_t row) {
    if constexpr (W * sizeof(T) >= LINE_BYTES / 2)
        for (int line = 0; line < int(W * sizeof(T)); line += LINE_BYTES)
            prefetch(panel + row * W, line);
}

template <Penalty PENALTY, bool GRADIENT, class T, int W>
void vary_rows(const Neighbours into, const Neighbours out_of, const T* panel,
               int64_t start, int64_t stop, double* totals, T* gradient) {
    using Row = Registers<T, W>;
    using V = typename Row::type;
    const T* in_weights = static_cast<const T*>(into.weights);
    const T* out_weights = static_cast<const T*>(out_of.weights);
    const auto row_of = [=](int64_t row) { return reinterpret_cast<const V*>(panel + row * W); };
    for (int64_t node = start; node < stop; ++node) {
        V own[Row::count], value[Row::count] = {}, outflow[Row::count] = {};
        for (int k = 0; k < Row::count; ++k) own[k] = row_of(node)[k];
        for (int64_t e = into.starts[node]; e < into.starts[node + 1]; ++e) {
            prefetch_node<T, W>(panel, into.indices[e + EDGES_AHEAD]);
            const V* source = row_of(into.indices[e]);
            for (int k = 0; k < Row::count; ++k) {
                V drop = source[k] - own[k];
                if constexpr (PENALTY != SQUARE) drop = positive_part(drop);
                const V flow = in_weights[e] * drop;
                value[k] += PENALTY == POSITIVE ? flow : flow * drop;
                if constexpr (GRADIENT) outflow[k] = outflow[k] - flow;
            }
        }
        // Totals are kept in double precision, since a float32 sum over all edges would drift.
        T lanes[W];
        std::memcpy(lanes, value, sizeof lanes);
        for (int k = 0; k < W; ++k) totals[k] += lanes[k];
        if constexpr (GRADIENT) {
            for (int64_t e = out_of.starts[node]; e < out_of.starts[node + 1]; ++e) {
                prefetch_node<T, W>(panel, out_of.indices[e + EDGES_AHEAD]);
                const V* target = row_of(out_of.indices[e]);
                for (int k = 0; k < Row::count; ++k)
                    outflow[k] += out_weights[e] * positive_part<V>(own[k] - target[k]);
            }
            V* result = reinterpret_cast<V*>(gradient + (node - start) * W);
            for (int k = 0; k < Row::count; ++k) result[k] = T(2) * outflow[k];
        }
    }
}

// Sets totals[:width] to the sums over the edges into rows [start, stop). If `gradient` has data,
// which needs POSITIVE_SQUARE, its rows are written too.
template <class T>
void vary(int penalty, const Neighbours& into, const Neighbours& out_of, const T* panel,
          int width, int64_t start, int64_t stop, double* totals, const Signals& gradient) {
    with_width<T>(width, [&](auto constant) {
        constexpr int W = decltype(constant)::value;
        constexpr int ROWS = 4096 / (W * sizeof(T));
        alignas(LINE_BYTES) T strip[ROWS * W];
        alignas(LINE_BYTES) double sums[W] = {};
        if (gradient.data)
            for (int64_t row = start; row < stop; row += ROWS) {
                const int64_t end = std::min(row + ROWS, stop);
                vary_rows<POSITIVE_SQUARE, true, T, W>(into, out_of, panel, row, end, sums, strip);
                store(gradient, 0, row, end, strip, W);
            }
        else if (penalty == SQUARE)
            vary_rows<SQUARE, false, T, W>(into, out_of, panel, start, stop, sums, strip);
        else if (penalty == POSITIVE_SQUARE)
            vary_rows<POSITIVE_SQUARE, false, T, W>(into, out_of, panel, start, stop, sums, strip);
        else
            vary_rows<POSITIVE, false, T, W>(into, out_of, panel, start, stop, sums, strip);
        std::copy_n(sums, W, totals);
    });
}

}  // namespace fastdigsp
