// Sparse matrix times panel, for the two formats of tiling.pyx.
#pragma once

#include "panel.hpp"

namespace fastdigsp {

// A run of a tile's entries whose columns are all near `column`.
struct Segment {
    int64_t column, start, stop;
};

// With no planes every value is one. With two, both matrices are applied in one pass.
// `entries` is padded, so that a prefetch may look past the last edge.
struct Matrix {
    const int64_t* starts;    // each row's first entry, or by column each tile's first segment
    const Segment* segments;  // by column only
    const uint32_t* fetches;  // by row, optional: two distant sources to prefetch at each row
    const uint32_t* entries;
    const void* planes[2];
    int n_planes, row_bits, lookahead;
};

// What becomes of each row's sum. With no terms it is stored as it is. Otherwise the first term is
// the sum and the others are panels, none rotated or scaled by node, and their total is stored.
struct Finish {
    const Term* terms;
    int n_terms, streaming;
    int operand;  // a panel whose same rows will be read, here or by the caller
};

template <int BYTES, int LEVEL = 1>
inline void prefetch_row(const void* panel, int64_t row) {
    for (int line = 0; line < BYTES; line += LINE_BYTES) prefetch<LEVEL>(panel, row * BYTES + line);
}

// Each row's sum stays in registers. This is best when the sources are already in cache.
// All that later rows will need is requested at a steady rate along the way, and finishing a row
// at once lets its store drain while the next is summed.
template <class T, int W, int PLANES>
void rows_kernel(const Frame frame, const Matrix& matrix, const Finish finish, int64_t start,
                 int64_t stop, const T* source, T* first, T* second) {
    using Row = Registers<T, W>;
    using V = typename Row::type;
    constexpr int row_bytes = W * sizeof(T);
    const uint32_t* entries = matrix.entries;
    const uint32_t* fetches = matrix.fetches;
    const int64_t* starts = matrix.starts;
    const int64_t lookahead = matrix.lookahead;
    const T* first_plane = static_cast<const T*>(matrix.planes[0]);
    const T* second_plane = static_cast<const T*>(matrix.planes[1]);
    const auto panel = [&](int slot, int64_t row) {
        return static_cast<const char*>(frame.panels) + slot * frame.panel_bytes + row * row_bytes;
    };
    const char* operand = panel(finish.operand, 0);

    int64_t e = starts[start];
    for (int64_t row = start; row < stop; ++row, first += W, second += W) {
        if (fetches) {
            if constexpr (row_bytes >= 32) {
                prefetch_row<row_bytes, 2>(source, row + lookahead);
                prefetch_row<row_bytes, 2>(source, fetches[2 * row]);
                prefetch_row<row_bytes, 2>(source, fetches[2 * row + 1]);
                prefetch_row<row_bytes, 2>(operand, row + 4 * STREAM_AHEAD_BYTES / row_bytes);
            }
            prefetch(entries + e, STREAM_AHEAD_BYTES);
            if constexpr (PLANES >= 1) {
                prefetch(first_plane + e, STREAM_AHEAD_BYTES);
                prefetch(first_plane + e, STREAM_AHEAD_BYTES + LINE_BYTES);
            }
        }
        V first_sum[Row::count] = {}, second_sum[Row::count] = {};
        for (const int64_t end = starts[row + 1]; e < end; ++e) {
            const V* from = reinterpret_cast<const V*>(source + int64_t(entries[e]) * W);
            const T first_value = PLANES >= 1 ? first_plane[e] : 1;
            const T second_value = PLANES == 2 ? second_plane[e] : 1;
            for (int k = 0; k < Row::count; ++k) {
                first_sum[k] += first_value * from[k];
                if constexpr (PLANES == 2) second_sum[k] += second_value * from[k];
            }
        }
        if constexpr (PLANES < 2 && row_bytes >= LINE_BYTES) {
            if (finish.n_terms) {
                const T sum_scale = static_cast<T>(finish.terms[0].scale);
                for (int k = 0; k < Row::count; ++k) first_sum[k] = sum_scale * first_sum[k];
                for (int t = 1; t < finish.n_terms; ++t) {
                    const V* from = reinterpret_cast<const V*>(panel(finish.terms[t].slot, row));
                    const T scale = static_cast<T>(finish.terms[t].scale);
                    for (int k = 0; k < Row::count; ++k) first_sum[k] += scale * from[k];
                }
                if (finish.streaming) {
                    for (int k = 0; k < Row::count; ++k)
                        stream(reinterpret_cast<V*>(first) + k, first_sum[k]);
                    continue;
                }
            }
        }
        for (int k = 0; k < Row::count; ++k) {
            reinterpret_cast<V*>(first)[k] = first_sum[k];
            if constexpr (PLANES == 2) reinterpret_cast<V*>(second)[k] = second_sum[k];
        }
    }
}

// The sources are swept in order and the sums are scattered in cache. This is best otherwise.
template <class T, int W, int PLANES>
void columns_kernel(const Matrix& matrix, int64_t start, int64_t stop, const T* panel, T* first,
                    T* second) {
    using Row = Registers<T, W>;
    using V = typename Row::type;
    constexpr int BATCH = 4;
    const uint32_t* entries = matrix.entries;
    const uint32_t* later = entries + matrix.lookahead;
    const T* first_plane = static_cast<const T*>(matrix.planes[0]);
    const T* second_plane = static_cast<const T*>(matrix.planes[1]);
    const int row_bits = matrix.row_bits;
    const uint32_t row_mask = (uint32_t(1) << row_bits) - 1;

    for (int64_t s = start; s < stop; ++s) {
        const Segment segment = matrix.segments[s];
        const T* source = panel + segment.column * W;
        const auto add = [=](int64_t e, uint32_t entry) {
            if constexpr (W * sizeof(T) >= 16)
                prefetch_row<W * sizeof(T)>(source, later[e] >> row_bits);
            const V* from = reinterpret_cast<const V*>(source + int64_t(entry >> row_bits) * W);
            const int64_t to = int64_t(entry & row_mask) * Row::count;
            const T first_value = PLANES >= 1 ? first_plane[e] : 1;
            const T second_value = PLANES == 2 ? second_plane[e] : 1;
            for (int k = 0; k < Row::count; ++k) {
                const V value = from[k];
                reinterpret_cast<V*>(first)[to + k] += first_value * value;
                if constexpr (PLANES == 2)
                    reinterpret_cast<V*>(second)[to + k] += second_value * value;
            }
        };
        // A batch of entries is read before any is used. Where speculative store bypass is off, as
        // in many virtual machines, each read would otherwise wait for the previous store's address.
        int64_t e = segment.start;
        for (; e + BATCH <= segment.stop; e += BATCH) {
            uint32_t batch[BATCH];
            for (int k = 0; k < BATCH; ++k) batch[k] = pinned(entries[e + k]);
            prefetch(entries + e, STREAM_AHEAD_BYTES);
            if constexpr (PLANES >= 1) prefetch(first_plane + e, STREAM_AHEAD_BYTES);
#pragma GCC unroll 8
            for (int k = 0; k < BATCH; ++k) add(e + k, batch[k]);
        }
        for (; e < segment.stop; ++e) add(e, entries[e]);
    }
}

// Calls `body` with the width and the number of planes as compile-time constants.
template <class T, class Body>
inline void with_shape(int width, int n_planes, Body body) {
    with_width<T>(width, [&](auto known_width) {
        if (n_planes == 0) body(known_width, std::integral_constant<int, 0>());
        if (n_planes == 1) body(known_width, std::integral_constant<int, 1>());
        if (n_planes == 2) body(known_width, std::integral_constant<int, 2>());
    });
}

// `to` (and the next slot down, for two planes) = rows [start, stop) of matrix @ `from`.
template <class T>
void gather_rows(const Frame& frame, const Matrix& matrix, const Finish& finish, int64_t start,
                 int64_t stop, const T* from, T* to) {
    T* second = to + (matrix.n_planes == 2 ? frame.sum_bytes / sizeof(T) : 0);
    with_shape<T>(frame.width, matrix.n_planes, [&](auto width, auto planes) {
        rows_kernel<T, decltype(width)::value, decltype(planes)::value>(frame, matrix, finish, start,
                                                                        stop, from, to, second);
    });
}

// The same for the `n_rows` rows of a whole tile, from a matrix that is stored by column.
template <class T>
void gather_tile(const Frame& frame, const Matrix& matrix, int64_t tile, int64_t n_rows,
                 const T* from, T* to) {
    T* second = to + (matrix.n_planes == 2 ? frame.sum_bytes / sizeof(T) : 0);
    std::fill_n(to, n_rows * frame.width, T(0));
    if (second != to) std::fill_n(second, n_rows * frame.width, T(0));
    with_shape<T>(frame.width, matrix.n_planes, [&](auto width, auto planes) {
        columns_kernel<T, decltype(width)::value, decltype(planes)::value>(
            matrix, matrix.starts[tile], matrix.starts[tile + 1], from, to, second);
    });
}

}  // namespace fastdigsp
