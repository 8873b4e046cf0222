// Dense matrices that fit in the cache, for which a call to BLAS costs more than the work.
//
// They are row-major, with rows padded by zeros to a whole number of registers of L lanes.
#pragma once

#include <algorithm>
#include <cmath>

#include "vector.hpp"

namespace fastdigsp {

using std::int64_t;

// A left factor, whose entry (i, k) is data[i * row_step + k * column_step].
template <class T>
struct Strided {
    const T* data;
    int64_t row_step, column_step;
};

// The columns in use, and with the padding. A P other than 0 fixes both, so that short loops unroll.
template <int L, int P>
struct Columns {
    static constexpr int p = P, stride = P;
    explicit Columns(int) {}
};

template <int L>
struct Columns<L, 0> {
    int p, stride;
    explicit Columns(int count) : p(count), stride((count + L - 1) / L * L) {}
};

template <class T, int L, int P>
struct SmallMatrices : Columns<L, P> {
    using Columns<L, P>::Columns, Columns<L, P>::p, Columns<L, P>::stride;
    using V = typename Lanes<T, L>::type;
    static constexpr int MOST_SUMS = REGISTER_BYTES == 64 ? 16 : 12;  // they must leave 3 registers

    static V read(const T* from) {
        V value;
        std::memcpy(&value, from, sizeof value);
        return value;
    }
    static void write(T* to, const V& value) { std::memcpy(to, &value, sizeof value); }

    Strided<T> plain(const T* a) const { return {a, stride, 1}; }
    Strided<T> transposed(const T* a) const { return {a, 1, stride}; }

    // ROWS x COUNT registers of the product, which stay in registers throughout.
    template <int ROWS, int COUNT>
    void tile(Strided<T> a, const T* b, int64_t depth, T* c) const {
        const int64_t step = stride;
        V sums[ROWS][COUNT] = {};
        for (int64_t k = 0; k < depth; ++k, a.data += a.column_step, b += step) {
            V row[COUNT];
            FASTDIGSP_UNROLL
            for (int j = 0; j < COUNT; ++j) row[j] = read(b + j * L);
            FASTDIGSP_UNROLL
            for (int i = 0; i < ROWS; ++i) {
                FASTDIGSP_UNROLL
                for (int j = 0; j < COUNT; ++j) sums[i][j] += a.data[i * a.row_step] * row[j];
            }
        }
        FASTDIGSP_UNROLL
        for (int i = 0; i < ROWS; ++i) {
            FASTDIGSP_UNROLL
            for (int j = 0; j < COUNT; ++j) write(c + i * step + j * L, sums[i][j]);
        }
    }

    template <int COUNT, int ROWS = std::min(8, MOST_SUMS / COUNT)>
    void strip(Strided<T> a, const T* b, int64_t n_rows, int64_t depth, T* c) const {
        // A tile of two rows waits on its own sums, so eight rows go as two fours.
        for (; n_rows >= ROWS && (ROWS != 6 || n_rows != 8);
             n_rows -= ROWS, a.data += ROWS * a.row_step, c += ROWS * stride)
            tile<ROWS, COUNT>(a, b, depth, c);
        if constexpr (ROWS > 1)
            if (n_rows) strip<COUNT, ROWS == 6 ? 4 : ROWS / 2>(a, b, n_rows, depth, c);
    }

    enum Shape { FULL, UPPER_FACTOR, UPPER_RESULT };

    // c = a b, where c has `n_rows` rows and b has `depth`. With UPPER_FACTOR b is upper
    // triangular, and with UPPER_RESULT only the upper triangle of c is sure to be written.
    FASTDIGSP_NOINLINE void multiply(Strided<T> a, const T* b, int64_t n_rows, int64_t depth, T* c,
                                     Shape shape = FULL) const {
        for (int first = 0; first < stride; first += 2 * L) {
            const int64_t end = first + 2 * L;
            const int64_t rows = shape == UPPER_RESULT ? std::min(n_rows, end) : n_rows;
            const int64_t terms = shape == UPPER_FACTOR ? std::min(depth, end) : depth;
            if (end <= stride)
                strip<2>(a, b + first, rows, terms, c + first);
            else
                strip<1>(a, b + first, rows, terms, c + first);
        }
    }

    void product(const T* a, const T* b, T* c) const {
        if constexpr (P == 0)
            multiply(plain(a), b, p, p, c);
        else
            fixed_product(a, b, c);
    }

    FASTDIGSP_NOINLINE FASTDIGSP_FLATTEN void fixed_product(const T* a, const T* b, T* c) const {
        strip<P / L>(plain(a), b, P, P, c);
    }

    // to = scale * to + factor * from, over `count` values.
    static void blend(T scale, T* to, T factor, const T* from, int64_t count) {
        for (int64_t k = 0; k < count; k += L)
            write(to + k, scale * read(to + k) + factor * read(from + k));
    }

    // c = a^T b for two matrices of n rows; `part` is scratch. Summing a few rows at a time keeps
    // them in the first-level cache, and keeps the rounding error of a long sum small.
    void inner(const T* a, const T* b, int64_t n, T* c, T* part) const {
        const int64_t height = std::max<int64_t>(128, int64_t(std::sqrt(double(n))));
        const Shape shape = a == b ? UPPER_RESULT : FULL;
        multiply(transposed(a), b, p, std::min(n, height), c, shape);
        for (int64_t row = height; row < n; row += height) {
            const int64_t offset = row * stride;
            multiply(transposed(a + offset), b + offset, p, std::min(n - row, height), part, shape);
            blend(1, c, 1, part, p * stride);
        }
        if (shape == UPPER_RESULT)
            for (int i = 2 * L; i < p; ++i)
                for (int j = 0; j < i - i % (2 * L); ++j) c[i * stride + j] = c[j * stride + i];
    }

    // The largest absolute column sum of a - shift I, or NaN.
    FASTDIGSP_NOINLINE T norm(const T* a, const T* identity, T shift) const {
        T largest = 0, total = 0;
        for (int j = 0; j < stride; j += L) {
            V sum = {};
            for (int i = 0; i < p; ++i) {
                const V entry = read(a + i * stride + j) - shift * read(identity + i * stride + j);
                sum += T(2) * positive_part(entry) - entry;
            }
            T lanes[L];
            write(lanes, sum);
            for (T lane : lanes) largest = std::max(largest, lane), total += lane;
        }
        return total == total ? largest : total;
    }

    // Gaussian elimination without pivoting, which does to `record` what it does to `a`. The rows
    // below each pivot are cleared, or with `jordan` all the others. False on a pivot that is not
    // positive.
    FASTDIGSP_NOINLINE bool eliminate(T* a, T* record, bool jordan) const {
        for (int k = 0; k < p; ++k) {
            const T* row = a + k * stride;
            if (!(row[k] > 0)) return false;
            const T inverse = -1 / row[k];
            const int first = k / L * L;
            for (int i = jordan ? 0 : k + 1; i < p; ++i) {
                if (i == k) continue;
                const T factor = a[i * stride + k] * inverse;
                blend(1, a + i * stride + first, factor, row + first, stride - first);
                blend(1, record + i * stride, factor, record + k * stride, first + L);
            }
        }
        return true;
    }
};

}  // namespace fastdigsp
