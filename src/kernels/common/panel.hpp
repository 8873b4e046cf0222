// Panels, and the loops over their rows that need no matrix, each compiled for every width.
//
// A panel is a 64-byte aligned, row-major block of `width` columns; `width` is a power of two and a
// row takes at most MAX_ROW_BYTES. Tiles start and end at multiples of ROW_MULTIPLE rows.
#pragma once

#include <algorithm>
#include <type_traits>

#include "vector.hpp"

namespace fastdigsp {

using std::int64_t;
using std::uint32_t;

constexpr int MAX_ROW_BYTES = 256;
constexpr int ROW_MULTIPLE = 16;
constexpr int STREAM_AHEAD_BYTES = 2048;

// scale * slot, times node_scale[row] or column_scale[column] if there is one, times the
// imaginary unit if `rotated`. The scales of the columns are repeated to fill MAX_ROW_BYTES,
// or if `by_entry` they are a whole panel.
struct Term {
    double scale;
    const void* node_scale;
    const void* column_scale;
    int slot, rotated, by_entry;
};

// Slots from 0 up are panels, which all threads see. Slots from -1 down are one thread's sums for
// the rows from `first_row`.
struct Frame {
    void *panels, *sums;
    int64_t panel_bytes, sum_bytes, first_row;
    int width;
};

// The caller's array, with strides in real numbers. A complex number takes two panel columns.
struct Signals {
    void* data;
    const int64_t* order;  // the caller's row for each of ours, or null if they are the same
    int64_t n_nodes, row_stride, column_stride, first_column;
    int n_columns, is_complex;
};

inline char* locate(const Frame& frame, int slot, int64_t row, int itemsize) {
    if (slot >= 0)
        return static_cast<char*>(frame.panels) + slot * frame.panel_bytes +
               row * frame.width * itemsize;
    return static_cast<char*>(frame.sums) + ~slot * frame.sum_bytes +
           (row - frame.first_row) * frame.width * itemsize;
}

// Calls `body` with the width as a compile-time constant.
template <class T, int W = 1, class Body>
inline void with_width(int width, Body body) {
    if (width == W)
        body(std::integral_constant<int, W>());
    else if constexpr (W * sizeof(T) < MAX_ROW_BYTES)
        with_width<T, 2 * W>(width, body);
}

// Multiplies or divides each of `n_rows` rows by its scale.
template <class T, int W, bool DIVIDES>
inline void scale_rows_of(T* rows, const T* scales, int64_t n_rows) {
    // A register holds part of a row, or of a single column several rows.
    constexpr int ROWS = W == 1 ? ROW_MULTIPLE : 1;
    using Chunk = Registers<T, ROWS * W>;
    using V = typename Chunk::type;
    V* values = reinterpret_cast<V*>(rows);
    for (int64_t r = 0; r < n_rows; r += ROWS, values += Chunk::count) {
        // A wide row takes one division. The scales are far from the ends of the range.
        const T scale = DIVIDES && W > 2 ? 1 / scales[r] : scales[r];
        FASTDIGSP_UNROLL
        for (int k = 0; k < Chunk::count; ++k) {
            if constexpr (W == 1) {
                V by;
                std::memcpy(&by, scales + r + k * Chunk::lanes, sizeof by);
                values[k] = DIVIDES ? values[k] / by : values[k] * by;
            } else {
                values[k] = DIVIDES && W == 2 ? values[k] / scale : scale * values[k];
            }
        }
    }
}

// Adds ROWS rows of a term, which start at `from`, to their sums.
template <class T, int W, int ROWS, class V>
inline void add_term(const Term& term, const T* from, int64_t row, V* sum) {
    using Chunk = Registers<T, ROWS * W>;
    alignas(LINE_BYTES) T rotated[ROWS * W];
    if (term.rotated) {
        for (int k = 0; k < ROWS * W; k += 2) {
            rotated[k] = -from[k + 1];
            rotated[k + 1] = from[k];
        }
        from = rotated;
    }
    const V* values = reinterpret_cast<const V*>(from);
    const T scale = static_cast<T>(term.scale);
    const auto add = [&](auto factor) {
        FASTDIGSP_UNROLL
        for (int k = 0; k < Chunk::count; ++k) sum[k] += factor(k) * values[k];
    };
    const auto by_lane = [=](const T* scales) {
        return [=](int k) {
            V lanes;
            std::memcpy(&lanes, scales + k * Chunk::lanes, sizeof lanes);
            return scale * lanes;
        };
    };

    const T* node_scales = static_cast<const T*>(term.node_scale);
    if (const T* scales = static_cast<const T*>(term.column_scale)) {
        add(by_lane(term.by_entry ? scales + row * W : scales));
    } else if (!node_scales) {
        add([=](int) { return scale; });
    } else if constexpr (W >= Chunk::lanes) {
        add([=](int k) { return scale * node_scales[row + k * Chunk::lanes / W]; });
    } else if constexpr (W == 1) {
        add(by_lane(node_scales + row));
    } else {
        T repeated[ROWS * W];
        for (int k = 0; k < ROWS * W; ++k) repeated[k] = node_scales[row + k / W];
        add(by_lane(repeated));
    }
}

// to = the sum of the terms over rows [start, stop). It may be one of them.
template <class T>
FASTDIGSP_FLATTEN void combine(const Frame& shared_frame, const Term* terms, int n_terms,
                               int64_t start, int64_t stop, T* to, bool streaming) {
    const Frame frame = shared_frame;  // a copy that the stores below cannot alias
    with_width<T>(frame.width, [&](auto width) {
        constexpr int W = decltype(width)::value;
        constexpr int ROWS = std::min<int>(ROW_MULTIPLE, MAX_ROW_BYTES / (W * sizeof(T)));
        using Chunk = Registers<T, ROWS * W>;
        using V = typename Chunk::type;
        for (int64_t row = start; row < stop; row += ROWS) {
            V sum[Chunk::count] = {};
            for (const Term* term = terms; term < terms + n_terms; ++term) {
                const T* from = reinterpret_cast<T*>(locate(frame, term->slot, row, sizeof(T)));
                if (term->slot >= 0)
                    for (int k = 0; k < int(sizeof sum); k += LINE_BYTES)
                        prefetch(from, STREAM_AHEAD_BYTES + k);
                add_term<T, W, ROWS>(*term, from, row, sum);
            }
            V* target = reinterpret_cast<V*>(to + (row - start) * W);
            if (streaming)
                for (int k = 0; k < Chunk::count; ++k) stream(target + k, sum[k]);
            else
                for (int k = 0; k < Chunk::count; ++k) target[k] = sum[k];
        }
    });
}

template <class T>
void scale_rows(T* rows, const T* scales, int64_t n_rows, int panel_width, bool divides) {
    with_width<T>(panel_width, [=](auto width) {
        constexpr int W = decltype(width)::value;
        if (divides)
            scale_rows_of<T, W, true>(rows, scales, n_rows);
        else
            scale_rows_of<T, W, false>(rows, scales, n_rows);
    });
}

// Adds to each column's total the inner product of `n_rows` rows of a and of b.
template <class T>
void add_products(const T* a, const T* b, int64_t n_rows, int panel_width, double* totals) {
    with_width<T>(panel_width, [=](auto width) {
        constexpr int W = decltype(width)::value;
        constexpr int N = std::max(W, ROW_MULTIPLE);
        using Chunk = Registers<T, N>;
        using V = typename Chunk::type;
        V sums[Chunk::count] = {};
        for (int64_t at = 0; at < n_rows * W; at += N)
            for (int k = 0; k < Chunk::count; ++k)
                sums[k] += reinterpret_cast<const V*>(a + at)[k] *
                           reinterpret_cast<const V*>(b + at)[k];
        T lanes[N];
        std::memcpy(lanes, sums, sizeof lanes);
        for (int k = 0; k < N; ++k) totals[k % W] += lanes[k];
    });
}

// Copies rows [start, stop) of block `block` of the caller's array to `ours` (LOAD), or back.
template <class T, bool LOAD>
void transfer(const Signals& shared_signals, int64_t block, int64_t start, int64_t stop, T* ours,
              int panel_width) {
    const Signals signals = shared_signals;
    with_width<T>(panel_width, [&](auto width) {
        constexpr int W = decltype(width)::value;
        constexpr int row_bytes = W * sizeof(T);
        constexpr int ahead = row_bytes > LINE_BYTES ? 8 : 16;
        const int pair = signals.is_complex;
        const bool packed = signals.n_columns == W && signals.column_stride == 1 + pair;
        T* origin = static_cast<T*>(signals.data) + block * signals.n_nodes * signals.row_stride +
                    (signals.first_column >> pair) * signals.column_stride;
        const auto their_row = [&](int64_t row) {
            return origin + (signals.order ? signals.order[row] : row) * signals.row_stride;
        };

        if (packed && row_bytes <= 16 && stop + ahead <= signals.n_nodes) {
            // Such short rows are held by the bookkeeping of the loop below, and not by memory.
            const auto copy = [=](T* our_row, T* theirs) {
                std::memcpy(LOAD ? our_row : theirs, LOAD ? theirs : our_row, row_bytes);
            };
            if (!signals.order) {
                for (int64_t row = start; row < stop; ++row, ours += W)
                    copy(ours, origin + row * signals.row_stride);
                return;
            }
            for (int64_t row = start; row < stop; ++row, ours += W) {
                prefetch(origin + signals.order[row + ahead] * signals.row_stride);
                copy(ours, origin + signals.order[row] * signals.row_stride);
            }
            return;
        }

        // Padding is kept at zero, so that stale values cannot slow the arithmetic.
        if (LOAD && (!packed || stop > signals.n_nodes)) std::fill_n(ours, (stop - start) * W, T(0));
        for (int64_t row = start; row < std::min(stop, signals.n_nodes); ++row, ours += W) {
            if (row + ahead < signals.n_nodes) {
                const T* later = their_row(row + ahead);
                for (int line = 0; line < row_bytes; line += LINE_BYTES) prefetch(later, line);
                if (W > 1) prefetch(later, row_bytes - 1);
            }
            T* theirs = their_row(row);
            if (packed) {
                std::memcpy(LOAD ? ours : theirs, LOAD ? theirs : ours, row_bytes);
                continue;
            }
            for (int k = 0; k < signals.n_columns; ++k) {
                T& value = theirs[(k >> pair) * signals.column_stride + (k & pair)];
                (LOAD ? ours[k] : value) = LOAD ? value : ours[k];
            }
        }
    });
}

template <class T>
void load(const Signals& signals, int64_t block, int64_t start, int64_t stop, T* to, int width) {
    transfer<T, true>(signals, block, start, stop, to, width);
}

template <class T>
void store(const Signals& signals, int64_t block, int64_t start, int64_t stop, T* from, int width) {
    transfer<T, false>(signals, block, start, stop, from, width);
}

}  // namespace fastdigsp
