// Finds the strong components of a CSR matrix, and copies it into the form of blocks.hpp.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "blocks.hpp"
#include "vector.hpp"

namespace fastdigsp {

struct Interrupted {};

// Asks now and then whether the user has pressed Ctrl-C.
struct Watch {
    int (*is_interrupted)();
    int64_t work = 0;

    void count(int64_t amount) {
        work += amount;
        if (work < (1 << 22)) return;
        work = 0;
        if (is_interrupted()) throw Interrupted();
    }
};

template <class Index>
class Arranger {
public:
    Arranger(const Index* starts, const Index* indices, Matrix& matrix, int (*is_interrupted)())
        : starts(starts), indices(indices), matrix(matrix), n(uint32_t(matrix.n_nodes)),
          order(new uint32_t[n]), watch{is_interrupted} {}

    // Fills `matrix` and returns its table. An edge weighs its value over its source's divisor.
    std::vector<Block> run(const double* values, const double* divisors) {
        find_components();
        table.push_back({n, 0, 0, ACYCLIC});
        for (uint32_t row = 0; row < n; ++row) matrix.rank[order[row]] = row;
        for (size_t k = 0; k + 1 < table.size(); ++k)
            if (table[k].kind != ACYCLIC) count_inner_edges(table[k], table[k + 1].first_row);
        for (size_t k = 0; k + 1 < table.size(); ++k)
            copy_edges(table[k], table[k + 1], values, divisors);
        return std::move(table);
    }

private:
    static constexpr uint32_t PLACED = ~uint32_t(0);
    static constexpr uint32_t WINDOW = 8192;
    static constexpr uint32_t N_STRANDS = 4;
    static constexpr uint32_t NEAR = 32;
    static constexpr uint32_t LONG_ROW = 96;
    static constexpr uint32_t ROWS_AHEAD = 8;

    const Index *starts, *indices;
    Matrix& matrix;
    const uint32_t n;
    std::unique_ptr<uint32_t[]> order;  // the caller's row for each of ours
    std::vector<Block> table;
    Watch watch;

    // Pearce's form of Tarjan's search, against the arrows, so that a component is complete after
    // all that feed it. Its nodes stand in the order in which the search left them: only the edges
    // that close a cycle then point backwards.
    void find_components() {
        struct Visit {
            uint32_t node, n_seen, number;
        };
        std::unique_ptr<Visit[]> path(new Visit[n]);
        uint32_t* lowest = matrix.rank;  // 0 until a node is met
        std::fill_n(lowest, n, 0);
        uint32_t n_met = 0;
        uint32_t n_placed = 0;
        uint32_t waiting = n;  // the nodes of unfinished components are stacked at the end of order

        for (uint32_t root = 0; root < n; ++root) {
            if (lowest[root]) continue;
            int64_t depth = 0;
            lowest[root] = ++n_met;
            path[0] = {root, 0, n_met};
            while (depth >= 0) {
                Visit& visit = path[depth];
                const Index* first = indices + starts[visit.node];
                const Index* last = indices + starts[visit.node + 1];
                const Index* edge = first + visit.n_seen;
                uint32_t low = lowest[visit.node];
                for (; edge < last && lowest[*edge]; ++edge) low = std::min(low, lowest[*edge]);
                lowest[visit.node] = low;
                if (edge < last) {
                    visit.n_seen = uint32_t(edge - first);
                    lowest[*edge] = ++n_met;
                    path[++depth] = {uint32_t(*edge), 0, n_met};
                    continue;
                }
                --depth;
                watch.count(8 + (last - first));
                order[--waiting] = visit.node;
                if (low < visit.number) continue;

                uint32_t size = 0;
                for (; waiting + size < n && lowest[order[waiting + size]] >= low; ++size)
                    lowest[order[waiting + size]] = PLACED;
                std::reverse(&order[waiting], &order[waiting] + size);
                for (uint32_t k = 0; k < size; ++k) order[n_placed + k] = order[waiting + k];
                add_component(n_placed, size);
                n_placed += size;
                waiting += size;
            }
        }
    }

    void add_component(uint32_t first_row, uint32_t size) {
        const Kind kind = size == 1 ? ACYCLIC : size <= LARGEST_DENSE ? DENSE : SWEPT;
        if (kind != ACYCLIC || table.empty() || table.back().kind != ACYCLIC)
            table.push_back({first_row, 0, 0, kind});
    }

    void prefetch_row(uint32_t row) const {
        if (row + 2 * ROWS_AHEAD >= n) return;
        prefetch(starts + order[row + 2 * ROWS_AHEAD]);
        prefetch(indices + starts[order[row + ROWS_AHEAD]]);
    }

