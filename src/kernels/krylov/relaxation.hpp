// A Hermitian matrix on a block of vectors, each with a shift of its own.
//
// A row of the block is a run of real lanes, and a complex entry takes two. The shifts make every
// coefficient differ from lane to lane, so a Chebyshev step is fused here and not in the engine.
#pragma once

#include <cstdint>
#include <cstring>

#include "vector.hpp"

namespace fastdigsp::relaxation {

using std::int64_t;

constexpr int COLUMNS = 16;  // of a panel; these two are as in hermitian.py
constexpr int AHEAD = 16;    // entries, by which `columns` is padded
// Added to a residual of norm one, so that no step meets a subnormal number.
constexpr double FLOOR = 1e-22;

struct Work {
    const int64_t* tiles;  // the first row of each task
    const int64_t* starts;
    const std::uint32_t* columns;
    const void* values;
    int is_complex, is_single;

    double *block, *image;  // both have `stride` lanes in a row
    int64_t stride;
    const double* shifts;  // for each lane
    double* squares;       // for each tile and lane

    void *residual, *current, *previous;  // panels
    const double* row_scales;
    const double *sizes, *lengths, *weights;  // for each lane of a panel
};

template <class V, class T>
inline V load(const T* numbers) {
    V value;
    std::memcpy(&value, numbers, sizeof value);
    return value;
}

template <class V, class T>
inline void store(T* numbers, V value) {
    std::memcpy(numbers, &value, sizeof value);
}

template <class T, int W>
struct Row {
    static constexpr int lanes = Registers<T, W>::lanes, count = Registers<T, W>::count;
    using V = typename Registers<T, W>::type;
    V part[count];

    static Row rounded(const double* numbers) {
        T own[W];
        for (int k = 0; k < W; ++k) own[k] = T(numbers[k]);
        return load<Row>(own);
    }

    void add(T factor, const T* numbers) {
        FASTDIGSP_UNROLL
        for (int k = 0; k < count; ++k) part[k] += factor * load<V>(numbers + k * lanes);
    }

    static V times_i(V value) {
        T plain[lanes], turned[lanes];
        store(plain, value);
        for (int k = 0; k < lanes; ++k) turned[k] = plain[k ^ 1];
        T signs[lanes];
        for (int k = 0; k < lanes; ++k) signs[k] = k % 2 ? T(1) : T(-1);
        return load<V>(signs) * load<V>(turned);
    }

    // One row of the matrix times W lanes of `source`. There are always two sums, so that neither
    // waits for the other: those of the real and imaginary parts, or of alternate entries.
    template <bool COMPLEX>
    static Row product(const Work& work, int64_t row, const T* source, int64_t stride) {
        const std::uint32_t* columns = work.columns;
        const T* values = static_cast<const T*>(work.values);
        const auto fetch = [=](int64_t e) {
            for (int byte = 0; byte < int(W * sizeof(T)); byte += LINE_BYTES)
                prefetch(source + columns[e + AHEAD] * stride, byte);
            return source + columns[e] * stride;
        };

        Row first{}, second{};
        int64_t e = work.starts[row];
        const int64_t end = work.starts[row + 1];
        if constexpr (COMPLEX) {
            for (; e < end; ++e) {
                const T* from = fetch(e);
                first.add(values[2 * e], from);
                second.add(values[2 * e + 1], from);
            }
        } else {
            for (; e + 1 < end; e += 2) {
                first.add(values[e], fetch(e));
                second.add(values[e + 1], fetch(e + 1));
            }
            if (e < end) first.add(values[e], fetch(e));
        }
        FASTDIGSP_UNROLL
        for (int k = 0; k < count; ++k)
            first.part[k] += COMPLEX ? times_i(second.part[k]) : second.part[k];
        return first;
    }
};

// image = (matrix - shifts) block, and the squares of its lanes, for the first COLUMNS lanes.
template <bool COMPLEX>
FASTDIGSP_FLATTEN void multiply_tile(const Work work, int64_t tile) {
    using R = Row<double, COLUMNS>;
    using V = typename R::V;
    const R shifts = R::rounded(work.shifts);
    R squares{};
    for (int64_t row = work.tiles[tile]; row < work.tiles[tile + 1]; ++row) {
        const R sum = R::template product<COMPLEX>(work, row, work.block, work.stride);
        FASTDIGSP_UNROLL
        for (int k = 0; k < R::count; ++k) {
            const int64_t at = row * work.stride + k * R::lanes;
            const V value = sum.part[k] - shifts.part[k] * load<V>(work.block + at);
            store(work.image + at, value);
            squares.part[k] += value * value;
        }
    }
    store(work.squares + tile * work.stride, squares);
}

template <class T, bool COMPLEX>
struct Chebyshev {
    static constexpr int W = COMPLEX ? 2 * COLUMNS : COLUMNS;
    using R = Row<T, W>;
    using V = typename R::V;

