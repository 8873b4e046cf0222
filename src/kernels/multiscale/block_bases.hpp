// An orthonormal basis for each block of a level, and the directed variation of its vectors.
//
// The first vector of a block is constant on the nodes of the graph that the block stands for. The
// others start as eigenvectors of the block's Laplacian, and are turned by block_descent.hpp.
#pragma once

#include <new>
#include <numeric>
#include <tuple>

#include "block_descent.hpp"
#include "rows.hpp"
#include "symmetric_eigen.hpp"

namespace fastdigsp {

struct Level {
    Rows into, out_of;
    double* masses;
    Groups blocks;    // the members of each are put into the order of its matrix's rows
    int32_t* places;  // work memory: the row of each node in its block
    int64_t* offsets;
    double *matrices, *frequencies;
    unsigned char* is_closed;  // whether a block has no edge to or from another
};

class BlockBasis {
  public:
    BlockBasis(int most, Arena& arena)
        : eigen(most, arena), descent(most, arena), variation(most, arena) {
        for (double** matrix : {&weights, &guide, &square})
            *matrix = arena.take<double>((most + 1) * (most + 1));
        for (double** vector : {&masses, &mean, &image, &reversed})
            *vector = arena.take<double>(most);
        keys = arena.take<Key>(most);
        order = arena.take<int>(most);
        manifold_memory = arena.take<double>(9 * most * (most + LANES));
    }

    void run(const Level& level, int64_t block) {
        const int64_t start = level.blocks.starts[block];
        int32_t* members = level.blocks.members + start;
        double* basis = level.matrices + level.offsets[block];
        n = int(level.blocks.starts[block + 1] - start);

        sort_members(level, members);
        level.is_closed[block] = !gather(level, block, members);
        if (n == 1) {
            basis[0] = 1;
            level.frequencies[start] = 0;
            return;
        }
        set_guide();
        start_from_laplacian(basis);
        if (n > 2) descent.run(guide, masses, n, basis);
        orthonormalize(basis);
        measure(basis, level.frequencies + start);
    }

  private:
    static constexpr int LANES = REGISTER_BYTES / sizeof(double);
    // The share of their weight with which edges that leave the block count in the choice of basis.
    // In full they would taper the vectors towards the border, which a smooth signal does not do.
    // They are all that tells the leaves of a hub apart.
    static constexpr double BOUNDARY = 0.01;
    // Added along the diagonal, this picks vectors of small support within a repeated eigenvalue.
    static constexpr double TILT = 1e-10;

    using Key = std::tuple<double, double, double, int32_t>;

    // By mass and degrees, so that the numbering of the nodes matters only where those tie.
    void sort_members(const Level& level, int32_t* members) {
        for (int i = 0; i < n; ++i) {
            level.into.prefetch_entries(members[i]);
            level.out_of.prefetch_entries(members[i]);
        }
        for (int i = 0; i < n; ++i) {
            const int32_t node = members[i];
            const double in_degree = rounded(level.into.total(node));
            const double out_degree = rounded(level.out_of.total(node));
            new (keys + i) Key(level.masses[node], in_degree, out_degree, node);
        }
        std::sort(keys, keys + n);
        for (int i = 0; i < n; ++i) {
            masses[i] = std::get<0>(keys[i]);
            members[i] = std::get<3>(keys[i]);
            level.places[members[i]] = i;
        }
        const double total = std::accumulate(masses, masses + n, 0.0);
        for (int i = 0; i < n; ++i) mean[i] = std::sqrt(masses[i] / total);
    }

    // Fills the adjacency matrix, with the outside last. Returns whether any edge leads there.
    bool gather(const Level& level, int64_t block, const int32_t* members) {
        const Rows &into = level.into, &out_of = level.out_of;
        const int32_t* labels = level.blocks.labels;
        std::fill_n(weights, (n + 1) * (n + 1), 0.0);
        bool is_open = false;
        for (int i = 0; i < n; ++i) {
            const int32_t node = members[i];
            for (int64_t e = out_of.starts[node]; e < out_of.stops[node]; ++e) {
                const int32_t target = out_of.indices[e];
                const int j = labels[target] == block ? level.places[target] : n;
                weights[i * (n + 1) + j] += out_of.weights[e];
            }
            for (int64_t e = into.starts[node]; e < into.stops[node]; ++e)
                if (labels[into.indices[e]] != block) weights[n * (n + 1) + i] += into.weights[e];
            is_open |= weights[i * (n + 1) + n] > 0 || weights[n * (n + 1) + i] > 0;
        }
        return is_open;
    }

    double guide_link(int i, int j) const {
        return guide[i * (n + 1) + j] + guide[j * (n + 1) + i];
    }

