// Iterative refinement on one strong component. In each round, sweeps in single precision find a
// correction, and the residual of the corrected solution is computed in double precision.
#pragma once

#include "sweeps.hpp"

namespace fastdigsp {

struct Goal {
    double tol;
    int64_t max_iter;
    // Whether tol bounds the residual's 1-norm relative to the solution's, and the answer is to be
    // scaled to sum to 1. Otherwise it bounds the 2-norm relative to the right-hand side's.
    int is_ranking;
};

template <class Sizes>
inline Sizes unit_of(const Sizes& sizes) {
    return Sizes::of([&](int lane) { return 1 / std::clamp(sizes[lane], 1e-300, 1e300); });
}

template <class Sizes>
inline Sizes root_of(const Sizes& squares, const Sizes& unit) {
    return Sizes::of([&](int lane) { return std::sqrt(squares[lane]) / unit[lane]; });
}

template <class Sizes>
struct Norms {
    Sizes one, two;
};

template <class F>
Norms<typename F::Sizes> norms_of(const typename F::Row* rows, int64_t n, bool with_two) {
    typename F::Sizes one{}, squares{};
    for (int64_t i = 0; i < n; ++i) one = one + magnitude(rows[i]);
    const auto unit = unit_of(one);
    for (int64_t i = 0; with_two && i < n; ++i) {
        const auto value = unit * rows[i];
        squares = squares + real_part(conjugate(value) * value);
    }
    return {one, root_of(squares, unit)};
}

template <class F>
class Refinement {
    using Scalar = typename F::Scalar;
    using Sizes = typename F::Sizes;
    using Row = typename F::Row;

public:
    double shortfall = 0;  // the largest ratio of a residual to its target, where max_iter ran out

    Refinement(const Equations<F>& equations, const Goal& goal, Arena& arena)
        : equations(equations), goal(goal), rhs(arena.take<Row>(equations.largest_swept)),
          sweeps(arena, equations.largest_swept) {}

    // `rows` hold the right-hand side, and will hold the solution. `allowance` is the block's part
    // of the norm of the whole system's right-hand side.
    Status begin(const Block* next_block, Row* rows, const Sizes& allowance) {
        block = next_block;
        y = rows;
        n = block[1].first_row - block->first_row;
        n_sweeps = 0;
        given = norms_of<F>(y, n, !goal.is_ranking);
        residual = given;
        terms = Sizes{};
        reference = Sizes::of([&](int lane) {
            return goal.is_ranking ? given.one[lane] : std::min(given.two[lane], allowance[lane]);
        });
        if (excess(ROUNDING) == 0) return SOLVED;

        unit = unit_of(given.one);
        for (int64_t i = 0; i < n; ++i) {
            const Scalar diagonal = equations.diagonal(block->first_row + i);
            const Scalar inverse = reciprocal(diagonal);
            sweeps.gains[i] = to<float>(equations.gain() * inverse);
            sweeps.diagonals[i] = float(magnitude(diagonal));
            sweeps.push[i] = to<float>(inverse * (unit * y[i]));
            rhs[i] = y[i];
            y[i] = Row{};
        }
        begin_round();
        return WORKING;
    }

    // One sweep, and the end of the round if that is due.
    Status advance() {
        const Sizes moved = sweeps.advance(equations, block);
        ++n_sweeps;
        const bool has_sweeps_left = n_sweeps < std::min(goal.max_iter, MOST_SWEEPS);
        if (has_sweeps_left && is_worth_sweeping(moved)) return WORKING;

        const double before = excess(ROUNDING);
        correct();
        const double after = excess(ROUNDING);
        if (has_grown_too_much()) return hand_over();
        if (after <= 1) return SOLVED;
        if (n_sweeps >= goal.max_iter) {
            shortfall = std::max(shortfall, after);
            return SOLVED;
        }
        const double halvings = std::max(1.0, double(n_sweeps - round_start) / (2 * PATIENCE));
        if (!has_sweeps_left || !(after < before * std::exp2(-halvings)))
            return excess(WORST_ROUNDING) <= 1 ? SOLVED : hand_over();
        begin_round();
        return WORKING;
    }

private:
    static constexpr double ROUND_GAIN = 3e-6;  // about the most that single precision can give
    static constexpr int PATIENCE = 30;         // sweeps, in which the residual must be halved
    static constexpr int64_t MOST_SWEEPS = 1000;
    // A residual this small beside the terms of the equations is, or may be, only their rounding.
    static constexpr double ROUNDING = 2 * EPSILON;
    static constexpr double WORST_ROUNDING = 256 * EPSILON;