    // Also leaves the number of the block's inflow edges in its `first_inner`.
    void count_inner_edges(Block& block, int64_t stop) {
        const uint32_t first = uint32_t(block.first_row);
        int64_t n_near = 0;
        int64_t n_backward = 0;
        for (uint32_t row = first; row < stop; ++row) {
            prefetch_row(row);
            const uint32_t node = order[row];
            uint32_t n_inflow = 0;
            uint32_t n_loops = 0;
            for (Index edge = starts[node]; edge < starts[node + 1]; ++edge) {
                const uint32_t source = matrix.rank[indices[edge]];
                n_inflow += source < first;
                n_loops += source == row;
                n_backward += source > row;
                n_near += row - source - 1 < NEAR;
            }
            const uint32_t length = uint32_t(starts[node + 1] - starts[node]);
            matrix.inner_lengths[row] = length - n_inflow - n_loops;
            block.first_inner += n_inflow;
            watch.count(8 + length);
        }
        // Where the edges form long chains, one sweep in this order carries a value along them all.
        if (block.kind == SWEPT && 8 * n_backward > n_near)
            for (int64_t row = first; row < stop; row += WINDOW)
                group_by_length(uint32_t(row), uint32_t(std::min<int64_t>(WINDOW, stop - row)));
    }

    // The processor predicts where a row ends if it is as long as the one before. Each row of
    // the search tends to wait for the last, so rows from several stretches of it take turns.
    void group_by_length(uint32_t first, uint32_t size) {
        const std::vector<uint32_t> nodes(&order[first], &order[first] + size);
        const std::vector<uint32_t> lengths(matrix.inner_lengths + first,
                                            matrix.inner_lengths + first + size);
        uint32_t places[LONG_ROW + 2] = {first};
        for (uint32_t length : lengths) ++places[std::min(length, LONG_ROW) + 1];
        for (uint32_t length = 0; length < LONG_ROW; ++length) places[length + 1] += places[length];
        const uint32_t strand = (size + N_STRANDS - 1) / N_STRANDS;
        for (uint32_t start = 0; start < strand; ++start) {
            for (uint32_t k = start; k < size; k += strand) {
                const uint32_t row = places[std::min(lengths[k], LONG_ROW)]++;
                order[row] = nodes[k];
                matrix.rank[nodes[k]] = row;
                matrix.inner_lengths[row] = lengths[k];
            }
        }
    }

    void copy_edges(Block& block, Block& next, const double* values, const double* divisors) {
        const uint32_t first_inside = block.kind == ACYCLIC ? n : uint32_t(block.first_row);
        const int parts = 1 + matrix.is_complex;
        const auto copy_weight = [&](Index edge, double* target) {
            const double divisor = divisors ? divisors[indices[edge]] : 1;
            for (int k = 0; k < parts; ++k) target[k] = values[int64_t(edge) * parts + k] / divisor;
        };

        block.first_inner += block.first_edge;
        int64_t inflow = block.first_edge;
        int64_t inner = block.first_inner;
        for (uint32_t row = uint32_t(block.first_row); row < next.first_row; ++row) {
            prefetch_row(row);
            const Index start = starts[order[row]];
            const Index stop = starts[order[row] + 1];
            const int64_t inflow_before = inflow;
            for (Index edge = start; edge < stop; ++edge) {
                const uint32_t source = matrix.rank[indices[edge]];
                if (source == row) {
                    if (values)
                        copy_weight(edge, matrix.loops + int64_t(row) * parts);
                    else
                        matrix.loops[row] = 1;
                    continue;
                }
                // Masks, because a branch here would be a coin toss.
                const int64_t inside = -int64_t(source >= first_inside);
                const int64_t place = (inner & inside) | (inflow & ~inside);
                inner -= inside;
                inflow += 1 + inside;
                matrix.sources[place] = source - (first_inside & uint32_t(inside));
                if (values) copy_weight(edge, matrix.weights + place * parts);
            }
            matrix.inflow_lengths[row] = uint32_t(inflow - inflow_before);
            watch.count(8 + (stop - start));
        }
        block.first_inner = inflow;
        next.first_edge = std::max(inflow, inner);
    }
};

// An empty table means that the work was interrupted.
template <class Index>
std::vector<Block> arrange(const Index* starts, const Index* indices, const double* values,
                           const double* divisors, Matrix& matrix, int (*is_interrupted)()) {
    try {
        return Arranger<Index>(starts, indices, matrix, is_interrupted).run(values, divisors);
    } catch (const Interrupted&) {
        return {};
    }
}

// Adds each value, or 1 if there are none, to the total of its column.
template <class Index>
void add_columns(const Index* indices, const double* values, int64_t n_edges, double* totals) {
    for (int64_t edge = 0; edge < n_edges; ++edge)
        totals[indices[edge]] += values ? values[edge] : 1;
}

// Whether the entries of each column are equal. If so they are left in `shared`, which starts at 0.
template <class Index>
bool share_columns(const Index* indices, const double* values, int64_t n_edges, double* shared) {
    for (int64_t edge = 0; edge < n_edges; ++edge) {
        double& known = shared[indices[edge]];
        if (int(known != 0) + int(known != values[edge]) == 2) return false;
        known = values[edge];
    }
    return true;
}

}  // namespace fastdigsp
