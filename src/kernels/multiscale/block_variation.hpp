// Directed variation of vectors that are zero outside one block, on the kernel of edges/variation.
//
// A node of a coarse level stands for `mass` nodes of the graph, on which entry u of a vector is
// the constant u / sqrt(mass). All that lies outside the block is one more node, of value zero.
#pragma once

#include "../edges/variation.hpp"
#include "arena.hpp"

namespace fastdigsp {

template <class T>
class BlockVariation {
  public:
    BlockVariation(int most, Arena& arena)
        : into(most + 1, arena),
          out_of(most + 1, arena),
          heights(arena.take<T>(most)),
          panel(arena.take<T>((most + 1) * WIDTH)),
          slopes(arena.take<T>((most + 1) * WIDTH)) {}

    // `weights` is the (size + 1) x (size + 1) adjacency matrix, with the outside last.
    void set_graph(const double* weights, const double* masses, int size) {
        n = size;
        into.fill(weights, n + 1, 1, n + 1);
        out_of.fill(weights, n + 1, n + 1, 1);
        for (int i = 0; i < n; ++i) heights[i] = T(1 / std::sqrt(masses[i]));
        std::fill_n(panel + n * WIDTH, WIDTH, T(0));
    }

    // The variation of each column of an n x n matrix, times `sign`, whose rows are `stride` apart.
    // With GRADIENT, the gradients are written in the same layout.
    template <bool GRADIENT = false>
    void measure(const T* columns, int stride, T sign, double* variations, T* gradients = nullptr) {
        for (int first = 0; first < n; first += WIDTH) {
            const int count = std::min(WIDTH, n - first);
            if (count < WIDTH) std::fill_n(panel, n * WIDTH, T(0));
            scale_rows(columns + first, stride, sign, count, panel, WIDTH);
            alignas(LINE_BYTES) double totals[WIDTH] = {};
            vary_rows<POSITIVE_SQUARE, GRADIENT, T, WIDTH>(into.view(), out_of.view(), panel, 0,
                                                           n + 1, totals, slopes);
            std::copy_n(totals, count, variations + first);
            if constexpr (GRADIENT)
                scale_rows(slopes, WIDTH, sign, count, gradients + first, stride);
        }
    }

  private:
    static constexpr int WIDTH = 4 * 32 / sizeof(T);

    struct Edges {
        Edges(int most, Arena& arena)
            : starts(arena.take<int64_t>(most + 1)),
              indices(arena.take<uint32_t>(most * most + EDGES_AHEAD)),
              weights(arena.take<T>(most * most)) {}

        void fill(const double* matrix, int size, int row_step, int column_step) {
            int64_t count = starts[0] = 0;
            for (int i = 0; i < size; starts[++i] = count)
                for (int j = 0; j < size; ++j) {
                    indices[count] = j;
                    weights[count] = T(matrix[i * row_step + j * column_step]);
                    count += weights[count] != 0;
                }
            std::fill_n(indices + count, EDGES_AHEAD, 0);
        }

        Neighbours view() const { return {starts, indices, weights}; }

        int64_t* starts;
        uint32_t* indices;
        T* weights;
    };

    void scale_rows(const T* __restrict from, int from_stride, T sign, int count, T* __restrict to,
                    int to_stride) const {
        for (int i = 0; i < n; ++i) {
            const T factor = sign * heights[i];
            for (int j = 0; j < count; ++j)
                to[i * to_stride + j] = factor * from[i * from_stride + j];
        }
    }

    Edges into, out_of;
    T *heights, *panel, *slopes;
    int n = 0;
};

}  // namespace fastdigsp
