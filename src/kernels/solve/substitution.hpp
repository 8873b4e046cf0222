// Block forward substitution on a panel of signals: one strong component after another.
#pragma once

#include "dense.hpp"
#include "refinement.hpp"

namespace fastdigsp {

// Some columns of the caller's array, with strides in bytes. They are complex if the system is.
struct Columns {
    char* data;
    int64_t row_stride, column_stride;
    int count, is_single;
};

// A solve that can be left and taken up again, to answer Ctrl-C or to hand over a block.
class Panel {
public:
    int64_t block = 0;  // the first that is not solved
    Status status = SOLVED;

    virtual ~Panel() = default;
    // Returns the bytes needed. The first of them are the rows of y.
    virtual int64_t bytes() const = 0;
    virtual void begin(const Columns& b, const Columns& x) = 0;
    // Goes on for about this many rows and edges. Blocks that are marked are handed over untried.
    virtual void advance(int64_t budget, const unsigned char* marks) = 0;
    virtual double shortfall() const = 0;
};

template <class F>
class Substitution final : public Panel {
    using Scalar = typename F::Scalar;
    using Sizes = typename F::Sizes;
    using Row = typename F::Row;
    static constexpr int W = F::width;
    static constexpr int PARTS = 1 + F::is_complex;

public:
    Substitution(const System& system, const Goal& goal, char* memory)
        : equations{system}, goal(goal), arena{memory},
          y(arena.take<Row>(system.matrix.n_nodes + 1)), refinement(equations, this->goal, arena) {}

    int64_t bytes() const override { return arena.used; }
    double shortfall() const override { return refinement.shortfall; }

    void begin(const Columns& b, const Columns& x) override {
        input = b;
        output = x;
        block = 0;
        status = WORKING;
        is_loaded = false;
        is_sweeping = false;
    }

    void advance(int64_t budget, const unsigned char* marks) override {
        if (!is_loaded) {
            input.is_single ? load<float>() : load<double>();
            is_loaded = true;
        }
        while (block < equations.matrix.n_blocks) {
            if (budget < 0) return;
            const Block* current = equations.matrix.blocks + block;
            const Status outcome =
                is_sweeping ? refinement.advance() : enter(current, marks[block]);
            budget -= current[1].first_edge - current->first_edge;
            budget -= 8 * (current[1].first_row - current->first_row);
            is_sweeping = outcome == WORKING;
            if (outcome == SOLVED) ++block;
            if (outcome == HANDED_OVER) {
                status = HANDED_OVER;
                return;
            }
        }
        output.is_single ? store<float>() : store<double>();
        status = SOLVED;
    }

private:
    static constexpr int ROWS_AHEAD = 16;

    const Equations<F> equations;
    const Goal goal;
    Arena arena;
    Row* y;  // with a row of zeros after the last
    Refinement<F> refinement;

    Columns input{}, output{};
    bool is_loaded = false;
    bool is_sweeping = false;
    Sizes poison{};  // NaN for a signal that is not finite, and otherwise 0
    Sizes norm{};    // of the whole right-hand side

    Status enter(const Block* current, bool is_marked) {
        const bool is_regular = equations.with_edges(current->first_edge, [&](auto edges) {
            return current->kind == ACYCLIC ? add_inflow<true>(edges, current)
                                            : add_inflow<false>(edges, current);
        });
        if (current->kind == ACYCLIC) return is_regular ? SOLVED : HANDED_OVER;
        if (is_marked) return HANDED_OVER;
        Row* rows = y + current->first_row;
        if (current->kind == DENSE) return DenseBlock<F>(equations, current).solve(rows);
        // The squares of these shares add up to at most 1.
        const double size = double(current[1].first_row - current->first_row);
        return refinement.begin(current, rows, std::sqrt(size / equations.matrix.n_nodes) * norm);
    }

    // With DIVIDE this solves each row at once, and tells whether the diagonal was free of zeros.
    template <bool DIVIDE, class Weight>
    FASTDIGSP_NOINLINE FASTDIGSP_FLATTEN bool add_inflow(Edges<Weight> edges,
                                                         const Block* current) {
        const Equations<F> local = equations;  // copies that the stores below cannot alias
        Row* const rows = y;
        const Scalar gain = local.gain();
        const uint32_t zero_row = uint32_t(local.matrix.n_nodes);
        bool is_regular = true;
        for (int64_t i = current->first_row, stop = current[1].first_row; i < stop; ++i) {
            const Row inflow = edges.ragged_sum(rows, local.matrix.inflow_lengths[i], zero_row);
            Row value = rows[i] + gain * inflow;
            if constexpr (DIVIDE) {
                const Scalar diagonal = local.diagonal(i);
                is_regular &= magnitude(diagonal) > 4 * EPSILON * local.constant * local.scale(i);
                value = reciprocal(diagonal) * value;
            }
            rows[i] = value;
        }
        return is_regular;
    }