    const Equations<F>& equations;
    const Goal& goal;
    Row* rhs;
    Sweeps<F> sweeps;

    const Block* block = nullptr;
    Row* y = nullptr;
    int64_t n = 0;
    int64_t n_sweeps = 0;
    Norms<Sizes> given, residual;
    Sizes reference;  // what tol multiplies
    Sizes terms;      // the 1-norm of the diagonal times y
    Sizes unit;       // the sweeps solve for the correction times this

    Sizes wanted;  // the residual, as the sweeps see it, at which the round ends
    int64_t round_start = 0;
    int64_t last_halving = 0;
    double to_halve = 0;

    // A signal that is zero here, or is not finite, has no say in when to stop.
    bool counts(int lane) const { return given.one[lane] > 0 && std::isfinite(given.one[lane]); }

    double excess(int lane, double rounding) const {
        if (residual.one[lane] == 0) return 0;
        const double size = (goal.is_ranking ? residual.one : residual.two)[lane];
        const double noise = rounding * (terms[lane] + given.one[lane]);
        return std::min(size / reference[lane] / goal.tol, residual.one[lane] / noise);
    }

    template <class Ratio>
    double worst(Ratio ratio) const {
        double most = 0;
        for (int lane = 0; lane < F::width; ++lane) {
            if (!counts(lane)) continue;
            const double value = ratio(lane);
            most = std::isnan(value) ? HUGE_VAL : std::max(most, value);
        }
        return most;
    }

    // The factor by which the residuals have still to fall.
    double excess(double rounding) const {
        return worst([&](int lane) { return excess(lane, rounding); });
    }

    bool has_grown_too_much() const {
        return worst([&](int lane) { return terms[lane] / given.one[lane]; }) > MOST_GROWTH;
    }

    void begin_round() {
        wanted = Sizes::of([&](int lane) {
            const double needed = excess(lane, ROUNDING);
            if (needed <= 1) return HUGE_VAL;
            return unit[lane] * residual.one[lane] * std::clamp(1 / needed, ROUND_GAIN, 0.1);
        });
        round_start = n_sweeps;
        last_halving = n_sweeps;
        to_halve = HUGE_VAL;
        sweeps.restart(n);
    }

    bool is_worth_sweeping(const Sizes& moved) {
        const double left = worst([&](int lane) { return moved[lane] / wanted[lane]; });
        if (left < to_halve / 2) {
            to_halve = left;
            last_halving = n_sweeps;
        }
        return left > 1 && left < 1e6 * to_halve && n_sweeps - last_halving < PATIENCE;
    }

    // Adds the correction to y, and leaves the new residual for the next round.
    void correct() {
        const Sizes scale = Sizes::of([&](int lane) { return 1 / unit[lane]; });
        for (int64_t i = 0; i < n; ++i) y[i] = y[i] + scale * to<double>(sweeps.z[i]);
        unit = unit_of(residual.one);
        equations.with_edges(block->first_inner, [&](auto edges) { find_residual(edges); });
    }

    template <class Weight>
    FASTDIGSP_NOINLINE FASTDIGSP_FLATTEN void find_residual(Edges<Weight> edges) {
        const Equations<F> local = equations;  // a copy that the stores below cannot alias
        const int64_t first = block->first_row;
        const Scalar gain = local.gain();
        Sizes one{}, squares{}, own_terms{}, solution{};
        for (int64_t i = 0; i < n; ++i) {
            const Row inner = edges.template sum<double>(y, local.matrix.inner_lengths[first + i]);
            const Scalar diagonal = local.diagonal(first + i);
            const Row rest = rhs[i] + gain * inner - diagonal * y[i];
            const Row scaled = unit * rest;
            sweeps.push[i] = to<float>(reciprocal(diagonal) * scaled);

            const Sizes size = magnitude(y[i]);
            one = one + magnitude(rest);
            squares = squares + real_part(conjugate(scaled) * scaled);
            own_terms = own_terms + magnitude(diagonal) * size;
            solution = solution + local.scale(first + i) * size;
        }
        residual = {one, root_of(squares, unit)};
        terms = own_terms;
        if (goal.is_ranking) reference = solution;
    }

    Status hand_over() {
        std::copy_n(rhs, n, y);
        return HANDED_OVER;
    }
};

}  // namespace fastdigsp