    double guide_degree(int i) const {
        double sum = 0;
        for (int j = 0; j <= n; ++j) sum += guide_link(i, j);
        return sum;
    }

    // The weights that guide the choice: rounded, and scaled to a Laplacian of norm about one.
    void set_guide() {
        const int count = (n + 1) * (n + 1);
        const double heaviest = *std::max_element(weights, weights + count);
        for (int e = 0; e < count; ++e) guide[e] = rounded(weights[e] / heaviest);
        for (int i = 0; i < n; ++i) {
            guide[i * (n + 1) + n] *= BOUNDARY;
            guide[n * (n + 1) + i] *= BOUNDARY;
        }
        double largest = 0;
        for (int i = 0; i < n; ++i) largest = std::max(largest, guide_degree(i) / masses[i]);
        for (int e = 0; e < count; ++e)  // lighter ones would underflow in single precision
            guide[e] = guide[e] < 1e-12 * largest ? 0 : guide[e] / largest;
    }

    // The mean, then the eigenvectors of the symmetrised Laplacian on its complement, ascending.
    void start_from_laplacian(double* basis) {
        for (int i = 0; i < n; ++i) {
            for (int j = 0; j < n; ++j)
                square[i * n + j] = -guide_link(i, j) / std::sqrt(masses[i] * masses[j]);
            square[i * n + i] = guide_degree(i) / masses[i] + TILT * std::sqrt(i + 1.0);
        }
        set_mean_apart(square);
        eigen.solve(square, n);
        std::iota(order, order + n, 0);
        std::sort(order, order + n, [&](int a, int b) {
            return std::tie(eigen.values[a], a) < std::tie(eigen.values[b], b);
        });
        for (int i = 0; i < n; ++i)
            for (int k = 0; k < n; ++k) basis[i * n + k] = eigen.vectors[order[k] * n + i];
    }

    // Projects the mean out of a symmetric matrix, and gives it the eigenvalue -1.
    void set_mean_apart(double* matrix) {
        for (int i = 0; i < n; ++i)
            image[i] = std::inner_product(mean, mean + n, matrix + i * n, 0.0);
        const double overlap = std::inner_product(mean, mean + n, image, 0.0);
        for (int i = 0; i < n; ++i) image[i] -= (overlap - 1) / 2 * mean[i];
        for (int i = 0; i < n; ++i)
            for (int j = 0; j < n; ++j)
                matrix[i * n + j] -= mean[i] * image[j] + image[i] * mean[j];
    }

    // To double precision, beside the exact mean. The matrix is nearly orthogonal, so QR succeeds.
    void orthonormalize(double* basis) {
        for (int i = 0; i < n; ++i) basis[i * n] = mean[i];
        std::fill_n(guide, n * n, 0.0);
        Stiefel<double, LANES, 0>(n, n, manifold_memory).run(QR, basis, guide, square);
        std::copy_n(square, n * n, basis);
    }

    // On the exact weights. Each vector but the mean takes the sign with which it varies less.
    void measure(double* basis, double* frequencies) {
        variation.set_graph(weights, masses, n);
        variation.measure(basis, n, 1, frequencies);
        variation.measure(basis, n, -1, reversed);
        frequencies[0] = 0;
        for (int k = 1; k < n; ++k)
            if (reversed[k] < (1 - 1e-5) * frequencies[k]) {
                frequencies[k] = reversed[k];
                for (int i = 0; i < n; ++i) basis[i * n + k] *= -1;
            }
    }

    SymmetricEigen eigen;
    BlockDescent descent;
    BlockVariation<double> variation;
    double *weights, *guide, *square, *masses, *mean, *image, *reversed, *manifold_memory;
    Key* keys;
    int* order;
    int n = 0;
};

// The work memory of one thread, for blocks of up to `most` nodes.
inline int64_t basis_bytes(int most) {
    Arena arena;
    const BlockBasis layout(most, arena);
    return arena.n_bytes;
}

inline void choose_bases(const Level& level, int64_t first, int64_t stop, int most, char* memory,
                         int n_threads) {
    const int64_t private_bytes = basis_bytes(most);
    const int64_t per_task = std::clamp<int64_t>((stop - first) / (16 * n_threads), 1, 64);
    for_each_task((stop - first + per_task - 1) / per_task, n_threads, [&](int64_t k, int thread) {
        Arena arena(memory + thread * private_bytes);
        BlockBasis basis(most, arena);
        const int64_t begin = first + k * per_task;
        for (int64_t block = begin; block < std::min(stop, begin + per_task); ++block)
            basis.run(level, block);
    });
}

}  // namespace fastdigsp
