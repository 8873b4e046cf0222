// Runs a recurrence on one sparse signal, over the nodes that it has reached so far.
#pragma once

#include <algorithm>
#include <complex>
#include <type_traits>

#include "local.hpp"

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
        order.resize(reached.nodes.size());
        for (size_t k = 0; k < order.size(); ++k) order[k] = std::uint64_t(reached.nodes[k]) << 32 | k;
        sort_by_node();

        const size_t before = rows.size();
        for (int block = 0; block < n_blocks; ++block) {
            const auto& slot = slots[first_slot + block];
            for (std::uint64_t pair : order) {
                const uint32_t number = static_cast<uint32_t>(pair);
                if (number >= slot.size() || slot[number] == T(0)) continue;
                rows.push_back(block * n_nodes + int64_t(pair >> 32));
                values.push_back(slot[number]);
            }
        }
        return rows.size() - before;
    }

private:
    using Slot = std::vector<T>;  // a value for each of the first nodes reached; the rest are zero

    int64_t n_nodes = 0;
    std::vector<Slot> slots;
    std::vector<std::uint64_t> order;  // a node in the high half, and its number in the low
    std::vector<std::uint64_t> spare;

    // A byte at a time, but for a few.
    void sort_by_node() {
        if (order.size() < 48) return std::sort(order.begin(), order.end());
        spare.resize(order.size());
        for (int shift = 32; (n_nodes - 1) >> (shift - 32); shift += 8) {
            uint32_t places[257] = {};
            for (std::uint64_t pair : order) ++places[1 + (pair >> shift & 255)];
            for (int digit = 1; digit < 256; ++digit) places[digit] += places[digit - 1];
            for (std::uint64_t pair : order) spare[places[pair >> shift & 255]++] = pair;
            order.swap(spare);
        }
    }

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

    int64_t multiply(const OutEdges edges, const Slot& source, Slot& target, int64_t budget) {
        int64_t work = source.size() / 4;
        target.assign(reached.nodes.size(), T(0));
        for (size_t k = 0; k < source.size() && work <= budget; ++k) {
            const T value = source[k];
            if (value == T(0)) continue;
            const int64_t start = edges.starts[reached.nodes[k]];
            const int64_t stop = edges.starts[reached.nodes[k] + 1];
            cover(target, reached.nodes.size() + (stop - start));
            for (int64_t e = start; e < stop; ++e)
                target[reached.number(edges.targets[e])] += times(edges.values, e, edges.is_complex, value);
            work += 1 + stop - start;
        }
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
