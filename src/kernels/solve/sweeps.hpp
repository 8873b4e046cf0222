// Gauss-Seidel sweeps over one strong component, in single precision, with extrapolation.
#pragma once

#include "system.hpp"

namespace fastdigsp {

constexpr int DEPTH = 5;  // sweeps between extrapolations

// Hands out arrays, each padded to whole cache lines. From a null start it only counts.
struct Arena {
    char* start;
    int64_t used = 0;

    template <class T>
    T* take(int64_t count) {
        T* array = start ? reinterpret_cast<T*>(start + used) : nullptr;
        used += (count * sizeof(T) / LINE_BYTES + 1) * LINE_BYTES;
        return array;
    }
};

// A signal that dies away passes through the subnormal numbers, on which some processors crawl.
struct FlushToZero {
#if defined(FASTDIGSP_X86_64)
    const unsigned before = _mm_getcsr();
    FlushToZero() { _mm_setcsr(before | _MM_FLUSH_ZERO_ON); }
    ~FlushToZero() { _mm_setcsr(before); }
#else
    FlushToZero() {}
#endif
};

// Iterates z[i] = push[i] + gains[i] (M z)[i], where M holds the inner edges of a block.
template <class F>
class Sweeps {
    using Sizes = typename F::Sizes;
    using Row = typename F::Row;
    using ShortScalar = typename F::ShortScalar;
    using ShortSizes = typename F::ShortSizes;
    using ShortRow = typename F::ShortRow;

public:
    ShortRow *z, *push;
    ShortScalar* gains;
    float* diagonals;  // their sizes, which turn a change of z into a residual

    Sweeps(Arena& arena, int64_t most_rows) {
        z = arena.take<ShortRow>(most_rows);
        push = arena.take<ShortRow>(most_rows);
        gains = arena.take<ShortScalar>(most_rows);
        diagonals = arena.take<float>(most_rows);
        for (ShortRow*& step : steps) step = arena.take<ShortRow>(most_rows);
    }

    void restart(int64_t n_rows) {
        n = n_rows;
        n_steps = 0;
        std::fill_n(z, n, ShortRow{});
        for (int64_t i = n; i % GROUP; ++i) {
            diagonals[i] = 0;
            for (ShortRow* step : steps) step[i] = ShortRow{};
        }
    }

    // One sweep. Returns the size of the residuals that it met.
    Sizes advance(const Equations<F>& equations, const Block* block) {
        const FlushToZero guard;
        if (n_steps == DEPTH) extrapolate();
        const uint32_t* lengths = equations.matrix.inner_lengths + block->first_row;
        ShortRow* step = steps[n_steps++];
        equations.with_edges(block->first_inner,
                             [&](auto edges) { sweep(edges, lengths, n, push, gains, z, step); });
        return size_of(step);
    }

private:
    // Loops that need no edges fill their registers with several rows of a lone real signal.
    static constexpr int GROUP = F::width == 1 && !F::is_complex ? 4 : 1;
    using Group = Field<F::width * GROUP, F::is_complex>;

    ShortRow* steps[DEPTH];  // what each of the last sweeps added to z
    int n_steps = 0;
    int64_t n = 0;

    template <class Weight>
    FASTDIGSP_NOINLINE FASTDIGSP_FLATTEN static void sweep(
        Edges<Weight> edges, const uint32_t* lengths, int64_t n, const ShortRow* push,
        const ShortScalar* gains, ShortRow* z, ShortRow* step) {
        for (int64_t i = 0; i < n; ++i) {
            const ShortRow value = push[i] + gains[i] * edges.template sum<float>(z, lengths[i]);
            step[i] = value - z[i];
            z[i] = value;
        }
    }

    // The group of rows from i on, as residuals.
    typename Group::ShortRow weighted(const ShortRow* step, int64_t i) const {
        if constexpr (GROUP == 1) {
            return diagonals[i] * step[i];
        } else {
            using Rows = typename Group::ShortRow;
            return *reinterpret_cast<const Rows*>(diagonals + i) *
                   *reinterpret_cast<const Rows*>(step + i);
        }
    }