    template <class T>
    static bool is_packed(const Columns& columns) {
        return !F::is_complex && columns.count == W &&
               (W == 1 || columns.column_stride == sizeof(T));
    }

    template <class T>
    static Row read(const Columns& columns, int64_t node) {
        const char* row = columns.data + node * columns.row_stride;
        const auto part = [&](int k) {
            return Sizes::of([&](int lane) {
                if (lane >= columns.count) return T(0);
                return reinterpret_cast<const T*>(row + lane * columns.column_stride)[k];
            });
        };
        if constexpr (F::is_complex) {
            return {part(0), part(1)};
        } else {
            if (!is_packed<T>(columns)) return part(0);
            return Sizes::of([&](int lane) { return reinterpret_cast<const T*>(row)[lane]; });
        }
    }

    template <class T>
    static void write(const Columns& columns, int64_t node, const Row& value) {
        char* row = columns.data + node * columns.row_stride;
        const auto rounded = to<T>(value);
        if (is_packed<T>(columns)) {
            std::memcpy(row, &rounded, sizeof rounded);
            return;
        }
        T parts[PARTS][W];
        std::memcpy(parts, &rounded, sizeof parts);
        for (int lane = 0; lane < columns.count; ++lane)
            for (int k = 0; k < PARTS; ++k)
                reinterpret_cast<T*>(row + lane * columns.column_stride)[k] = parts[k][lane];
    }

    template <class T>
    FASTDIGSP_NOINLINE FASTDIGSP_FLATTEN void load() {
        const Columns columns = input;
        const uint32_t* rank = equations.matrix.rank;
        const int64_t n = equations.matrix.n_nodes;
        Row* const rows = y;
        Row zeros{};
        for (int64_t node = 0; node < n; ++node) {
            if (W > 1 && node + ROWS_AHEAD < n) prefetch(rows + rank[node + ROWS_AHEAD]);
            const Row value = read<T>(columns, node);
            zeros = zeros + (value - value);
            rows[rank[node]] = value;
        }
        rows[n] = Row{};
        poison = magnitude(zeros);
        if (equations.largest_swept && !goal.is_ranking) norm = norms_of<F>(y, n, true).two;
    }

    // Turns y into x, and returns the factor that each signal is still to be multiplied by.
    Sizes unscale() {
        if constexpr (!F::is_complex)
            if (goal.is_ranking) return poison + unit_of(unscale_ranks());
        const double* scales = equations.scales;
        Row* const rows = y;
        for (int64_t i = 0, n = equations.matrix.n_nodes; scales && i < n; ++i)
            rows[i] = scales[i] * rows[i];
        return poison + Sizes::all(1);
    }

    // Returns the totals. Many ranks are equal, so the roundings of one long sum would pile up.
    Sizes unscale_ranks() {
        const int64_t n = equations.matrix.n_nodes;
        const double* scales = equations.scales;
        Row* const rows = y;
        Sizes total{};
        for (int64_t start = 0; start < n; start += SHORT_SUM) {
            Sizes subtotal{};
            for (int64_t i = start; i < std::min(start + SHORT_SUM, n); ++i) {
                // Extrapolation can take a tiny rank below zero.
                rows[i] = (scales ? scales[i] / 2 : 0.5) * (rows[i] + magnitude(rows[i]));
                subtotal = subtotal + rows[i];
            }
            total = total + subtotal;
        }
        return total;
    }

    template <class T>
    FASTDIGSP_NOINLINE FASTDIGSP_FLATTEN void store() {
        const Sizes factors = unscale();
        const Columns columns = output;
        const uint32_t* rank = equations.matrix.rank;
        const int64_t n = equations.matrix.n_nodes;
        const Row* rows = y;
        for (int64_t node = 0; node < n; ++node) {
            if (W > 1 && node + ROWS_AHEAD < n) prefetch(rows + rank[node + ROWS_AHEAD]);
            write<T>(columns, node, factors * rows[rank[node]]);
        }
    }
};

// For 1 or 4 signals, or 8 real ones. `memory` starts a cache line, or is null.
inline Panel* new_panel(const System& system, const Goal& goal, bool is_complex, int width,
                        char* memory) {
    if (is_complex && width == 4) return new Substitution<Field<4, true>>(system, goal, memory);
    if (is_complex) return new Substitution<Field<1, true>>(system, goal, memory);
    if (width == 8) return new Substitution<Field<8, false>>(system, goal, memory);
    if (width == 4) return new Substitution<Field<4, false>>(system, goal, memory);
    return new Substitution<Field<1, false>>(system, goal, memory);
}

}  // namespace fastdigsp
