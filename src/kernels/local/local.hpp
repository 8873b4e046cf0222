// What the local kernels share: a short numbering of the nodes reached, and sparse output.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <new>
#include <vector>

namespace fastdigsp {

using std::int64_t;
using std::uint32_t;

// A matrix by column: the edges that leave each node.
struct OutEdges {
    const int64_t* starts;
    const uint32_t* targets;
    const double* values;  // two for each edge if `is_complex`
    int is_complex;
};

// Numbers the nodes in the order in which they are met. Only the table has the size of the graph,
// and the system maps none of its pages before they are used.
class Reached {
public:
    std::vector<uint32_t> nodes;

    Reached() = default;
    Reached(const Reached&) = delete;
    Reached& operator=(const Reached&) = delete;
    ~Reached() { std::free(table); }

    void allocate(int64_t n_nodes) {
        table = static_cast<uint32_t*>(std::calloc(n_nodes, sizeof(uint32_t)));
        if (!table) throw std::bad_alloc();
    }

    uint32_t number(uint32_t node) {
        if (!table[node]) {
            nodes.push_back(node);
            table[node] = static_cast<uint32_t>(nodes.size());
        }
        return table[node] - 1;
    }

    uint32_t known_number(uint32_t node) const { return table[node] - 1; }

    // Numbers nodes without a branch, which would be a coin toss where about half are new.
    struct Batch {
        uint32_t* table;
        uint32_t* fresh;  // with room for one more than the new nodes
        uint32_t n_known, n_fresh;

        uint32_t number(uint32_t node) {
            const uint32_t is_fresh = table[node] == 0;
            fresh[n_fresh] = node;
            n_fresh += is_fresh;
            const uint32_t entry = table[node] | (-is_fresh & (n_known + n_fresh));
            table[node] = entry;
            return entry - 1;
        }
    };

    Batch begin_batch(uint32_t* fresh) { return {table, fresh, uint32_t(nodes.size()), 0}; }

    void end_batch(const Batch& batch) {
        nodes.insert(nodes.end(), batch.fresh, batch.fresh + batch.n_fresh);
    }

    // Looking all up first lets the reads overlap, and needs no branch.
    void number_all(const uint32_t* given, int64_t count, uint32_t* numbers) {
        constexpr uint32_t UNSEEN = ~uint32_t(0);
        const uint32_t* known = table;
        bool has_unseen = false;
        for (int64_t k = 0; k < count; ++k) {
            numbers[k] = known[given[k]] - 1;
            has_unseen |= numbers[k] == UNSEEN;
        }
        for (int64_t k = 0; has_unseen && k < count; ++k)
            if (numbers[k] == UNSEEN) numbers[k] = number(given[k]);
    }

    void clear() {
        for (uint32_t node : nodes) table[node] = 0;
        nodes.clear();
    }

private:
    uint32_t* table = nullptr;  // one more than each node's number, or zero
};

}  // namespace fastdigsp
