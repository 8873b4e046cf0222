// A k-d tree whose leaves hold 32 points, stored coordinate by coordinate for vector loops.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>

namespace fastdigsp::points {

using std::int64_t;

constexpr int LEAF = 32;
constexpr double FAR = std::numeric_limits<double>::infinity();

// The leaves from `first` up to `last`. Branches are numbered in preorder, so none is stored.
struct Branch {
    int64_t id, first, last;

    bool is_leaf() const { return last - first == 1; }
    int64_t middle() const { return (first + last) / 2; }
    Branch left() const { return {id + 1, first, middle()}; }
    Branch right() const { return {id + 2 * (middle() - first), middle(), last}; }
};

struct Entry {
    double key;
    int64_t point;
};

struct Tree {
    const double* points;  // (n_points, n_dims)
    Entry* entries;        // the points in the order of the leaves
    double* boxes;         // for each branch, its lower corner and then its upper one
    double* leaves;        // (n_leaves, n_dims, LEAF); the last is padded with FAR
    int64_t n_points, n_dims;
    int level;  // that which `grow` is to build

    Branch root() const { return {0, 0, (n_points + LEAF - 1) / LEAF}; }
    double* low(Branch branch) const { return boxes + 2 * n_dims * branch.id; }
    double* high(Branch branch) const { return low(branch) + n_dims; }
    double* leaf(int64_t k) const { return leaves + k * n_dims * LEAF; }
    Entry* begin(Branch branch) const { return entries + branch.first * LEAF; }
    Entry* end(Branch branch) const { return entries + std::min(branch.last * LEAF, n_points); }
    const double* place(const Entry* entry) const { return points + entry->point * n_dims; }
};

inline void enclose(const Tree& tree, Branch branch) {
    double* __restrict low = tree.low(branch);
    double* __restrict high = tree.high(branch);
    std::fill_n(low, tree.n_dims, FAR);
    std::fill_n(high, tree.n_dims, -FAR);
    for (const Entry* entry = tree.begin(branch); entry != tree.end(branch); ++entry) {
        const double* x = tree.place(entry);
        for (int64_t d = 0; d < tree.n_dims; ++d) {
            low[d] = x[d] < low[d] ? x[d] : low[d];
            high[d] = x[d] > high[d] ? x[d] : high[d];
        }
    }
}

// Parts the points across the longest side of their box.
inline void halve(const Tree& tree, Branch branch) {
    const double* low = tree.low(branch);
    const double* high = tree.high(branch);
    int64_t longest = 0;
    for (int64_t d = 1; d < tree.n_dims; ++d)
        if (high[d] - low[d] > high[longest] - low[longest]) longest = d;

    for (Entry* entry = tree.begin(branch); entry != tree.end(branch); ++entry)
        entry->key = tree.place(entry)[longest];
    std::nth_element(tree.begin(branch), tree.begin(branch.right()), tree.end(branch),
                     [](const Entry& a, const Entry& b) { return a.key < b.key; });
}

inline void fill_leaf(const Tree& tree, Branch branch) {
    double* lane = tree.leaf(branch.first);
    std::fill_n(lane, tree.n_dims * LEAF, FAR);
    for (const Entry* entry = tree.begin(branch); entry != tree.end(branch); ++entry, ++lane)
        for (int64_t d = 0; d < tree.n_dims; ++d) lane[d * LEAF] = tree.place(entry)[d];
}

// A task that builds one branch of a level. The bits of `path` lead to it from the root.
inline void grow(void* context, int64_t path, int) noexcept {
    const Tree& tree = *static_cast<const Tree*>(context);
    Branch branch = tree.root();
    for (int bit = tree.level - 1; bit >= 0; --bit) {
        if (branch.is_leaf()) return;
        branch = path >> bit & 1 ? branch.right() : branch.left();
    }
    enclose(tree, branch);
    branch.is_leaf() ? fill_leaf(tree, branch) : halve(tree, branch);
}

}  // namespace fastdigsp::points
