// Sorts distinct nodes without a comparison, by marking them in a tree of bits and reading it back.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <new>
#include <vector>

#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace fastdigsp {

// A bit of one level tells whether a word of the level below has any set. All are zero between
// sorts, and a sort reads only one word in 2^18 nodes beyond those that it marked.
class NodeSorter {
    using Word = std::uint64_t;
    using Node = std::uint32_t;

public:
    NodeSorter() = default;
    NodeSorter(const NodeSorter&) = delete;
    NodeSorter& operator=(const NodeSorter&) = delete;
    ~NodeSorter() { std::free(low); }

    void allocate(std::int64_t n_nodes) {
        const size_t n_low = size_t(n_nodes >> 6) + 1;
        const size_t n_middle = size_t(n_nodes >> 12) + 1;
        n_top = size_t(n_nodes >> 18) + 1;
        low = static_cast<Word*>(std::calloc(n_low + n_middle + n_top, sizeof(Word)));
        if (!low) throw std::bad_alloc();
        middle = low + n_low;
        top = middle + n_middle;
    }

    // The result lasts until the next sort.
    const Node* sort(const Node* nodes, size_t count) {
        if (sorted.size() < count + n_top) {
            sorted.resize(2 * count + n_top);
            words.resize(2 * count + n_top);
        }
        for (size_t k = 0; k < count; ++k) {
            const Node node = nodes[k];
            low[node >> 6] |= Word(1) << (node & 63);
            middle[node >> 12] |= Word(1) << (node >> 6 & 63);
            top[node >> 18] |= Word(1) << (node >> 12 & 63);
        }

        size_t n_marked = 0;
        for (size_t k = 0; k < n_top; ++k)
            if (top[k]) words[n_marked++] = Node(k);
        n_marked = take_bits(top, words.data(), n_marked, sorted.data());
        n_marked = take_bits(middle, sorted.data(), n_marked, words.data());
        take_bits(low, words.data(), n_marked, sorted.data());
        return sorted.data();
    }

private:
    Word *low = nullptr, *middle = nullptr, *top = nullptr;
    size_t n_top = 0;
    std::vector<Node> sorted, words;

    static Node lowest_bit(Word word) {
#ifdef _MSC_VER
        unsigned long place;
        _BitScanForward64(&place, word);
        return Node(place);
#else
        return Node(__builtin_ctzll(word));
#endif
    }

    // Lists and clears the bits of these words, none of which is zero.
    static size_t take_bits(Word* level, const Node* marked, size_t n_marked, Node* places) {
        size_t count = 0;
        for (size_t k = 0; k < n_marked; ++k) {
            Word word = level[marked[k]];
            level[marked[k]] = 0;
            const Node first = marked[k] << 6;
            do {
                places[count++] = first + lowest_bit(word);
                word &= word - 1;
            } while (word);
        }
        return count;
    }
};

}  // namespace fastdigsp
