// The equations (constant diag(scales) - gain M) y = b, and the walk along the edges of M.
#pragma once

#include <limits>

#include "blocks.hpp"
#include "numbers.hpp"

namespace fastdigsp {

constexpr double EPSILON = std::numeric_limits<double>::epsilon();
// A block that amplifies its input more than this may be singular, which the caller must judge.
constexpr double MOST_GROWTH = 1e10;
constexpr int SHORT_SUM = 512;  // longer ones are added up in parts, which rounds less

struct System {
    Matrix matrix;
    const double* scales;  // null for ones; the caller's unknown is x = scales y
    double constant, gain_real, gain_imag;
    int64_t largest_swept;
};

enum Status {
    WORKING,
    SOLVED,
    HANDED_OVER,  // the caller is to solve the block, whose rows hold its right-hand side
};

// Reads the edges of one row after another. Weight is void if they all weigh 1.
template <class Weight>
struct Edges {
    const uint32_t* sources;
    const Weight* weights;

    template <class T, class Row>
    Row term(const Row* y, uint32_t k) const {
        // Pinned, or the compiler would gather into vectors, which is slower.
        const Row& value = y[pinned(sources[k])];
        if constexpr (std::is_void_v<Weight>)
            return value;
        else
            return to<T>(weights[k]) * value;
    }

    void skip(uint32_t count) {
        sources += count;
        if constexpr (!std::is_void_v<Weight>) weights += count;
    }

    // The weighted sum of y over the next `length` edges, in the precision T.
    template <class T, class Row>
    Row sum(const Row* y, uint32_t length) {
        if (length <= SHORT_SUM) return short_sum<T>(y, length);
        Row total{};
        while (length) {
            const uint32_t part = std::min<uint32_t>(length, SHORT_SUM);
            total = total + short_sum<T>(y, part);
            length -= part;
        }
        return total;
    }

    // The same for rows whose lengths cannot be predicted: the last three edges take no branch, and
    // read a row of zeros in place of those that do not exist. The edges are padded for that.
    template <class Row>
    Row ragged_sum(const Row* y, uint32_t length, uint32_t zero_row) {
        const uint32_t n_last = length & 3;
        Row total = length < 4 ? Row{} : sum<double>(y, length - n_last);
        for (uint32_t k = 0; k < 3; ++k) {
            const uint32_t exists = -uint32_t(k < n_last);
            const Row& value = y[pinned((sources[k] & exists) | (zero_row & ~exists))];
            if constexpr (std::is_void_v<Weight>)
                total = total + value;
            else
                total = total + weights[k] * value;
        }
        skip(n_last);
        return total;
    }

    template <class T, class Row>
    Row short_sum(const Row* y, uint32_t length) {
        Row total{};
        for (; length >= 4; length -= 4, skip(4))
            total = total + ((term<T>(y, 0) + term<T>(y, 1)) + (term<T>(y, 2) + term<T>(y, 3)));
        if (length & 2) {
            total = total + (term<T>(y, 0) + term<T>(y, 1));
            skip(2);
        }
        if (length & 1) {
            total = total + term<T>(y, 0);
            skip(1);
        }
        return total;
    }
};

template <class F>
struct Equations : System {
    using Scalar = typename F::Scalar;

    Scalar gain() const { return from_parts<Scalar>(gain_real, gain_imag); }

    double scale(int64_t row) const { return scales ? scales[row] : 1; }

    Scalar entry(const double* values, int64_t k) const {
        if (F::is_complex && matrix.is_complex)
            return from_parts<Scalar>(values[2 * k], values[2 * k + 1]);
        return from_parts<Scalar>(values[k]);
    }

    Scalar diagonal(int64_t row) const {
        const Scalar own = from_parts<Scalar>(constant * scale(row));
        return matrix.loops ? own - gain() * entry(matrix.loops, row) : own;
    }

    // Calls `body` with the edges from `first` on.
    template <class Body>
    auto with_edges(int64_t first, Body body) const {
        const uint32_t* sources = matrix.sources + first;
        double* weights = matrix.weights;
        if (!weights) return body(Edges<void>{sources, nullptr});
        if constexpr (F::is_complex)
            if (matrix.is_complex)
                return body(Edges<Scalar>{sources, reinterpret_cast<Scalar*>(weights) + first});
        return body(Edges<double>{sources, weights + first});
    }
};

}  // namespace fastdigsp
