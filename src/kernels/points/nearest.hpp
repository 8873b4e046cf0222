// The nearest neighbours of every point of a tree. The points of a leaf search together: one vector
// loop tests a box for all of them, and only those that it could serve look at its points.
#pragma once

#include <cmath>

#include "point_tree.hpp"
#include "vector.hpp"

namespace fastdigsp::points {

// A norm adds up a size, coordinate by coordinate. Sizes are in the order of the distances.
struct Euclidean {
    static double add(double size, double gap) { return size + gap * gap; }
    static double distance(double size) { return std::sqrt(size); }
};

struct Manhattan {
    static double add(double size, double gap) { return size + std::fabs(gap); }
    static double distance(double size) { return size; }
};

struct Maximum {
    static double add(double size, double gap) { return std::max(size, std::fabs(gap)); }
    static double distance(double size) { return size; }
};

// Bit k says whether sizes[k] < limits[k * STRIDE].
template <int STRIDE>
inline std::uint32_t below(const double* sizes, const double* limits) {
    std::uint32_t bits = 0;
#if defined(__AVX2__)
    for (int k = 0; k < LEAF; k += 4) {
        const __m256d limit = STRIDE ? _mm256_loadu_pd(limits + k) : _mm256_set1_pd(*limits);
        const __m256d is_below = _mm256_cmp_pd(_mm256_loadu_pd(sizes + k), limit, _CMP_LT_OQ);
        bits |= std::uint32_t(_mm256_movemask_pd(is_below)) << k;
    }
#else
    for (int k = 0; k < LEAF; ++k) bits |= std::uint32_t(sizes[k] < limits[k * STRIDE]) << k;
#endif
    return bits;
}

struct Search {
    Tree tree;
    double* distances;   // (n_points, count), ascending in each row
    int64_t* positions;  // the same shape
    int64_t count;
    int64_t first_leaf;  // that of task 0
};

template <class Norm>
class Packet {
public:
    Packet(const Search& search, int64_t home) : search(search), tree(search.tree), home(home) {
        n_lanes = int(std::min<int64_t>(LEAF, tree.n_points - home * LEAF));
        std::fill_n(limits, LEAF, 0.0);  // so the padding wants nothing
        std::fill_n(limits, n_lanes, FAR);
        std::fill_n(n_found, LEAF, 0);
    }

    void run() {
        visit(tree.root());
        for (int lane = 0; lane < n_lanes; ++lane) {
            double* sizes = search.distances + row(lane);
            std::transform(sizes, sizes + search.count, sizes, Norm::distance);
        }
    }

private:
    const Search& search;
    const Tree& tree;
    const int64_t home;
    int n_lanes;
    double limits[LEAF];  // the size that a point must beat to be kept
    int64_t n_found[LEAF];

    int64_t row(int lane) const { return tree.entries[home * LEAF + lane].point * search.count; }

    // The lanes for which the branch's box is within the limit.
    std::uint32_t wanting(Branch branch) const {
        double sizes[LEAF] = {};
        const double* x = tree.leaf(home);
        for (int64_t d = 0; d < tree.n_dims; ++d, x += LEAF) {
            const double low = tree.low(branch)[d], high = tree.high(branch)[d];
            for (int k = 0; k < LEAF; ++k) {
                const double raised = x[k] > low ? x[k] : low;
                sizes[k] = Norm::add(sizes[k], x[k] - (raised < high ? raised : high));
            }
        }
        return below<1>(sizes, limits);
    }

    // From one of the home leaf's points to the branch's box.
    double remoteness(Branch branch) const {
        double size = 0;
        for (int64_t d = 0; d < tree.n_dims; ++d) {
            const double x = tree.leaf(home)[d * LEAF + n_lanes / 2];
            size = Norm::add(size, x - std::clamp(x, tree.low(branch)[d], tree.high(branch)[d]));
        }
        return size;
    }

    void keep(int lane, double size, int64_t point) {
        double* sizes = search.distances + row(lane);
        int64_t* positions = search.positions + row(lane);
        int64_t k = n_found[lane] < search.count ? n_found[lane]++ : search.count - 1;
        for (; k > 0 && sizes[k - 1] > size; --k) {
            sizes[k] = sizes[k - 1];
            positions[k] = positions[k - 1];
        }
        sizes[k] = size;
        positions[k] = point;
        if (n_found[lane] == search.count) limits[lane] = sizes[search.count - 1];
    }

    // The first points that a lane meets are ranked by counting, which has no branch to mispredict.
    void keep_first(int lane, const double* sizes) {
        int n_tied[LEAF] = {}, order[LEAF];
        for (int k = 0; k < n_lanes; ++k) {
            int64_t rank = 0;
            for (int other = 0; other < LEAF; ++other) rank += sizes[other] < sizes[k];
            order[rank + n_tied[rank]++] = k;
        }
        n_found[lane] = std::min<int64_t>(n_lanes, search.count);
        for (int k = 0; k < n_found[lane]; ++k) {
            search.distances[row(lane) + k] = sizes[order[k]];
            search.positions[row(lane) + k] = tree.entries[home * LEAF + order[k]].point;
        }
        if (n_found[lane] == search.count) limits[lane] = sizes[order[search.count - 1]];
    }

    void scan(int lane, int64_t leaf) {
        double sizes[LEAF] = {};
        const double* x = tree.leaf(home) + lane;
        const double* y = tree.leaf(leaf);
        for (int64_t d = 0; d < tree.n_dims; ++d, x += LEAF, y += LEAF) {
            for (int k = 0; k < LEAF; ++k) sizes[k] = Norm::add(sizes[k], y[k] - *x);
        }
        if (leaf == home) return keep_first(lane, sizes);
        for (std::uint32_t near = below<0>(sizes, limits + lane); near; near &= near - 1) {
            const int k = lowest_bit(near);
            if (sizes[k] < limits[lane]) keep(lane, sizes[k], tree.entries[leaf * LEAF + k].point);
        }
    }

    void visit(Branch branch) {
        std::uint32_t lanes = wanting(branch);
        if (branch.is_leaf()) {
            for (; lanes; lanes &= lanes - 1) scan(lowest_bit(lanes), branch.first);
        } else if (lanes) {
            const bool is_home = branch.first <= home && home < branch.last;
            const bool left_first =
                is_home ? home < branch.middle()
                        : remoteness(branch.left()) < remoteness(branch.right());
            visit(left_first ? branch.left() : branch.right());
            visit(left_first ? branch.right() : branch.left());
        }
    }
};

// A task that serves the points of one leaf.
template <class Norm>
void search_leaf(void* context, int64_t k, int) noexcept {
    const Search& search = *static_cast<const Search*>(context);
    Packet<Norm>(search, search.first_leaf + k).run();
}

constexpr auto search_euclidean = search_leaf<Euclidean>;
constexpr auto search_manhattan = search_leaf<Manhattan>;
constexpr auto search_maximum = search_leaf<Maximum>;

}  // namespace fastdigsp::points
