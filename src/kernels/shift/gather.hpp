// Sparse matrix times panel, for the formats of tiling.pyx.
#pragma once

#include "panel.hpp"

namespace fastdigsp {

constexpr int NEAR_BYTES = 1 << 17;  // a smaller panel is in cache, and needs no prefetch
constexpr int SLICE = 8;  // rows, as in tiling.pyx
constexpr int ROW_AHEAD = 24;    // entries, by row
constexpr int OWN_AHEAD_BYTES = 1024;  // of the rows that a row's own terms read and write
constexpr int COLUMN_AHEAD = 64;  // entries, by column

// A run of a tile's entries whose columns are all near `column`.
struct Segment {
    int64_t column, start, stop;
};

// With no planes every value is one. With two, both matrices are applied in one pass.
// Only without planes may there be scales, which multiply each row's sum, and then a diagonal.
// `entries` is padded, so that a prefetch may look past the last edge.
struct Matrix {
    const int64_t* starts;    // the first entry of each row or slice, or each tile's first segment
    const Segment* segments;  // by column only
    const uint32_t* fetches;  // by row, optional: two distant sources to prefetch at each row
    const uint32_t* entries;
    const void* planes[2];
    const void *row_scales, *diagonal;
    int64_t n_rows;  // and so the row at which every panel is zero
    int n_planes, row_bits, rows_ahead;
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
template <class T, int W, int PLANES, bool SCHEDULED>
FASTDIGSP_NOINLINE void rows_kernel(const Frame frame, const Matrix& matrix, const Finish finish,
                                    int64_t start, int64_t stop, const T* source, T* first,
                                    T* second) {
    using Row = Registers<T, W>;
    using V = typename Row::type;
    constexpr int row_bytes = W * sizeof(T);
    const uint32_t* entries = matrix.entries;
    const uint32_t* fetches = matrix.fetches;
    const int64_t* starts = matrix.starts;
    const int64_t rows_ahead = matrix.rows_ahead;
    const bool is_far = matrix.n_rows * row_bytes > NEAR_BYTES;
    const T* row_scales = static_cast<const T*>(matrix.row_scales);
    const T* diagonal = static_cast<const T*>(matrix.diagonal);
    const T* first_plane = static_cast<const T*>(matrix.planes[0]);
    const T* second_plane = static_cast<const T*>(matrix.planes[1]);
    const auto panel = [&](int slot, int64_t row) {
        return static_cast<const char*>(frame.panels) + slot * frame.panel_bytes + row * row_bytes;
    };
    const char* operand = panel(finish.operand, 0);

    int64_t e = starts[start];
    for (int64_t row = start; row < stop; ++row, first += W, second += W) {
        if constexpr (SCHEDULED) {
            if constexpr (row_bytes >= 32) {
                prefetch_row<row_bytes, 2>(source, row + rows_ahead);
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
        if (!SCHEDULED && row_bytes >= 32 && is_far) {
            prefetch_row<row_bytes>(operand, row + OWN_AHEAD_BYTES / row_bytes);
            prefetch_row<row_bytes>(first, OWN_AHEAD_BYTES / row_bytes);
        }
        V first_sum[Row::count] = {}, second_sum[Row::count] = {};
        for (const int64_t end = starts[row + 1]; e < end; ++e) {
            if (!SCHEDULED && row_bytes >= 32 && is_far)
                prefetch_row<row_bytes>(source, entries[e + ROW_AHEAD]);
            const V* from = reinterpret_cast<const V*>(source + int64_t(entries[e]) * W);
            const T first_value = PLANES >= 1 ? first_plane[e] : 1;
            const T second_value = PLANES == 2 ? second_plane[e] : 1;
            for (int k = 0; k < Row::count; ++k) {
                first_sum[k] += first_value * from[k];
                if constexpr (PLANES == 2) second_sum[k] += second_value * from[k];
            }
        }
        if (PLANES == 0 && row_scales) {
            for (int k = 0; k < Row::count; ++k) first_sum[k] = row_scales[row] * first_sum[k];
            // A node without a self-loop does not read itself, and so not its own NaN.
            if (diagonal && diagonal[row] != 0)
                for (int k = 0; k < Row::count; ++k)
                    first_sum[k] += diagonal[row] * reinterpret_cast<const V*>(source + row * W)[k];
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

// The same for a step of Horner's rule: a multiple of the sum plus a multiple of one panel. Where
// rows are short, the bookkeeping of the general loop takes as long as the entries.
template <class T, int W, int PLANES>
FASTDIGSP_NOINLINE void horner_kernel(const Frame frame, const Matrix& matrix, const Term* terms,
                                      int64_t start, int64_t stop, const T* source, T* target) {
    using Row = Registers<T, W>;
    using V = typename Row::type;
    constexpr int row_bytes = W * sizeof(T);
    const uint32_t* entries = matrix.entries;
    const int64_t* starts = matrix.starts;
    const T* row_scales = static_cast<const T*>(matrix.row_scales);
    const T* plane = static_cast<const T*>(matrix.planes[0]);
    const T sum_scale = static_cast<T>(terms[0].scale);
    const T own_scale = static_cast<T>(terms[1].scale);
    const V* own = reinterpret_cast<const V*>(locate(frame, terms[1].slot, start, sizeof(T)));
    V* to = reinterpret_cast<V*>(target);

    int64_t e = starts[start];
    for (int64_t row = start; row < stop; ++row, own += Row::count, to += Row::count) {
        prefetch_row<row_bytes>(own, OWN_AHEAD_BYTES / row_bytes);
        V sum[Row::count] = {};
        for (const int64_t end = starts[row + 1]; e < end; ++e) {
            prefetch_row<row_bytes>(source, entries[e + ROW_AHEAD]);
            const V* from = reinterpret_cast<const V*>(source + int64_t(entries[e]) * W);
            const T value = PLANES ? plane[e] : 1;
            for (int k = 0; k < Row::count; ++k) sum[k] += value * from[k];
        }
        const T scale = !PLANES && row_scales ? sum_scale * row_scales[row] : sum_scale;
        for (int k = 0; k < Row::count; ++k) to[k] = scale * sum[k] + own_scale * own[k];
    }
}

// The eight rows of a slice of a narrow panel, in registers. Single doubles go two to a register.
template <class T, int W>
struct Slice {
    static constexpr int ROWS = W == 1 && sizeof(T) == 8 ? 2 : 1;  // in each register
    static constexpr int count = SLICE / ROWS;
    using V = typename Lanes<T, ROWS * W>::type;
    V part[count];

    static Slice at(const T* rows) {
        Slice slice;
        FASTDIGSP_UNROLL
        for (int k = 0; k < count; ++k) slice.part[k] = reinterpret_cast<const V*>(rows)[k];
        return slice;
    }

    static Slice gathered(const T* panel, const uint32_t* rows) {
        Slice slice;
        FASTDIGSP_UNROLL
        for (int k = 0; k < count; ++k) {
            if constexpr (ROWS == 2) {
                const auto [upper, lower] = two_words(rows + 2 * k);
                slice.part[k] = V{panel[upper], panel[lower]};
            } else {
                slice.part[k] = reinterpret_cast<const V*>(panel)[rows[k]];
            }
        }
        return slice;
    }

    void put(T* rows) const {
        FASTDIGSP_UNROLL
        for (int k = 0; k < count; ++k) reinterpret_cast<V*>(rows)[k] = part[k];
    }

    void add(T scale, const Slice& other) {
        FASTDIGSP_UNROLL
        for (int k = 0; k < count; ++k) part[k] += scale * other.part[k];
    }

    // With a scale for each row.
    void add(const T* scales, const Slice& other) {
        FASTDIGSP_UNROLL
        for (int k = 0; k < count; ++k) {
            if constexpr (ROWS == 2)
                part[k] += V{scales[2 * k], scales[2 * k + 1]} * other.part[k];
            else
                part[k] += scales[k] * other.part[k];
        }
    }

    void put_total(T* row) const {
        V total = part[0];
        FASTDIGSP_UNROLL
        for (int k = 1; k < count; ++k) total += part[k];
        T lanes[ROWS * W];
        std::memcpy(lanes, &total, sizeof lanes);
        for (int k = 0; k < W; ++k) row[k] = ROWS == 2 ? lanes[0] + lanes[ROWS - 1] : lanes[k];
    }
};

// Eight sums advance together. This is best for narrow panels whose sources are in cache, where
// the latency of one sum and the branch at its end would take most of the time.
template <class T, int W, int PLANES>
FASTDIGSP_NOINLINE FASTDIGSP_FLATTEN void slices_kernel(const Frame frame, const Matrix matrix,
                                                        const Finish finish, int64_t start,
                                                        int64_t stop, const T* source, T* first,
                                                        T* second) {
    using Rows = Slice<T, W>;
    const uint32_t* entries = matrix.entries;
    const T* first_plane = static_cast<const T*>(matrix.planes[0]);
    const T* second_plane = static_cast<const T*>(matrix.planes[1]);
    const T* row_scales = static_cast<const T*>(matrix.row_scales);
    const T* diagonal = static_cast<const T*>(matrix.diagonal);
    const auto sum = [=](int64_t e, int64_t end, Rows& first_sum, Rows& second_sum) {
        for (; e < end; e += SLICE) {
            const Rows values = Rows::gathered(source, entries + e);
            if constexpr (PLANES == 0) first_sum.add(T(1), values);
            if constexpr (PLANES >= 1) {
                prefetch(first_plane + e, STREAM_AHEAD_BYTES);
                first_sum.add(first_plane + e, values);
            }
            if constexpr (PLANES == 2) second_sum.add(second_plane + e, values);
        }
    };

    for (int64_t row = start; row < stop; row += SLICE, first += SLICE * W, second += SLICE * W) {
        const int64_t* bounds = matrix.starts + row / SLICE;
        Rows first_sum{}, second_sum{};
        if (bounds[0] % 2 == 0) {
            sum(bounds[0], bounds[1] & ~int64_t(1), first_sum, second_sum);
        } else {
            alignas(LINE_BYTES) T totals[2][SLICE * W] = {};
            const uint32_t* n_eights = entries + bounds[0] - 1;
            int64_t e = bounds[0] - 1 + SLICE;
            for (int k = 0; k < SLICE; ++k) {
                const int64_t end = e + int64_t(SLICE) * n_eights[k];
                Rows first_parts{}, second_parts{};
                sum(e, end, first_parts, second_parts);
                e = end;
                first_parts.put_total(totals[0] + k * W);
                if constexpr (PLANES == 2) second_parts.put_total(totals[1] + k * W);
            }
            first_sum = Rows::at(totals[0]);
            if constexpr (PLANES == 2) second_sum = Rows::at(totals[1]);
        }

        if (PLANES == 0 && row_scales) {
            Rows scaled{};
            scaled.add(row_scales + row, first_sum);
            if (diagonal) {
                uint32_t own[SLICE];  // a node without a self-loop reads the row of zeros
                for (int k = 0; k < SLICE; ++k)
                    own[k] = uint32_t(diagonal[row + k] != 0 ? row + k : matrix.n_rows);
                scaled.add(diagonal + row, Rows::gathered(source, own));
            }
            first_sum = scaled;
        }
        if (PLANES < 2 && finish.n_terms) {
            Rows total{};
            total.add(static_cast<T>(finish.terms[0].scale), first_sum);
            for (const Term* term = finish.terms + 1; term < finish.terms + finish.n_terms; ++term) {
                const char* panel = static_cast<char*>(frame.panels) + term->slot * frame.panel_bytes;
                total.add(static_cast<T>(term->scale),
                          Rows::at(reinterpret_cast<const T*>(panel) + row * W));
            }
            first_sum = total;
        }
        first_sum.put(first);
        if constexpr (PLANES == 2) second_sum.put(second);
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
    const uint32_t* later = entries + COLUMN_AHEAD;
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
        constexpr int W = decltype(width)::value;
        constexpr int PLANES = decltype(planes)::value;
        if constexpr (W * sizeof(T) >= 32) {
            if (matrix.fetches)
                return rows_kernel<T, W, PLANES, true>(frame, matrix, finish, start, stop, from, to,
                                                       second);
        }
        if constexpr (W * sizeof(T) >= LINE_BYTES && PLANES < 2) {
            const bool is_far = matrix.n_rows * int64_t(W * sizeof(T)) > NEAR_BYTES;
            if (is_far && finish.n_terms == 2 && !finish.streaming && !matrix.diagonal)
                return horner_kernel<T, W, PLANES>(frame, matrix, finish.terms, start, stop, from, to);
        }
        rows_kernel<T, W, PLANES, false>(frame, matrix, finish, start, stop, from, to, second);
    });
}

// Applies the matrix's scales and diagonal, if it has any, to the sums of rows [start, stop).
template <class T>
void apply_scales(const Matrix& matrix, int panel_width, int64_t start, int64_t stop, const T* from,
                  T* to) {
    if (!matrix.row_scales) return;
    const T* scales = static_cast<const T*>(matrix.row_scales) + start;
    scale_rows(to, scales, stop - start, panel_width, false);
    if (!matrix.diagonal) return;
    with_width<T>(panel_width, [&](auto width) {
        constexpr int W = decltype(width)::value;
        const T* __restrict diagonal = static_cast<const T*>(matrix.diagonal) + start;
        const T* __restrict own = from + start * W;
        T* __restrict sums = to;
        for (int64_t r = 0; r < stop - start; ++r)
            for (int k = 0; k < W; ++k) {
                const T value = own[r * W + k];
                sums[r * W + k] += diagonal[r] * (diagonal[r] != 0 ? value : T(0));
            }
    });
}

// The same from a matrix that is stored by slice, for a narrow panel.
template <class T>
void gather_slices(const Frame& frame, const Matrix& matrix, const Finish& finish, int64_t start,
                   int64_t stop, const T* from, T* to) {
    T* second = to + (matrix.n_planes == 2 ? frame.sum_bytes / sizeof(T) : 0);
    with_shape<T>(frame.width, matrix.n_planes, [&](auto width, auto planes) {
        constexpr int W = decltype(width)::value;
        if constexpr (W * sizeof(T) <= 16)
            slices_kernel<T, W, decltype(planes)::value>(frame, matrix, finish, start, stop, from,
                                                         to, second);
    });
}

// The same for a whole tile, from a matrix that is stored by column.
template <class T>
void gather_tile(const Frame& frame, const Matrix& matrix, int64_t tile, int64_t start, int64_t stop,
                 const T* from, T* to) {
    const int64_t n_rows = stop - start;
    T* second = to + (matrix.n_planes == 2 ? frame.sum_bytes / sizeof(T) : 0);
    std::fill_n(to, n_rows * frame.width, T(0));
    if (second != to) std::fill_n(second, n_rows * frame.width, T(0));
    with_shape<T>(frame.width, matrix.n_planes, [&](auto width, auto planes) {
        columns_kernel<T, decltype(width)::value, decltype(planes)::value>(
            matrix, matrix.starts[tile], matrix.starts[tile + 1], from, to, second);
    });
    apply_scales(matrix, frame.width, start, stop, from, to);
}

}  // namespace fastdigsp
