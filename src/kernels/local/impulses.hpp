// Runs a recurrence on one sparse signal, over the nodes that it has reached so far.
#pragma once

#include <algorithm>
#include <complex>
#include <type_traits>

#include "local.hpp"
#include "node_sorter.hpp"
#include "vector.hpp"

namespace fastdigsp {

enum Action { ADD, MULTIPLY, MOVE, REACH };  // as in impulses.py

struct Instruction {
    int action, target, source;
    double scale[2];
    const double* node_scale;  // takes the place of `scale`, unless it is null
    int is_complex;            // of `node_scale`
    OutEdges edges;
};

// T is double or std::complex<double>.
template <class T>
class Slots {
public:
    Reached reached;
    std::vector<int64_t> rows;  // of the columns kept so far
    std::vector<T> values;

    void allocate(int64_t node_count, int n_slots) {
        n_nodes = node_count;
        reached.allocate(n_nodes);
        sorter.allocate(n_nodes);
        slots.resize(n_slots);
    }

    // Block b of the input goes to slot b. Repeated entries add up.
    void load(const int64_t* input_rows, const void* input_values, int64_t start, int64_t stop) {
        reached.clear();
        for (auto& slot : slots) slot.clear();
        for (int64_t k = start; k < stop; ++k) {
            auto& slot = slots[input_rows[k] / n_nodes];
            const uint32_t number = reached.number(static_cast<uint32_t>(input_rows[k] % n_nodes));
            cover(slot, number + 1);
            slot[number] += static_cast<const T*>(input_values)[k];
        }
    }

    // Returns the work done, in edges; it may stop early once that exceeds `budget`.
    int64_t execute(const Instruction& instruction, int64_t budget) {
        auto& target = slots[instruction.target];
        auto& source = slots[instruction.source];
        if (instruction.action == ADD) return add(instruction, source, target);
        if (instruction.action == MULTIPLY) return multiply(instruction.edges, source, target, budget);
        if (instruction.action == REACH) return reach(instruction.edges, target, budget);
        target.swap(source);
        source.clear();
        return 0;
    }

    // Appends the column whose blocks are in these slots, and returns its number of entries.
    int64_t keep(int first_slot, int n_blocks) {
        const size_t n_reached = reached.nodes.size();
        const uint32_t* sorted = sorter.sort(reached.nodes.data(), n_reached);

        const size_t before = rows.size();
        size_t count = before;
        for (int block = 0; block < n_blocks; ++block) {
            auto& slot = slots[first_slot + block];
            cover(slot, n_reached);
            rows.resize(count + n_reached);
            values.resize(count + n_reached);
            const int64_t first_row = block * n_nodes;
            for (size_t k = 0; k < n_reached; ++k) {
                const T value = slot[reached.known_number(sorted[k])];
                rows[count] = first_row + sorted[k];
                values[count] = value;
                count += value != T(0);
            }
        }
        rows.resize(count);
        values.resize(count);
        return count - before;
    }

private:
    using Slot = std::vector<T>;  // a value for each of the first nodes reached; the rest are zero

    // The edges that leave one node, and its value.
    struct Run {
        int64_t start, stop;
        T value;
    };

    static constexpr size_t NODES_AHEAD = 8;

    int64_t n_nodes = 0;
    std::vector<Slot> slots;
    NodeSorter sorter;
    std::vector<Run> runs;
    std::vector<uint32_t> fresh;

    static void cover(Slot& slot, size_t size) {
        if (slot.size() < size) slot.resize(size);
    }

    static T times(const double* factors, int64_t k, bool is_complex, T value) {
        if constexpr (!std::is_same_v<T, double>)
            if (is_complex) return T(factors[2 * k], factors[2 * k + 1]) * value;
        return factors[k] * value;
    }

    int64_t add(const Instruction& term, const Slot& source, Slot& target) {
        cover(target, source.size());
        if (term.node_scale) {
            for (size_t k = 0; k < source.size(); ++k)
                target[k] += times(term.node_scale, reached.nodes[k], term.is_complex, source[k]);
        } else {
            const double scale[2] = {term.scale[0], term.scale[1]};
            for (size_t k = 0; k < source.size(); ++k)
                target[k] += times(scale, 0, scale[1] != 0, source[k]);
        }
        return source.size() / 4;
    }

    // Fills `runs` for the nodes at which the source is not zero, and returns their edges.
    int64_t find_runs(const OutEdges edges, const Slot& source) {
        int64_t n_edges = 0;
        runs.clear();
        for (size_t k = 0; k < source.size(); ++k) {
            if (source[k] == T(0)) continue;
            const int64_t start = edges.starts[reached.nodes[k]];
            const int64_t stop = edges.starts[reached.nodes[k] + 1];
            if (runs.size() < NODES_AHEAD) prefetch_edges(edges, start);
            runs.push_back({start, stop, source[k]});
            n_edges += stop - start;
        }
        return n_edges;
    }

    static void prefetch_edges(const OutEdges edges, int64_t start) {
        prefetch(edges.targets + start);
        prefetch(edges.values + start * (1 + edges.is_complex));
    }

    // Knowing the edges beforehand, it does not begin a product that exceeds the budget.
    int64_t multiply(const OutEdges edges, const Slot& source, Slot& target, int64_t budget) {
        const int64_t n_edges = find_runs(edges, source);
        const int64_t work = source.size() / 4 + runs.size() + n_edges;
        if (work > budget) return work;

        const size_t n_known = reached.nodes.size();
        const size_t most_fresh = size_t(std::min<int64_t>(n_edges, n_nodes - n_known));
        if (fresh.size() <= most_fresh) fresh.resize(most_fresh + 1);
        target.assign(n_known + most_fresh, T(0));

        T* const sums = target.data();
        Reached::Batch batch = reached.begin_batch(fresh.data());
        for (size_t k = 0; k < runs.size(); ++k) {
            if (k + NODES_AHEAD < runs.size()) prefetch_edges(edges, runs[k + NODES_AHEAD].start);
            const Run run = runs[k];
            for (int64_t e = run.start; e < run.stop; ++e)
                sums[batch.number(edges.targets[e])] +=
                    times(edges.values, e, edges.is_complex, run.value);
        }
        reached.end_batch(batch);
        target.resize(reached.nodes.size());
        return work;
    }

    // Sets the target to one at the nodes reached and at all their descendants.
    int64_t reach(const OutEdges edges, Slot& target, int64_t budget) {
        int64_t work = 0;
        for (size_t k = 0; k < reached.nodes.size() && work <= budget; ++k) {
            const int64_t start = edges.starts[reached.nodes[k]];
            const int64_t stop = edges.starts[reached.nodes[k] + 1];
            for (int64_t e = start; e < stop; ++e) reached.number(edges.targets[e]);
            work += 1 + stop - start;
        }
        target.assign(reached.nodes.size(), T(1));
        return work;
    }
};

using Complex = std::complex<double>;

}  // namespace fastdigsp
