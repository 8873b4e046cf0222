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