    template <class Total>
    static auto ungrouped(const Total& total) {
        if constexpr (GROUP == 1)
            return total;
        else
            return Sizes::all((total[0] + total[1]) + (total[2] + total[3]));
    }

    FASTDIGSP_NOINLINE FASTDIGSP_FLATTEN Sizes size_of(const ShortRow* step) const {
        typename Group::ShortSizes total{};
        for (int64_t i = 0; i < n; i += GROUP) total = total + magnitude(weighted(step, i));
        return ungrouped(to<double>(total));
    }

    // Reduced rank extrapolation: z becomes the affine combination of the last iterates whose
    // steps combine to the least. Each signal has its own coefficients.
    FASTDIGSP_NOINLINE FASTDIGSP_FLATTEN void extrapolate() {
        Row gram[DEPTH][DEPTH];
        Row shares[DEPTH];
        multiply_steps(gram);
        least_combination(gram, shares);

        ShortRow undone[DEPTH];  // how much of each step is taken back
        const ShortRow* taken[DEPTH];
        Row earlier{};
        for (int j = 0; j < DEPTH; ++j) {
            undone[j] = to<float>(earlier);
            earlier = earlier + shares[j];
            taken[j] = steps[j];
        }
        ShortRow* __restrict iterate = z;
        for (int64_t i = 0, stop = n; i < stop; ++i) {
            ShortRow back = undone[1] * taken[1][i];
            for (int j = 2; j < DEPTH; ++j) back = back + undone[j] * taken[j][i];
            iterate[i] = iterate[i] - back;
        }
        n_steps = 0;
    }

    // The lower triangle of the steps' inner products.
    void multiply_steps(Row (&gram)[DEPTH][DEPTH]) const {
        typename Group::Row sums[DEPTH][DEPTH] = {};
        for (int64_t i = 0; i < n; i += GROUP) {
            typename Group::Row row[DEPTH];
            FASTDIGSP_UNROLL
            for (int j = 0; j < DEPTH; ++j) row[j] = to<double>(weighted(steps[j], i));
            FASTDIGSP_UNROLL
            for (int j = 0; j < DEPTH; ++j) {
                FASTDIGSP_UNROLL
                for (int k = 0; k <= j; ++k) sums[j][k] = sums[j][k] + conjugate(row[j]) * row[k];
            }
        }
        for (int j = 0; j < DEPTH; ++j)
            for (int k = 0; k <= j; ++k) gram[j][k] = ungrouped(sums[j][k]);
    }

    static Sizes inverse_or_zero(const Sizes& a) {
        return Sizes::of([&](int lane) { return a[lane] > 1e-200 ? 1 / a[lane] : 0; });
    }

    // Solves gram shares = 1 by an L D L^H factorisation, and scales the shares to sum to 1.
    FASTDIGSP_NOINLINE static void least_combination(Row (&gram)[DEPTH][DEPTH], Row* shares) {
        // The steps may be dependent, or zero once a signal has converged.
        const Sizes ridge = 1e-13 * real_part(gram[0][0]);
        Sizes inverses[DEPTH];
        std::fill_n(shares, DEPTH, from_parts<Row>(Sizes::all(1)));
        for (int k = 0; k < DEPTH; ++k) {
            inverses[k] = inverse_or_zero(real_part(gram[k][k]) + ridge);
            for (int i = k + 1; i < DEPTH; ++i) {
                const Row factor = inverses[k] * gram[i][k];
                for (int j = k + 1; j <= i; ++j)
                    gram[i][j] = gram[i][j] - factor * conjugate(gram[j][k]);
                shares[i] = shares[i] - factor * shares[k];
            }
        }
        Sizes total{};
        for (int k = DEPTH - 1; k >= 0; --k) {
            for (int i = k + 1; i < DEPTH; ++i)
                shares[k] = shares[k] - conjugate(gram[i][k]) * shares[i];
            shares[k] = inverses[k] * shares[k];
            total = total + real_part(shares[k]);
        }
        const Sizes unit = inverse_or_zero(total);
        for (int k = 0; k < DEPTH; ++k) shares[k] = unit * shares[k];
    }
};

}  // namespace fastdigsp