    // Scale the image into the panel of residuals, and take the first step, which needs no product.
    static void begin(const Work work, int64_t tile) {
        double scales[W];
        for (int k = 0; k < W; ++k) scales[k] = 1 / work.sizes[k];
        const R lengths = R::rounded(work.lengths);
        for (int64_t row = work.tiles[tile]; row < work.tiles[tile + 1]; ++row) {
            double scaled[W];
            for (int k = 0; k < W; ++k)
                scaled[k] = work.image[row * work.stride + k] * scales[k] + FLOOR;
            const R residual = R::rounded(scaled);
            const T row_scale = T(-work.row_scales[row]);
            for (int k = 0; k < R::count; ++k) {
                const int64_t at = row * W + k * R::lanes;
                const V first = row_scale * (lengths.part[k] * residual.part[k]);
                store(static_cast<T*>(work.residual) + at, residual.part[k]);
                store(static_cast<T*>(work.current) + at, first);
                store(static_cast<T*>(work.previous) + at, V{});
            }
        }
    }

    // The next correction takes the place of the previous one.
    FASTDIGSP_FLATTEN static void step(const Work work, int64_t tile) {
        const R shifts = R::rounded(work.shifts);
        const R lengths = R::rounded(work.lengths);
        const R weights = R::rounded(work.weights);
        const T* residual = static_cast<const T*>(work.residual);
        const T* current = static_cast<const T*>(work.current);
        T* previous = static_cast<T*>(work.previous);
        for (int64_t row = work.tiles[tile], end = work.tiles[tile + 1]; row < end; ++row) {
            const R sum = R::template product<COMPLEX>(work, row, current, W);
            const T row_scale = T(work.row_scales[row]);
            FASTDIGSP_UNROLL
            for (int k = 0; k < R::count; ++k) {
                const int64_t at = row * W + k * R::lanes;
                const V own = load<V>(current + at);
                const V old = load<V>(previous + at);
                const V error = sum.part[k] + load<V>(residual + at) - shifts.part[k] * own;
                const V relaxed = own - (row_scale * lengths.part[k]) * error;
                store(previous + at, old + weights.part[k] * (relaxed - old));
            }
        }
    }

    static void finish(const Work work, int64_t tile) {
        const T* __restrict correction = static_cast<const T*>(work.current);
        double* __restrict block = work.block;
        for (int64_t row = work.tiles[tile]; row < work.tiles[tile + 1]; ++row)
            for (int k = 0; k < W; ++k)
                block[row * work.stride + k] += work.sizes[k] * correction[row * W + k];
    }
};

template <class Body>
inline void with_types(void* context, Body body) {
    const Work& work = *static_cast<const Work*>(context);
    if (work.is_single && work.is_complex) body(Chebyshev<float, true>(), work);
    if (work.is_single && !work.is_complex) body(Chebyshev<float, false>(), work);
    if (!work.is_single && work.is_complex) body(Chebyshev<double, true>(), work);
    if (!work.is_single && !work.is_complex) body(Chebyshev<double, false>(), work);
}

// Tasks for `share`.
inline void multiply(void* context, int64_t tile, int) {
    const Work& work = *static_cast<const Work*>(context);
    work.is_complex ? multiply_tile<true>(work, tile) : multiply_tile<false>(work, tile);
}

inline void begin(void* context, int64_t tile, int) {
    with_types(context, [=](auto method, const Work& work) { method.begin(work, tile); });
}

inline void step(void* context, int64_t tile, int) {
    with_types(context, [=](auto method, const Work& work) { method.step(work, tile); });
}

inline void finish(void* context, int64_t tile, int) {
    with_types(context, [=](auto method, const Work& work) { method.finish(work, tile); });
}

}  // namespace fastdigsp::relaxation
